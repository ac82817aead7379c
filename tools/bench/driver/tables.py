"""Lays the results out as Markdown tables, which read as well on a terminal."""
from typing import Callable, Iterable, Sequence

from .results import Missing, Results
from .rows import CORES, ROWS, SHIM, STRUCTURES
from .targets import FULL, judge

READ_LOOPS = {
    "plain": "unprotected",
    "floor": "the floor",
    "guard_held": "hpshim, guard held outside the loop",
    "holder_held": "hpshim, C++ holder held outside the loop",
    "hp_retire": "hpshim, slot by number",
    "guard_taken": "hpshim, guard taken each time",
    "holder_made": "hpshim, C++ holder made each time",
    "hp_section": "hpshim, read section",
    "hp_interval": "hpshim, interval",
    "liburcu": "liburcu read section",
    "ck_epoch": "ck_epoch section",
    "eras": "hazard eras",
    "ck_hp": "ck_hp",
    "libcds": "libcds",
    "folly": "folly, holder held outside the loop",
}


def number(value: float) -> str:
    """Three significant digits, and no exponent."""
    size = abs(value)
    decimals = sum(size < bound for bound in (1, 10, 100)) if size else 0
    return f"{value:,.{decimals}f}"


def table(head: Sequence[str], body: Iterable[Sequence[str]], labels: int = 1) -> str:
    """The first `labels` columns are text; the rest are aligned to the right."""
    lines = [head, *body]
    widths = [max(3, *map(len, column)) for column in zip(*lines)]
    lines.insert(1, ["-" * (w - 1) + ("-" if i < labels else ":") for i, w in enumerate(widths)])

    def padded(line: Sequence[str]) -> Iterable[str]:
        for i, (text, width) in enumerate(zip(line, widths)):
            yield text.ljust(width) if i < labels else text.rjust(width)

    return "\n".join(f"| {' | '.join(padded(line))} |" for line in lines)


def cell(results: Results, row: str, contender: str, metric: str) -> str:
    try:
        figure = results.figure(row, contender, metric)
    except Missing:
        return "failed" if contender in results.rows.get(row, {}).get("failures", {}) else ""
    return number(figure.median) + ("" if results.rows[row]["quick"] else f" ±{figure.spread:.0%}")


def measured(lines: Iterable[Sequence[str]]) -> list[Sequence[str]]:
    """Without the lines that have only a label, as those of a peer that is not installed."""
    return [line for line in lines if any(line[1:])]


def by_contender(results: Results, corner: str, columns: dict[str, tuple[str, str]]) -> str:
    """A line for each contender; a column is a row's name and one of its metrics."""
    rows = [row for row in ROWS if row.name in {name for name, _ in columns.values()}]
    names = dict.fromkeys(name for row in rows for name in row.contenders)
    body = [[n, *(cell(results, r, n, metric) for r, metric in columns.values())] for n in names]
    return table([corner, *columns], measured(body))


def by_row(results: Results, prefix: str, unit: str, metric: str) -> str:
    """A line for each row whose name has the prefix, and a column for each contender."""
    rows = [row for row in ROWS if row.name.startswith(prefix)]
    names = dict.fromkeys(name for row in rows for name in row.contenders)
    columns = measured([n, *(cell(results, row.name, n, metric) for row in rows)] for n in names)
    head, *body = zip([unit, *(row.name for row in rows)], *columns)
    return table(head, body)


def machine(results: Results) -> str:
    dates = sorted({row["date"] for row in results.rows.values()})
    facts = {**results.machine, "Measured": ", ".join(dates)}
    if any(row["quick"] for row in results.rows.values()):
        facts["Measured"] += ", with `--quick`: single short samples, not to be quoted"
    return table(["Part", "Value"], facts.items(), labels=2)


def targets(results: Results, only_judged: bool = False) -> str:
    judged = [t for t in judge(results) if t["value"] is not None or not only_judged]
    body = [
        [
            t["work"],
            t["measure"],
            f"{t['relation']} {t['limit']:g}",
            "" if t["value"] is None else number(t["value"]),
            t["verdict"],
        ]
        for t in judged
    ]
    met = sum(t["verdict"] == "met" for t in judged)
    head = ["Work", "Measure", "Target", "Result", "Verdict"]
    return f"{table(head, body, labels=3)}\n\n{met} of {len(judged)} targets are met."


def reads(results: Results) -> str:
    body = [[label, cell(results, "reads", "all", loop)] for loop, label in READ_LOOPS.items()]
    return table(["Protect, read, let go", "ns"], measured(body))


def churn(results: Results) -> str:
    columns = {"Alone": ("churn/alone", "ns"), "Beside a busy reader": ("churn/reader", "ns")}
    return by_contender(results, "Allocate and free, ns", columns)


def outside(results: Results) -> str:
    columns = {"free": ("outside/free", "ns"), "malloc and free": ("outside/pair", "ns")}
    return by_contender(results, "Outside every pool, ns", columns)


def latency(results: Results) -> str:
    return "\n\n".join(
        by_contender(results, corner, {m: (row, m) for m in ("p50", "p99", "p99.99", "max")})
        for row, corner in (
            ("latency/alone", "One free, alone, ns"),
            ("latency/reader", "Beside a busy reader, ns"),
        )
    )


def structures(results: Results) -> str:
    return "\n\n".join(by_row(results, f"{name}/", "Mops/s", "mops") for name in STRUCTURES)


def stall(results: Results) -> str:
    columns = {"Most pending, kB": ("stall", "peak_kb"), "Growth of RSS, kB": ("stall", "rss_kb")}
    return by_contender(results, "One stalled reader", columns)


def with_memory(prefix: str, unit: str, metric: str) -> Callable[[Results], str]:
    return lambda results: "\n\n".join(
        (by_row(results, prefix, unit, metric), by_row(results, prefix, "Peak RSS, MiB", "rss_mb"))
    )


def pauses(prefix: str) -> Callable[[Results], str]:
    columns = {"Pauses": "pauses", "Mean, ms": "mean_pause_ms", "Longest, ms": "max_pause_ms"}
    names = [row.name for row in ROWS if row.name.startswith(prefix)]
    return lambda results: table(
        ["Full mode", *columns],
        ([name, *(cell(results, name, FULL, m) for m in columns.values())] for name in names),
    )


def start(results: Results) -> str:
    return by_contender(results, "Start and exit", {"ms": ("start", "ms")})


def parked(results: Results) -> str:
    return by_contender(results, "2 busy threads, 1,000 parked", {"Mops/s": ("parked", "mops")})


def fence(results: Results) -> str:
    parts = {
        "alone": "the caller, with no other thread running",
        "beside": "the caller, beside one busy thread",
        "interruption": "the busy thread",
    }
    body = [[who, cell(results, "scaling/fence", "membarrier", m)] for m, who in parts.items()]
    return table(["One `membarrier` costs", "ns"], body)


def projected(results: Results, mode: str, threads: int) -> str:
    """The measured cost, plus a block's share of the fences, which reach every other thread."""
    try:
        alone, beside, interruption = (
            results.median("scaling/fence", "membarrier", metric)
            for metric in ("alone", "beside", "interruption")
        )
        own = results.median(f"scaling/{threads}", mode, "ns")
        share = results.median(f"fences/{threads}", mode, "calls") / 1e6
    except Missing:
        return ""
    return number(own + (threads - 1) * (beside - alone + interruption) * share)


def projection(results: Results) -> str:
    body = [
        [mode, str(n), cell(results, f"scaling/{n}", mode, "ns"), projected(results, mode, n)]
        for mode in SHIM
        for n in (1, *CORES)
    ]
    head = ["Mode", "Threads", "Measured, one busy, ns", "Projected, all busy, ns"]
    return table(head, body)


# By the names that docs/performance.md gives them.
TABLES: dict[str, Callable[[Results], str]] = {
    **{f.__name__: f for f in (machine, reads, churn, outside, latency, structures, stall)},
    **{f.__name__: f for f in (start, parked, fence, projection)},
    "targets": targets,
    "naive": with_memory("naive/", "Mops/s", "mops"),
    "programs": with_memory("program/", "Time, ms", "ms"),
    "program-pauses": pauses("program/"),
    "ordinary": with_memory("ordinary/", "Time, ms", "ms"),
    "patterns": with_memory("pattern/", "Thread time a block, ns", "ns"),
    "growth": with_memory("growth/", "All threads, Mops/s", "mops"),
    "heap-pauses": pauses("growth/live/"),
    "intervals": lambda results: by_row(results, "interval/", "An operation, ns", "ns"),
    "shared": lambda results: by_row(results, "shared/", "A load, ns", "ns"),
    "fences": lambda results: by_row(results, "fences/", "Calls for a million blocks", "calls"),
}
