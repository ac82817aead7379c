"""The dumps that the release wrote: today's have all their keys, and today's command reads them."""

import json
import os
import re
import subprocess
import unittest
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from scenes import SCENES, record

BUILD = Path(os.environ["BUILD"])
STORED = Path(__file__).parent / "0.1.0/dumps"


def parse(content: bytes) -> list[Any]:
    return [json.loads(line) for line in content.splitlines()]


def stored(scene: str) -> list[Any]:
    return parse((STORED / f"{scene}.jsonl").read_bytes())


def leaves(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Yields such as (".threads[].tid", 7)."""
    if isinstance(value, dict):
        for key, member in value.items():
            yield from leaves(member, f"{path}.{key}")
    elif isinstance(value, list):
        yield path, []
        for item in value:
            yield from leaves(item, f"{path}[]")
    else:
        yield path, value


def keys(dumps: list[Any]) -> set[tuple[str, type]]:
    return {(path, type(value)) for path, value in leaves(dumps)}


class Dumps(unittest.TestCase):
    def report(self, scene: str, *options: str) -> str:
        result = subprocess.run([BUILD / "hpshim", "report", "--no-lines", *options,
                                 STORED / f"{scene}.jsonl"], capture_output=True, text=True)
        self.assertEqual((result.returncode, result.stderr), (0, ""))
        return result.stdout

    def test_every_key_is_still_written_with_its_type(self) -> None:
        for scene in SCENES:
            with self.subTest(scene):
                old = stored(scene)
                new = parse(record(scene, BUILD / "tests/compat/compat-dumper",
                                   BUILD / "libhpshim.so"))
                self.assertEqual(keys(old) - keys(new), set())
                for key in ("format", "version", "reason", "mode", "shim"):
                    self.assertEqual([dump[key] for dump in new], [dump[key] for dump in old])

    def test_summary_shows_them_whole(self) -> None:
        shown = re.compile(r"\.(name|via|notes\[]|function|mode|fence|program)$")
        for scene in SCENES:
            with self.subTest(scene):
                text, last = self.report(scene), stored(scene)[-1]
                self.assertRegex(text, r"Died of signal 15 after .*; 2 dumps")
                for key in ("retired", "reclaimed", "pending", "bound"):
                    self.assertRegex(text, rf"\n  {key} +{last[key]:,}\b")
                for path, value in leaves(last):
                    if shown.search(path):
                        self.assertIn(value, text, path)

    def test_page_has_them_whole(self) -> None:
        for scene in SCENES:
            with self.subTest(scene):
                data = re.findall(r'id="data">([^<]*)</script>', self.report(scene, "-o", "-"))
                (process,) = json.loads(data[0])["processes"]
                self.assertEqual(process["dumps"], stored(scene))

    def test_findings_open_with_no_word_on_auto(self) -> None:
        text = self.report("check")
        self.assertRegex(text,
                         r"unprotected read of a freed block of 48 B, seen 1 time\n +#0 +peek")
        self.assertNotRegex(text, "`auto` covered|--mode full")


if __name__ == "__main__":
    unittest.main()
