"""Rewrites the generated parts of the performance page, and the files beside it."""
import re
from pathlib import Path

from .charts import CHARTS
from .results import Missing, Results
from .setup import ROOT
from .tables import TABLES
from .targets import judge

PAGE = "performance.md"
GENERATED = re.compile(r"(<!-- generated: ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def publish(results: Results, directory: Path) -> None:
    parts = {name: make(results) for name, make in TABLES.items()}
    files = {}
    for name, (draw, description) in CHARTS.items():
        try:
            files[f"performance-{name}.svg"] = draw(results) + "\n"
            parts[name] = f"![{description}](performance-{name}.svg)"
        except Missing:
            parts[name] = "There is no chart, because a measurement for it failed."
    prose = (ROOT / "docs" / PAGE).read_text()
    files[PAGE] = GENERATED.sub(lambda match: f"{match[1]}\n{parts[match[2]]}\n\n{match[3]}", prose)

    directory.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (directory / name).write_text(content)
    results.save(directory / "performance.json", judge(results))
