"""Benchmarks hpshim beside its peers, and prints each target as met or missed.

Installs the Debian packages that are missing, builds, runs the rows and writes the results as JSON.
The exit status is 1 if a measurement failed; a missed target does not change it.
"""
import argparse
import re
import sys
import tempfile
from pathlib import Path

from . import page, setup, tables
from .bed import Bed, Failure
from .machine import describe
from .results import Results
from .rows import ROWS, Row
from .sampling import measure
from .targets import judge


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="benchmark", description=__doc__)
    add = parser.add_argument
    default = setup.ROOT / "build-bench"
    add("--build", metavar="DIR", type=Path, default=default, help="default: build-bench")
    add("--json", metavar="FILE", type=Path, help="the results; default: DIR/benchmark.json")
    add("--folly", metavar="DIR", type=Path, help="where folly is installed; the build keeps it")
    add("--only", metavar="PATTERN", default="", help="run the rows that this regex finds")
    add("--quick", action="store_true", help="one short sample of each; shows that rows work")
    add("--list", action="store_true", help="print the names of the rows")
    add("--no-run", action="store_true", help="use the results as they are")
    add(
        "--publish",
        metavar="DIR",
        type=Path,
        nargs="?",
        const=setup.ROOT / "docs",
        help="write the performance page, its charts and its JSON; default: docs",
    )
    arguments = parser.parse_args()
    arguments.build = arguments.build.resolve()
    arguments.json = arguments.json or arguments.build / "benchmark.json"
    try:
        arguments.rows = [row for row in ROWS if re.search(arguments.only, row.name)]
    except re.error as error:
        parser.error(f"--only: {error}")
    if not arguments.rows:
        parser.error(f'--only: no row matches "{arguments.only}"; --list names them')
    return arguments


def show(results: Results, row: Row) -> None:
    if row.name == "reads":
        print(tables.reads(results), file=sys.stderr)
    else:
        cells = {name: tables.cell(results, row.name, name, row.metric) for name in row.contenders}
        line = "; ".join(f"{name} {cell}" for name, cell in cells.items() if cell)
        print(f"{row.name}, {row.metric}: {line}", file=sys.stderr)
    for name, reason in results.rows[row.name]["failures"].items():
        print(f"benchmark: {row.name}: {name}: {reason}", file=sys.stderr)


def run(arguments: argparse.Namespace, results: Results) -> None:
    setup.install()
    setup.build(arguments.build, arguments.folly)
    machine = describe(arguments.build)
    if len(arguments.rows) == len(ROWS):
        results.rows = {}
    elif results.rows and results.machine != machine:
        raise Failure(f"{arguments.json} is from another machine or build; run every row")
    results.machine = machine
    with tempfile.TemporaryDirectory(prefix="hpshim-bench-") as scratch:
        bed = Bed(arguments.build, Path(scratch), arguments.quick)
        for row in arguments.rows:
            results.rows[row.name] = measure(row, bed)
            results.save(arguments.json, judge(results))
            show(results, row)


def benchmark(arguments: argparse.Namespace) -> int:
    results = Results(arguments.json)
    if not arguments.no_run:
        run(arguments, results)
    elif not results.rows:
        raise Failure(f"{arguments.json} has no results; run without --no-run")
    print(tables.targets(results, only_judged=bool(arguments.only)))
    print(f"The figures are in {arguments.json}.")

    if arguments.publish:
        if unrun := ", ".join(row.name for row in ROWS if row.name not in results.rows):
            raise Failure(f"nothing is published, because these rows have not run: {unrun}")
        page.publish(results, arguments.publish)
    rows = (results.rows.get(row.name) for row in arguments.rows)
    return int(any(not row or row["failures"] for row in rows))


def main() -> int:
    arguments = parse_arguments()
    if arguments.list:
        print("\n".join(row.name for row in arguments.rows))
        return 0
    try:
        return benchmark(arguments)
    except (Failure, OSError) as error:
        print(f"benchmark: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
