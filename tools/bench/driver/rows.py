"""What is measured. A row is one piece of work, and the contenders that take turns at it."""
import json
import re
from dataclasses import dataclass
from functools import partial
from typing import Callable, Iterable, Iterator

from .bed import Absent, Bed, Figures, split_launch
from .programs import PROGRAMS

STRUCTURES = ("stack", "queue", "list", "hash")
NAIVE_KINDS = ("stack", "queue", "list")
MIXES = {"read-mostly": 90, "write-heavy": 0}
THREADS = (1, 2, 8)
CORES = (64, 256)
ORDINARY = tuple(
    "append doubling frames sparse-table scratch-buffers trim mixed-sizes pipeline under-spinlock "
    "idle-pool locked starved-thread".split()
)
# The workloads of patterns.c, and their threads.
PATTERNS = {"generations": 2, "handover": 2, "migration": 2, "false-sharing": 2, "large": 1}
# The arguments of its steady workload that grow, and their steps.
GROWTH = {"threads": (8, 80), "live": (10, 100, 1024), "size": (64, 640, 6400, 64000)}

# The scheme in tools/bench/schemes that each contender runs, and its allocator.
CONTENDERS = {
    "hpshim explicit": ("hp_free", "explicit"),
    "hpshim auto": ("plain", "auto"),
    "hpshim full": ("plain", "full"),
    "hpshim explicit, background": ("hp_free", "explicit background"),
    "hpshim auto, background": ("plain", "background"),
    "hp_retire, background": ("hp_retire", "mimalloc background"),
    "hp_interval": ("hp_interval", "mimalloc"),
    "hp_retire": ("hp_retire", "mimalloc"),
    "hp_read_lock": ("hp_section", "mimalloc"),
    "ck_hp": ("ck_hp", "mimalloc"),
    "libcds": ("libcds", "mimalloc"),
    "folly": ("folly", "mimalloc"),
    "ck_epoch": ("ck_epoch", "mimalloc"),
    "liburcu": ("liburcu", "mimalloc"),
    "hazard eras": ("eras", "mimalloc"),
    "reference counts": ("refcount", "mimalloc"),
    "mimalloc": ("plain", "mimalloc"),
    "glibc": ("plain", "default"),
    "never freeing": ("plain", "never"),
    "hpshim, no pool": ("plain", "unpooled"),
}
SHIM = ("hpshim explicit", "hpshim auto")
UNMODIFIED = ("hpshim auto", "hpshim full")
PEERS = ("ck_hp", "libcds", "folly", "ck_epoch", "liburcu")
LIBRARIES = (*SHIM, "hp_retire", "hp_read_lock", *PEERS)
DEFERRING = (*SHIM, "hpshim full", "hp_retire", *PEERS)
BACKGROUND = tuple(name for name in CONTENDERS if name.endswith("background"))

Measure = Callable[[Bed], Figures]


@dataclass(frozen=True)
class Row:
    name: str
    metric: str  # the figure that progress lines show
    contenders: dict[str, Measure]
    rounds: int = 5
    pauses: bool = False  # whether full mode writes a dump, for its pauses


def bench(allocator: str, arguments: str, ms: int) -> Measure:
    return lambda bed: bed.bench(allocator, arguments, ms)


def scheme(name: str, arguments: str, ms: int, bed: Bed) -> Figures:
    program = "bench-folly" if name == "folly" else "bench"
    if name == "folly" and not bed.has(program):
        raise Absent
    return bed.bench(CONTENDERS[name][1], f"{CONTENDERS[name][0]} {arguments}", ms, program)


def schemes(names: Iterable[str], arguments: str, ms: int = 120) -> dict[str, Measure]:
    return {name: partial(scheme, name, arguments, ms) for name in names}


def on_heaps(names: Iterable[str], arguments: str, ms: int) -> dict[str, Measure]:
    return {name: bench(CONTENDERS[name][1], arguments, ms) for name in names}


def on_allocators(names: Iterable[str], measure: Callable[..., Figures]) -> dict[str, Measure]:
    return {name: partial(measure, allocator=CONTENDERS[name][1]) for name in names}


def naive(kind: str, threads: int, bed: Bed, allocator: str) -> Figures:
    operations = bed.scaled(1_200_000 if kind == "list" else 12_000_000) // threads
    command = [bed.build / "bench/bench-naive", kind, threads, operations]
    output, figures = bed.launch(allocator, command)
    return {"mops": float(re.findall(rb"mops=(\S+)", output)[0]), "rss_mb": figures["rss_mb"]}


def start(bed: Bed, allocator: str) -> Figures:
    return bed.launch(allocator, ["/bin/true"], bed.scaled(200))[1]


def ordinary(case: str, bed: Bed, allocator: str) -> Figures:
    output = bed.launch(allocator, [bed.build / "bench/bench-ordinary", case])[0].decode()
    said = {key: float(value) for key, value in re.findall(r"(\w+)=([\d.]+)", output)}
    peak, final = said["peak_rss_kb"] / 1024, said["final_rss_kb"] / 1024
    return {"ms": said["seconds"] * 1000, "rss_mb": peak, "final_mb": final}


def read_loops(bed: Bed) -> Figures:
    return bed.bench("mimalloc", "reads", 600, "bench-folly" if bed.has("bench-folly") else "bench")


def fences(name: str, threads: int, bed: Bed) -> Figures:
    """The calls of membarrier for a million blocks, counted from outside."""
    scheme_name, allocator = CONTENDERS[name]
    tracer = ["strace", "-f", "--seccomp-bpf", "-e", "trace=membarrier", "-o", "calls"]
    command = bed.bench_command(f"{scheme_name} churn threads={threads}", 400)
    output = split_launch(bed.run([*tracer, *bed.launcher(allocator), *command]))[0]
    calls = (bed.scratch / "calls").read_text().count("(MEMBARRIER_CMD_PRIVATE_EXPEDITED")
    return {"calls": calls * 1e6 / json.loads(output)["retired"]}


def operation_rows() -> Iterator[Row]:
    yield Row("reads", "floor", {"all": read_loops})
    for name, readers in (("alone", 0), ("reader", 1)):
        field = (*DEFERRING, "mimalloc", "glibc")
        yield Row(f"churn/{name}", "ns", schemes(field, f"churn readers={readers}"))
        contenders = schemes((*BACKGROUND, *field), f"latency readers={readers}")
        yield Row(f"latency/{name}", "p99.99", contenders, rounds=3)
    outside = ("hpshim, no pool", "glibc")
    yield Row("outside/free", "ns", on_heaps(outside, "frees", 100))
    yield Row("outside/pair", "ns", schemes(outside, "churn"))
    for threads in (1, 2):
        loads = {
            name: bench("mimalloc", f"{space}-shared threads={threads}", 120)
            for name, space in (("hp::atomic_shared_ptr", "hp"), ("libstdc++", "std"))
        }
        yield Row(f"shared/{threads}", "ns", loads)


def structure_rows() -> Iterator[Row]:
    for structure in STRUCTURES:
        for mix, reads in MIXES.items():
            for threads in THREADS:
                arguments = f"{structure} reads={reads} threads={threads}"
                contenders = schemes(LIBRARIES, arguments, 80)
                yield Row(f"{structure}/{mix}/{threads}", "mops", contenders, rounds=3)
    for structure in ("list", "tree"):
        for threads in (1, 2):
            arguments = f"{structure} reads=90 threads={threads}"
            contenders = schemes(("hp_interval", "hp_read_lock"), arguments)
            yield Row(f"interval/{structure}/{threads}", "ns", contenders)
    field = (*SHIM, "hp_interval", "hp_read_lock", "ck_hp", "ck_epoch", "liburcu", "hazard eras")
    yield Row("stall", "peak_kb", schemes((*field, "reference counts"), "stall", 600), rounds=3)


def program_rows() -> Iterator[Row]:
    for kind in NAIVE_KINDS:
        for threads in THREADS:
            # With more threads, an immediate free corrupts these structures.
            field = [*UNMODIFIED, "never freeing", *(["mimalloc"] if threads == 1 else [])]
            contenders = on_allocators(field, partial(naive, kind, threads))
            yield Row(f"naive/{kind}/{threads}", "mops", contenders, 5 if threads == 1 else 3)
    for name, program in PROGRAMS.items():
        contenders = on_allocators((*UNMODIFIED, "glibc"), program)
        if name == "redis":  # Debian links it with jemalloc
            contenders["glibc"] = partial(program, allocator="glibc")
        yield Row(f"program/{name}", "ms", contenders, 3 if name == "clang++" else 5, pauses=True)
    yield Row("start", "ms", on_allocators((*UNMODIFIED, "glibc", "mimalloc"), start), rounds=3)


def allocator_rows() -> Iterator[Row]:
    field = (*UNMODIFIED, "glibc")
    for case in ORDINARY:
        yield Row(f"ordinary/{case}", "ms", on_allocators(field, partial(ordinary, case)), rounds=3)
    for name, threads in PATTERNS.items():
        ms = 600 if name == "large" else 300
        contenders = on_heaps((*field, "mimalloc"), f"{name} threads={threads}", ms)
        yield Row(f"pattern/{name}", "ns", contenders, rounds=3)
    for argument, steps in GROWTH.items():
        for step in steps:
            # Long enough for several pauses, which are rarer beside a larger heap.
            ms = 300 + (2 * step if argument == "live" else 0)
            contenders = on_heaps(field, f"steady {argument}={step}", ms)
            yield Row(f"growth/{argument}/{step}", "ns", contenders, 3, pauses=argument == "live")


def scaling_rows() -> Iterator[Row]:
    crowded = schemes(SHIM, "churn threads=2 parked=1000", 400)
    alone = schemes(SHIM, "churn threads=2", 400)
    yield Row("parked", "mops", {**crowded, **{f"{n}, alone": m for n, m in alone.items()}})
    for threads in (1, *CORES):
        yield Row(f"scaling/{threads}", "ns", schemes(SHIM, f"churn parked={threads - 1}"))
    for threads in (2, *CORES):
        field = ("hp_retire", *SHIM)
        contenders: dict[str, Measure] = {name: partial(fences, name, threads) for name in field}
        yield Row(f"fences/{threads}", "calls", contenders, rounds=3)
    yield Row("scaling/fence", "beside", {"membarrier": bench("default", "fence", 100)})


ROWS = [*operation_rows(), *structure_rows(), *program_rows(), *allocator_rows(), *scaling_rows()]
