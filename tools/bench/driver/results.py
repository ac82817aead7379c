"""Keeps the measured rows in the form of the JSON file."""
import json
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .bed import Failure

FORMAT = "hpshim-benchmark"


class Missing(Exception):
    """The figure's row has not run, or its contender failed."""


@dataclass(frozen=True)
class Figure:
    median: float
    spread: float  # half the range of the samples, as a part of the median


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
