"""The project's speed targets, each a figure derived from medians of one row, and its limit."""
import operator
import statistics
from dataclasses import dataclass
from functools import partial
from typing import Any, Callable, Iterator

from .programs import PROGRAMS
from .results import Missing, Results
from .rows import MIXES, NAIVE_KINDS, SHIM, STRUCTURES, THREADS

EXPLICIT, AUTO = SHIM
RELATIONS = {"at most": operator.le, "at least": operator.ge, "under": operator.lt}

Value = Callable[[Results], float]


@dataclass(frozen=True)
class Target:
    work: str
    measure: str
    relation: str
    limit: float
    value: Value

    def judge(self, results: Results) -> dict[str, Any]:
        value, verdict = None, "no result"
        try:
            value = round(self.value(results), 4)
            verdict = "met" if RELATIONS[self.relation](value, self.limit) else "missed"
        except Missing:
            pass
        return {**vars(self), "value": value, "verdict": verdict}


def ratio(row: str, metric: str, ours: str, *peers: str) -> Value:
    """Against the peer with the highest figure."""
    return lambda r: r.median(row, ours, metric) / max(r.median(row, p, metric) for p in peers)


def excess(row: str, metric: str, ours: str, peer: str) -> Value:
    return lambda r: r.median(row, ours, metric) - r.median(row, peer, metric)


def read_ratio(upper: str, lower: str) -> Value:
    return lambda r: r.median("reads", "all", upper) / r.median("reads", "all", lower)


def read_targets() -> Iterator[Target]:
    for work, loop, limit in (
        ("guard held outside the loop", "guard_held", 1.05),
        ("C++ holder held outside the loop", "holder_held", 1.05),
        ("slot by number", "hp_retire", 1.25),
    ):
        yield Target(f"read, {work}", "time / floor's", "at most", limit, read_ratio(loop, "floor"))
    for work, loop in (("guard taken", "guard_taken"), ("C++ holder made", "holder_made")):
        value = read_ratio("ck_hp", loop)
        yield Target(f"read, {work} each time", "speed / ck_hp's", "at least", 4, value)
    value = read_ratio("hp_section", "liburcu")
    yield Target("read section", "time / liburcu's", "at most", 1, value)


def free_targets() -> Iterator[Target]:
    for row, where, limit in (("alone", "", 1.4), ("reader", ", beside a busy reader", 2.2)):
        value = ratio(f"churn/{row}", "ns", EXPLICIT, "mimalloc")
        work = f"malloc and free, explicit{where}"
        yield Target(work, "time / mimalloc's", "at most", limit, value)
    value = excess("outside/free", "ns", "hpshim, no pool", "glibc")
    yield Target("free outside every pool", "ns over glibc", "at most", 1, value)
    for mode in SHIM:
        work = f"2 busy threads beside 1,000 parked, {mode.split()[1]}"
        value = ratio("parked", "mops", mode, f"{mode}, alone")
        yield Target(work, "speed / speed alone", "at least", 0.8, value)


def with_threads(work: str, threads: int) -> str:
    return f"{work}, {threads} thread{'s' if threads > 1 else ''}"


def structure_targets() -> Iterator[Target]:
    for structure in STRUCTURES:
        for mix in MIXES:
            for threads in THREADS:
                work = with_threads(f"annotated {structure}, {mix}", threads)
                value = ratio(f"{structure}/{mix}/{threads}", "mops", EXPLICIT, "ck_hp", "libcds")
                limit = 3 if (structure, mix) == ("list", "read-mostly") else 1
                yield Target(work, "speed / best of ck_hp, libcds", "at least", limit, value)


def naive_peak(results: Results) -> float:
    return max(results.median(f"naive/{k}/8", AUTO, "rss_mb") for k in NAIVE_KINDS)


def naive_targets() -> Iterator[Target]:
    for kind in ("stack", "queue"):
        value = ratio(f"naive/{kind}/1", "mops", AUTO, "mimalloc")
        yield Target(f"naive.c {kind}, 1 thread", "speed / mimalloc's", "at least", 0.8, value)
    for threads in THREADS:
        work = with_threads("naive.c list", threads)
        value = ratio(f"naive/list/{threads}", "mops", AUTO, "never freeing")
        yield Target(work, "speed / never freeing", "at least", 0.97, value)
    yield Target("naive.c, 8 threads, the largest of three", "peak MiB", "at most", 32, naive_peak)


def memory_over(row: str, results: Results) -> float:
    return results.median(row, AUTO, "rss_mb") - 1.15 * results.median(row, "glibc", "rss_mb")


def program_targets() -> Iterator[Target]:
    times = {name: ratio(f"program/{name}", "ms", AUTO, "glibc") for name in PROGRAMS}

    def mean(results: Results) -> float:
        return statistics.geometric_mean(value(results) for value in times.values())

    yield Target("five programs, geometric mean", "time / glibc's", "at most", 1, mean)
    for name, value in times.items():
        yield Target(name, "time / glibc's", "at most", 1.1, value)
    for name in PROGRAMS:
        value = partial(memory_over, f"program/{name}")
        yield Target(name, "peak MiB over 1.15 of glibc's", "at most", 16, value)
    yield Target("process start", "ms over glibc", "under", 1, excess("start", "ms", AUTO, "glibc"))


def judge(results: Results) -> list[dict[str, Any]]:
    groups = (read_targets, free_targets, structure_targets, naive_targets, program_targets)
    return [target.judge(results) for group in groups for target in group()]
