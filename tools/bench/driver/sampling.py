"""Takes the samples of a row, and sums them up."""
import statistics
import time
from typing import Any

from .bed import Bed, Failure, Figures
from .rows import Row


def summarise(samples: list[Figures]) -> dict[str, Any]:
    summary: dict[str, Any] = {}
    for metric, first in samples[0].items():
        values = [sample[metric] for sample in samples if metric in sample]
        if isinstance(first, list):
            summary[metric] = [statistics.median(step) for step in zip(*values)]
        elif not isinstance(first, str):
            median = statistics.median(values)
            spread = (max(values) - min(values)) / 2 / median if median else 0
            summary[metric] = {"median": median, "spread": round(spread, 4), "samples": values}
    return summary


def measure(row: Row, bed: Bed) -> dict[str, Any]:
    """Every round runs each contender once, and starts with a different one."""
    samples: dict[str, list[Figures]] = {name: [] for name in row.contenders}
    failures = {}
    names = list(samples)
    for turn in range(1 if bed.quick else row.rounds):
        first = turn % len(names)
        for name in names[first:] + names[:first]:
            if name in failures:
                continue
            try:
                samples[name].append(row.contenders[name](bed))
            except Failure as failure:
                failures[name] = str(failure)
    if len({sample.get("digest") for taken in samples.values() for sample in taken}) > 1:
        failures = dict.fromkeys(names, "the program's output differs between runs")
    return {
        "date": time.strftime("%Y-%m-%d"),
        "quick": bed.quick,
        "figures": {name: summarise(samples[name]) for name in names if name not in failures},
        "failures": failures,
    }
