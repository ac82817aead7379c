"""The project's speed targets, each a figure derived from medians, and its limit."""
import operator
import statistics
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Callable, Iterable, Iterator

from .programs import PROGRAMS
from .results import Missing, Results
from .rows import GROWTH, MIXES, NAIVE_KINDS, ORDINARY, PATTERNS, SHIM, STRUCTURES, THREADS

EXPLICIT, AUTO = SHIM
FULL = "hpshim full"
RELATIONS = {"at most": operator.le, "at least": operator.ge, "under": operator.lt}

Value = Callable[[Results], float]


@dataclass(frozen=True)
class Target:
    work: str
    measure: str
    relation: str
    limit: float
    value: Value
    names: Callable[[Results], str] | None = None  # the part of the work that gave the value

    def judge(self, results: Results) -> dict[str, Any]:
        work, value, verdict = self.work, None, "no result"
        try:
            value = round(self.value(results), 4)
            verdict = "met" if RELATIONS[self.relation](value, self.limit) else "missed"
            work += f": {self.names(results)}" if self.names else ""
        except (Missing, ZeroDivisionError):
            pass
        facts = {"measure": self.measure, "relation": self.relation, "limit": self.limit}
        return {"work": work, **facts, "value": value, "verdict": verdict}


def worst(work: str, measure: str, limit: float, parts: dict[str, Value]) -> Target:
    def name(results: Results) -> str:
        return max(parts, key=lambda part: parts[part](results))

    work += ", the worst"
    return Target(work, measure, "at most", limit, lambda r: parts[name(r)](r), name)


def mean(work: str, limit: float, times: dict[str, Value]) -> Target:
    def value(results: Results) -> float:
        return statistics.geometric_mean(time(results) for time in times.values())

    return Target(f"{work}, geometric mean", "time / glibc's", "at most", limit, value)


def median(row: str, contender: str, metric: str) -> Value:
    return lambda r: r.median(row, contender, metric)


def quotient(upper: Value, lower: Value) -> Value:
    return lambda r: upper(r) / lower(r)


def ratio(row: str, metric: str, ours: str, *peers: str) -> Value:
    """Against the peer with the highest figure."""
    return lambda r: r.median(row, ours, metric) / max(r.median(row, p, metric) for p in peers)


def excess(row: str, metric: str, ours: str, peer: str, times: float = 1) -> Value:
    return lambda r: r.median(row, ours, metric) - times * r.median(row, peer, metric)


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
        yield Target(work, "speed / speed alone", "at least", 0.9, value)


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


def stalled_growth(results: Results) -> float:
    """The reader is half-way through its sleep in the middle, so what has no bound gives 2."""
    series: list[float] = results.stored("stall", "hp_interval", "series")
    return max(series[len(series) // 2 :]) / max(series[: len(series) // 2])


def library_targets() -> Iterator[Target]:
    value = ratio("churn/alone", "ns", "hp_retire", "ck_hp")
    yield Target("malloc and hp_retire", "time / ck_hp's", "at most", 1, value)
    for structure in ("list", "tree"):
        for threads in (1, 2):
            work = with_threads(f"intervals, {structure}", threads)
            value = ratio(f"interval/{structure}/{threads}", "ns", "hp_interval", "hp_read_lock")
            yield Target(work, "time / read section's", "at most", 1.3, value)
    measure = "pending, second half / first"
    yield Target("a stalled interval", measure, "at most", 1.25, stalled_growth)
    value = ratio("shared/2", "mops", "hp::atomic_shared_ptr", "libstdc++")
    yield Target("atomic_shared_ptr, 2 readers", "speed / libstdc++'s", "at least", 2, value)
    value = median("latency/alone", f"{EXPLICIT}, background", "p99.99")
    yield Target("free, explicit, HP_BACKGROUND=1", "p99.99, ns", "at most", 5000, value)
    growth = {
        name: quotient(median("fences/64", name, "calls"), median("fences/2", name, "calls"))
        for name in ("hp_retire", EXPLICIT)
    }
    yield worst("membarrier calls", "64 threads / 2", 1, growth)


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


def times(prefix: str, names: Iterable[str], mode: str, metric: str = "ms") -> dict[str, Value]:
    return {name: ratio(f"{prefix}/{name}", metric, mode, "glibc") for name in names}


def memory(work: str, prefix: str, names: Iterable[str], mode: str, factor: float) -> Target:
    parts = {name: excess(f"{prefix}/{name}", "rss_mb", mode, "glibc", factor) for name in names}
    return worst(work, f"peak MiB over {factor} of glibc's", 48, parts)


def program_targets() -> Iterator[Target]:
    spent = times("program", PROGRAMS, AUTO)
    yield mean("ten programs", 1, spent)
    yield worst("ten programs", "time / glibc's", 1.25, spent)
    yield memory("ten programs", "program", PROGRAMS, AUTO, 1.25)
    # These are held to closer limits.
    close = ("python3", "sqlite3", "g++", "git", "redis")
    for name in close:
        yield Target(name, "time / glibc's", "at most", 1.1, spent[name])
    for name in close:
        value = excess(f"program/{name}", "rss_mb", AUTO, "glibc", 1.15)
        yield Target(name, "peak MiB over 1.15 of glibc's", "at most", 16, value)
    yield Target("process start", "ms over glibc", "under", 1, excess("start", "ms", AUTO, "glibc"))


def allocator_targets() -> Iterator[Target]:
    over = {case: excess(f"ordinary/{case}", "ms", AUTO, "glibc", 1.5) for case in ORDINARY}
    yield worst("ordinary.c", "ms over 1.5 of glibc's", 150, over)
    yield memory("ordinary.c", "ordinary", ORDINARY, AUTO, 1.25)
    value = excess("ordinary/trim", "final_mb", AUTO, "glibc")
    yield Target("ordinary.c, after malloc_trim", "MiB over glibc", "at most", 24, value)
    spent = times("pattern", PATTERNS, AUTO, "ns")
    yield mean("five patterns", 1.5, spent)
    yield worst("five patterns", "time / glibc's", 1.5, spent)
    yield memory("five patterns", "pattern", PATTERNS, AUTO, 1.25)
    for argument, what in (("threads", "threads"), ("live", "live heap"), ("size", "block size")):
        for metric, measure in (("ns", "time"), ("rss_mb", "memory")):
            at = times(f"growth/{argument}", map(str, GROWTH[argument]), AUTO, metric)
            steps = {f"{low} to {high}": quotient(at[high], at[low]) for low, high in pairwise(at)}
            yield worst(f"ten times the {what}", f"growth of {measure} / glibc's", 1, steps)


def full_targets() -> Iterator[Target]:
    for kind in ("stack", "queue"):
        value = ratio(f"naive/{kind}/1", "mops", FULL, "mimalloc")
        work = f"full, naive.c {kind}, 1 thread"
        yield Target(work, "speed / mimalloc's", "at least", 0.6, value)
    yield mean("full, ten programs", 1.3, times("program", PROGRAMS, FULL))
    yield memory("full, ten programs", "program", PROGRAMS, FULL, 1.5)
    cost = {live: median(f"growth/live/{live}", FULL, "ns") for live in GROWTH["live"]}
    least = cost.pop(GROWTH["live"][0])
    for live in GROWTH["live"]:
        work, limit = f"full, {live:,} MiB live", round(5 + 100 * live / 1024, 2)
        value = median(f"growth/live/{live}", FULL, "max_pause_ms")
        yield Target(work, "longest pause, ms", "at most", limit, value)
        if live in cost:
            value = quotient(cost[live], least)
            yield Target(work, "time of a free / at 10 MiB", "at most", 1.25, value)


def judge(results: Results) -> list[dict[str, Any]]:
    groups = [read_targets, free_targets, structure_targets, library_targets, naive_targets]
    groups += [program_targets, allocator_targets, full_targets]
    return [target.judge(results) for group in groups for target in group()]
