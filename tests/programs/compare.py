"""Runs each script of cases/ without the shim and under it. Output and exit status must agree,
and the statistics must show that the script's program went on reclaiming."""

import argparse
import difflib
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CASES = Path(__file__).resolve().parent / "cases"
DEADLINE_S = 300
# Threads that get no processor make each of the others keep several batches.
BATCHES_A_THREAD = 8
BATCHES_IN_BOUND = {"auto": 6, "explicit": 1}

WATCHED = {"HP_POISON": "1", "HP_STATS": "stats.jsonl"}
VARIANTS = {
    "auto": WATCHED,
    "explicit": {**WATCHED, "HP_MODE": "explicit"},
    "defaults": {},
}


def declared(script, key):
    """The value of the script's line "# KEY: VALUE", or None."""
    match = re.search(rf"^# {key}: (.*)$", script.read_text(), re.MULTILINE)
    return match and match[1]


def run(script, top, settings):
    """Returns the script's output, with its exit status as the last line, and its dumps."""
    stats = top / WATCHED["HP_STATS"]
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("HP_", "LD_PRELOAD"))}
    environment.update(settings, CASES=str(CASES), KEPT=str(top), HOME=str(top), LC_ALL="C")
    if "HP_STATS" in settings:
        environment["HP_STATS"] = str(stats)  # the same file in whatever directory
    stats.write_text("")
    with tempfile.TemporaryDirectory(dir=top) as work:
        child = subprocess.Popen(["bash", "-euo", "pipefail", script], cwd=work, env=environment,
                                 stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                                 stderr=subprocess.STDOUT, start_new_session=True)
        try:
            # The pipe ends with the last process, so none is left to dump into the next run.
            output, _ = child.communicate(timeout=DEADLINE_S)
        except (subprocess.TimeoutExpired, KeyboardInterrupt) as reason:
            os.killpg(child.pid, signal.SIGKILL)
            if isinstance(reason, KeyboardInterrupt):
                raise
            output = child.communicate()[0] + b"killed at the deadline"
    lines = output.decode(errors="replace").splitlines()
    dumps = [json.loads(line) for line in stats.read_text().splitlines()]
    return [*lines, f"exit status {child.returncode}"], dumps


def faults_in(dumps, program, mode):
    own = [dump for dump in dumps if dump["program"].startswith(program)]
    if not any(dump["reclaimed"] and (dump["rounds"] or mode == "explicit") for dump in own):
        yield f"none of {len(own)} {program} processes has reclaimed a block"
    for dump in dumps:
        name = f"{dump['program']} ({dump['pid']})"
        if dump["mode"] != mode:
            yield f"{name} ran in {dump['mode']} mode"
        if dump["unresponsive_threads"]:
            yield f"{name} had a thread that did not answer"
        limit = BATCHES_A_THREAD * dump["bound"] / BATCHES_IN_BOUND[dump["mode"]]
        if dump["pending"] > max(limit, dump["retired"] / 2):
            yield f"{name} kept {dump['pending']} of {dump['retired']} blocks"


def summary(dumps):
    keys = ("retired", "reclaimed", "rounds", "signals_sent")
    totals = " ".join(f"{key}={sum(dump[key] for dump in dumps)}" for key in keys)
    return f"processes={len(dumps)} {totals}" if dumps else ""


def compare(script, library, variants, top):
    """Returns the number of runs that failed."""
    shim = {"LD_PRELOAD": library}
    # A program that needs the shim says what it prints, and adds the shim itself.
    needs_shim = declared(script, "prints")
    if needs_shim:
        expected, variants = [needs_shim, "exit status 0"], ["auto"]
        shim = {"SHIM": library}
    else:
        expected, _ = run(script, top, {})
    if expected[-1] != "exit status 0" or len(expected) < 2:
        print(f"FAILED {script.stem} without the shim", *expected[-20:], sep="\n  ")
        return 1

    failures = 0
    for variant in variants:
        start = time.monotonic()
        output, dumps = run(script, top, {**shim, **VARIANTS[variant]})
        faults = list(difflib.unified_diff(expected, output, "plain", variant, lineterm=""))[:40]
        if "HP_STATS" in VARIANTS[variant]:
            faults += faults_in(dumps, declared(script, "program"), variant)
        print(f"{'FAILED' if faults else 'ok':6} {script.stem:14} {variant:8} "
              f"{time.monotonic() - start:5.1f} s  {summary(dumps)}", *faults, sep="\n  ", flush=True)
        failures += bool(faults)
    return failures


def main():
    names = sorted(script.stem for script in CASES.glob("*.sh"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="skip the run with default settings")
    parser.add_argument("library", type=Path, help="libhpshim.so")
    parser.add_argument("cases", nargs="*", metavar="case", help=", ".join(names))
    options = parser.parse_args()
    if not options.library.is_file():
        parser.error(f"{options.library} does not exist; build the shim first")
    for name in set(options.cases) - set(names):
        parser.error(f"there is no case {name}; choose from {', '.join(names)}")

    variants = [name for name in VARIANTS if not (options.quick and name == "defaults")]
    failures = 0
    for name in options.cases or names:
        with tempfile.TemporaryDirectory(prefix="hpshim-") as top:
            failures += compare(CASES / f"{name}.sh", str(options.library.resolve()), variants,
                                Path(top))
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
