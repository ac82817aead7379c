"""What is measured. A row is one piece of work, and the contenders that take turns at it."""
import re
from dataclasses import dataclass
from functools import partial
from typing import Callable, Iterable, Iterator

from .bed import Bed, Figures
from .programs import PROGRAMS

STRUCTURES = ("stack", "queue", "list", "hash")
NAIVE_KINDS = ("stack", "queue", "list")
MIXES = {"read-mostly": 90, "write-heavy": 0}
THREADS = (1, 2, 8)
CORES = (64, 256)

# The scheme in tools/bench/schemes that each contender runs, and its allocator.
CONTENDERS = {
    "hpshim explicit": ("hp_free", "explicit"),
    "hpshim auto": ("plain", "auto"),
    "hp_retire": ("hp_retire", "mimalloc"),
    "hp_read_lock": ("hp_section", "mimalloc"),
    "ck_hp": ("ck_hp", "mimalloc"),
    "libcds": ("libcds", "mimalloc"),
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
LIBRARIES = (*SHIM, "hp_retire", "hp_read_lock", "ck_hp", "libcds", "ck_epoch", "liburcu")
DEFERRING = (*SHIM, "hp_retire", "ck_hp", "libcds", "ck_epoch", "liburcu")

Measure = Callable[[Bed], Figures]


@dataclass(frozen=True)
class Row:
    name: str
    metric: str  # the figure that progress lines show
    contenders: dict[str, Measure]
    rounds: int = 5


def bench(allocator: str, arguments: str, ms: int) -> Measure:
    return lambda bed: bed.bench(allocator, arguments, ms)


def schemes(names: Iterable[str], arguments: str, ms: int = 120) -> dict[str, Measure]:
    return {n: bench(CONTENDERS[n][1], f"{CONTENDERS[n][0]} {arguments}", ms) for n in names}


def on_allocators(names: Iterable[str], measure: Callable[..., Figures]) -> dict[str, Measure]:
    return {name: partial(measure, allocator=CONTENDERS[name][1]) for name in names}


def naive(kind: str, threads: int, bed: Bed, allocator: str) -> Figures:
    operations = bed.scaled(1_200_000 if kind == "list" else 12_000_000) // threads
    command = [bed.build / "bench/bench-naive", kind, threads, operations]
    output, figures = bed.launch(allocator, command)
    return {"mops": float(re.findall(rb"mops=(\S+)", output)[0]), "rss_mb": figures["rss_mb"]}


def start(bed: Bed, allocator: str) -> Figures:
    return bed.launch(allocator, ["/bin/true"], bed.scaled(200))[1]


def frees(bed: Bed, allocator: str) -> Figures:
    return bed.bench(allocator, "frees", 100)


def operation_rows() -> Iterator[Row]:
    yield Row("reads", "floor", {"all": bench("mimalloc", "reads", 600)})
    for name, readers in (("alone", 0), ("reader", 1)):
        field = (*DEFERRING, "mimalloc", "glibc")
        yield Row(f"churn/{name}", "ns", schemes(field, f"churn readers={readers}"))
        yield Row(f"latency/{name}", "p99.99", schemes(field, f"latency readers={readers}"))
    outside = ("hpshim, no pool", "glibc")
    yield Row("outside/free", "ns", on_allocators(outside, frees))
    yield Row("outside/pair", "ns", schemes(outside, "churn"))


def structure_rows() -> Iterator[Row]:
    for structure in STRUCTURES:
        for mix, reads in MIXES.items():
            for threads in THREADS:
                arguments = f"{structure} reads={reads} threads={threads}"
                yield Row(f"{structure}/{mix}/{threads}", "mops", schemes(LIBRARIES, arguments, 80))
    field = (*SHIM, "ck_hp", "ck_epoch", "liburcu", "hazard eras", "reference counts")
    yield Row("stall", "peak_kb", schemes(field, "stall", 1200), rounds=3)


def program_rows() -> Iterator[Row]:
    for kind in NAIVE_KINDS:
        for threads in THREADS:
            # With more threads, an immediate free corrupts these structures.
            field = ["hpshim auto", "never freeing", *(["mimalloc"] if threads == 1 else [])]
            contenders = on_allocators(field, partial(naive, kind, threads))
            yield Row(f"naive/{kind}/{threads}", "mops", contenders)
    for name, program in PROGRAMS.items():
        contenders = on_allocators(("hpshim auto", "glibc", "mimalloc"), program)
        if name == "redis":  # Debian links it with jemalloc
            contenders["jemalloc"] = contenders["glibc"]
            contenders["glibc"] = partial(program, allocator="glibc")
        yield Row(f"program/{name}", "ms", contenders)
    yield Row("start", "ms", on_allocators(("hpshim auto", "glibc", "mimalloc"), start))


def scaling_rows() -> Iterator[Row]:
    crowded = schemes(SHIM, "churn threads=2 parked=1000", 400)
    alone = schemes(SHIM, "churn threads=2", 400)
    yield Row("parked", "mops", {**crowded, **{f"{n}, alone": m for n, m in alone.items()}})
    for threads in (1, *CORES):
        yield Row(f"scaling/{threads}", "ns", schemes(SHIM, f"churn parked={threads - 1}"))
    yield Row("scaling/fence", "beside", {"membarrier": bench("default", "fence", 100)})


ROWS = [*operation_rows(), *structure_rows(), *program_rows(), *scaling_rows()]
