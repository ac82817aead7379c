"""Runs the hpshim command for a test, in a directory and an environment of its own."""

import json
import os
import re
import subprocess
from pathlib import Path
from typing import Any, Union

from dumps import Json, lines
from scratch import ScratchTest

HERE = Path(__file__).parent
HPSHIM = os.environ["HPSHIM"]
MARKER = os.environ["MARKER"]
SKIPPED = 77
WRITE = 'test "$HP_MODE" = check && cat dumps >>"$HP_STATS"'

Argument = Union[str, Path]
Result = subprocess.CompletedProcess[str]


def own_backtrace() -> tuple[list[Json], int]:
    """Returns frames that have debug information, and the line of stand_in.c that they name."""
    source = (HERE / "stand_in.c").read_text().splitlines()
    line = next(number for number, text in enumerate(source, 1) if "/* the access */" in text)
    return json.loads(subprocess.check_output([os.environ["STAND_IN"]])), line


class CommandTest(ScratchTest):
    def setUp(self) -> None:
        super().setUp()
        self.command: list[Argument] = [HPSHIM]
        self.environment = {"PATH": os.environ["PATH"], "HOME": str(self.directory),
                            "TMPDIR": str(self.directory)}

    def hpshim(self, *arguments: Argument, status: int = 0, stdin: str = "") -> Result:
        """Also fails if the output is not UTF-8."""
        result = subprocess.run([*self.command, *arguments], input=stdin, capture_output=True,
                                encoding="utf-8", cwd=self.directory, env=self.environment)
        self.assertEqual(result.returncode, status, result.stderr)
        return result

    def report(self, content: bytes, *options: str, status: int = 0) -> Result:
        return self.hpshim("report", self.write("run.jsonl", content).name, *options, status=status)

    def check(self, dumps: list[Json], *options: str, then: str = ":", status: int = 0) -> Result:
        """Runs hpshim check on a script that writes `dumps` in the shim's place."""
        self.write("dumps", lines(dumps))
        result = self.hpshim("check", "--library", MARKER, *options, "--", "/bin/sh", "-c",
                             f"{WRITE}; {then}", status=status)
        self.assertEqual(list(self.directory.glob("hpshim-check-*")), [])
        return result

    def page_data(self, content: bytes) -> Any:
        page = self.report(content, "-o", "-").stdout
        match = re.search(r'id="data">([^<]*)</script>', page)
        assert match, "the page has no data"
        return json.loads(match[1])
