"""Takes a row's samples, and keeps the rows in the form of the JSON file."""
import json
import os
import re
import statistics
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .bed import Bed, Failure, Figures
from .rows import Row

FORMAT = "hpshim-benchmark"


class Missing(Exception):
    """The figure's row has not run, or its contender failed."""


@dataclass(frozen=True)
class Figure:
    median: float
    spread: float  # half the range of the samples, as a part of the median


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


class Results:
    def __init__(self, path: Path) -> None:
        self.machine: dict[str, str] = {}
        self.rows: dict[str, Any] = {}
        if not path.exists():
            return
        try:
            stored = json.loads(path.read_text())
            if stored["format"] != FORMAT:
                raise ValueError
            self.machine, self.rows = stored["machine"], stored["rows"]
        except (ValueError, KeyError, TypeError):
            raise Failure(f"{path} holds no benchmark results; give --json another path") from None

    def save(self, path: Path, targets: list[dict[str, Any]]) -> None:
        stored = {"format": FORMAT, "machine": self.machine, "targets": targets, "rows": self.rows}
        text = json.dumps(stored, indent=1)
        # One line for each list of numbers, and for each figure.
        text = re.sub(r'\[[-+\d\s.,e]*\]|\{\s*"median"[^}]*\}', one_line, text)
        draft = path.with_name(path.name + ".new")
        draft.write_text(text + "\n")
        os.replace(draft, path)

    def contenders(self, row: str) -> list[str]:
        return list(self.rows.get(row, {}).get("figures", {}))

    def stored(self, row: str, contender: str, metric: str) -> Any:
        try:
            return self.rows[row]["figures"][contender][metric]
        except KeyError:
            raise Missing from None

    def figure(self, row: str, contender: str, metric: str) -> Figure:
        stored = self.stored(row, contender, metric)
        return Figure(stored["median"], stored["spread"])

    def median(self, row: str, contender: str, metric: str) -> float:
        return self.figure(row, contender, metric).median


def one_line(match: "re.Match[str]") -> str:
    return json.dumps(json.loads(match[0]))
