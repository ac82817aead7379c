"""The runs of dumper.c whose dumps are kept. To record those of a release, build dumper.c against
it, and run: scenes.py DUMPER LIBHPSHIM DIRECTORY"""

import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

SCENES = {
    "libhp": {"LD_PRELOAD": ""},
    "auto": {},
    "explicit": {"HP_MODE": "explicit", "HP_POOLS": "site:make,lib:absent"},
    "sampling": {"HP_SAMPLE": "1"},
    "check": {"HP_MODE": "check", "HP_SAMPLE": "1"},
    "no-libunwind": {"HP_SAMPLE": "1", "LD_LIBRARY_PATH": "."},
}


def record(scene: str, dumper: Path, shim: Path) -> bytes:
    """Returns two dumps: one that the program asks for, and one from its death."""
    with tempfile.TemporaryDirectory(prefix="hpshim-test-") as name:
        directory = Path(name)
        (directory / f"libunwind-{os.uname().machine}.so.8").write_text("not a library" * 99)
        result = subprocess.run([dumper], capture_output=True, cwd=directory, env={
            "LD_PRELOAD": str(shim), "HP_STATS": "end.jsonl"} | SCENES[scene])
        assert result.returncode == -signal.SIGTERM, result
        return result.stdout + (directory / "end.jsonl").read_bytes()


if __name__ == "__main__":
    program, library, output = (Path(argument).absolute() for argument in sys.argv[1:])
    for each in SCENES:
        (output / f"{each}.jsonl").write_bytes(record(each, program, library))
