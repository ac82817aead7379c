"""Takes the samples of a row, and sums them up."""
import statistics
import time
from dataclasses import replace
from typing import Any

from .bed import DUMP, Absent, Bed, Failure, Figures
from .rows import Measure, Row


def summarise(samples: list[Figures]) -> dict[str, Any]:
    summary: dict[str, Any] = {}
    for metric, first in {m: v for one in samples for m, v in one.items()}.items():
        values = [one[metric] for one in samples if metric in one]
        if isinstance(first, list):
            summary[metric] = [statistics.median(step) for step in zip(*values)]
        elif not isinstance(first, str):
            median = statistics.median(values)
            spread = (max(values) - min(values)) / 2 / median if median else 0
            summary[metric] = {"median": median, "spread": round(spread, 4), "samples": values}
    return summary


def sample(take: Measure, bed: Bed) -> Figures:
    (bed.scratch / DUMP).unlink(missing_ok=True)
    try:
        return {**take(bed), **bed.read_pauses()}
    except OSError as error:
        raise Failure(str(error)) from None
    except (LookupError, ValueError) as error:
        raise Failure(f"its output is not as expected: {error!r}") from None


def measure(row: Row, bed: Bed) -> dict[str, Any]:
    """Every round runs each contender once, and starts with a different one."""
    samples: dict[str, list[Figures]] = {name: [] for name in row.contenders}
    failures = {}
    bed = replace(bed, dumps=row.pauses)
    names = list(samples)
    for turn in range(1 if bed.quick else row.rounds):
        first = turn % len(names)
        for name in names[first:] + names[:first]:
            if name in failures:
                continue
            try:
                samples[name].append(sample(row.contenders[name], bed))
            except Absent:
                pass
            except Failure as failure:
                failures[name] = str(failure)
    digests = {name: {one.get("digest") for one in taken} for name, taken in samples.items()}
    expected = digests.get("glibc") or set()
    for name, seen in digests.items():
        if len(seen | expected) > 1:
            failures[name] = "its output differs from a run on glibc"
    return {
        "date": time.strftime("%Y-%m-%d"),
        "quick": bed.quick,
        "figures": {n: summarise(samples[n]) for n in names if samples[n] and n not in failures},
        "failures": failures,
    }
