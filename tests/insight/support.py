"""Runs a program under the shim, and reads its dumps."""

import json
import os
import subprocess
import time
from pathlib import Path

from scratch import ScratchTest

BUILD = Path(os.environ["BUILD"])
HERE = BUILD / "tests/insight"
SOURCE = Path(__file__).resolve().parents[2]


def functions(backtrace):
    return [frame.get("function") for frame in backtrace]


class InsightTest(ScratchTest):
    def setUp(self):
        super().setUp()
        self.path = self.directory / "run.jsonl"

    def start(self, program, *arguments, **settings):
        """A setting of None is left out."""
        self.path.unlink(missing_ok=True)
        defaults = {"LD_PRELOAD": BUILD / "libhpshim.so", "HP_STATS": self.path, "HP_POISON": 1}
        environment = {name: str(value) for name, value in {**defaults, **settings}.items()
                       if value is not None}
        path = program if isinstance(program, Path) else HERE / f"insight-{program}"
        process = subprocess.Popen([path, *map(str, arguments)], env=environment, text=True,
                                   stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                                   stderr=subprocess.PIPE)
        self.addCleanup(process.__exit__, None, None, None)
        self.addCleanup(process.kill)
        return process

    def finish(self, process, status=0):
        self.stdout, self.stderr = process.communicate(timeout=100)
        self.assertEqual(process.returncode, status, self.stderr)

    def dumps(self):
        text = self.path.read_text() if self.path.exists() else ""
        return [json.loads(line) for line in text[:text.rfind("\n") + 1].splitlines()]

    def last_dump(self, *command, status=0, **settings):
        self.finish(self.start(*command, **settings), status)
        return self.dumps()[-1]

    def wait_for(self, condition):
        deadline = time.monotonic() + 60
        while not condition():
            self.assertLess(time.monotonic(), deadline)
            time.sleep(0.005)

    def without_libunwind(self):
        """A library path on which libunwind is a file that cannot be loaded."""
        self.write(f"libunwind-{os.uname().machine}.so.8", b"not a library" * 99)
        return self.directory
