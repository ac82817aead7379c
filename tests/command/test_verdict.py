"""The verdict of hpshim check, and how it merges findings."""

import os
import re
import subprocess
import unittest
from typing import Any

from dumps import Json, checked, dump, finding, frames, holder, line
from support import CommandTest

NO_ACCESS = "no access to a freed block was seen"
COVERED = "`auto` covered every access that was seen"
NEEDS_FULL = "this program needs `--mode full`: the pointer was kept in "
CURSOR = holder("global", module="/nonexistent/server", offset="0x4040", symbol="cursor")
LIBC = {"module": "/nonexistent/libc.so.6", "offset": "0x10", "function": "memcpy"}


def source(number: int, offset: int = 0, file: str = "/src/app.c") -> Json:
    return {"module": "/nonexistent/server", "offset": hex(number * 16 + offset), "function": "f",
            "file": file, "line": number}


def seen(count: int, *backtrace: Json, **changes: Any) -> Json:
    return finding(count=count, access_backtrace=list(backtrace), needs_full=False) | changes


def kept(place: Json, count: int = 1, number: int = 1) -> Json:
    return seen(count, source(number), needs_full=True, holder=place)


def judged(*findings: Json, protected: int = 0, pid: int = 100) -> Json:
    return checked(pid=pid, findings=list(findings), protected_accesses=protected)


class Verdict(CommandTest):
    def verdict(self, *dumps: Json) -> str:
        """Also checks the exit status, and that no later line is a verdict."""
        status = int(any(one.get("findings") for one in dumps))
        first, rest = self.check(list(dumps), status=status).stderr.split("\n", 1)
        for words in (NO_ACCESS, "`auto` covered", "this program needs"):
            self.assertNotIn(words, rest)
        return first.removeprefix("hpshim: ")

    def test_no_access(self) -> None:
        self.assertEqual(self.verdict(judged()), NO_ACCESS)

    def test_covered_by_roots_or_by_hazards(self) -> None:
        self.assertEqual(self.verdict(judged(seen(3, source(1)))), COVERED)
        self.assertEqual(self.verdict(judged(protected=5)), COVERED)

    def test_where_the_pointer_was_kept(self) -> None:
        for place, words in (
            (CURSOR, "the global cursor"),
            (CURSOR | {"symbol": "_ZN4shop6cursorE"}, "the global shop::cursor"),
            (CURSOR | {"symbol": "a\n\x1b"}, "the global a\\x0a\\x1b"),
            (CURSOR | {"symbol": ""}, "a global at /nonexistent/server+0x4040"),
            (holder("block", size=64, alloc_backtrace=[LIBC, source(12), source(30)]),
             "a block of 64 B allocated by f at /src/app.c:12"),
            (holder("block", size=64), "a block of 64 B, at 0x7f00004000"),
            (holder("mapping"), "a mapping, at 0x7f00004000"),
            (holder("stack"), "a stack, at 0x7f00004000"),
        ):
            with self.subTest(words):
                self.assertEqual(self.verdict(judged(kept(place))), NEEDS_FULL + words)

    def test_name_of_a_global_is_looked_up(self) -> None:
        self.write("shop.cpp", b"namespace shop { void *cursors[4]; } int main() {}")
        app = self.directory / "app"
        subprocess.run([os.environ["CXX"], self.directory / "shop.cpp", "-o", app], check=True)
        (start,) = re.findall(r"(\w+) B _ZN4shop", subprocess.check_output(["nm", app], text=True))

        def at(offset: int) -> Json:
            address = hex(int(start, 16) + offset)
            return judged(kept(holder("global", module=str(app), offset=address)))

        self.assertEqual(self.verdict(at(24)), NEEDS_FULL + "the global shop::cursors")
        self.assertIn("shop::cursors",
                      [symbol["name"] for symbol in self.page_data(line(at(24)))["symbols"]])
        self.assertIn(f"kept in a global at {app}+", self.verdict(at(32)))

    def test_worst_process_and_most_frequent_cause_decide(self) -> None:
        self.assertEqual(self.verdict(judged(), judged(protected=1, pid=2), dump(pid=3)), COVERED)
        self.assertEqual(self.verdict(
            judged(seen(99, source(9)), kept(holder("stack"), 2)),
            judged(kept(holder("mapping"), 3), kept(CURSOR, 4, number=2), pid=2),
            judged(pid=3)), NEEDS_FULL + "the global cursor")

    def test_comes_before_notes(self) -> None:
        self.assertEqual(self.verdict(judged() | {"notes": ["A note."]}, {"other": 1}), NO_ACCESS)

    def test_released_shim_supports_none(self) -> None:
        self.assertEqual(self.verdict(checked()), "no unprotected access to a freed block was seen")
        self.assertRegex(self.verdict(checked(findings=[finding()]), judged(protected=1, pid=2)),
                         "^freed blocks were accessed; this shim is too old")

    def test_none_if_nothing_was_checked(self) -> None:
        self.assertRegex(self.check([dump()], status=125).stderr, r"\Ahpshim: server, pid 100:")

    def test_report_has_it_too(self) -> None:
        self.assertIn(f"\nVerdict: {NEEDS_FULL}the global cursor\n",
                      self.report(line(judged(kept(CURSOR)))).stdout)
        self.assertNotIn("Verdict", self.report(line(dump())).stdout)


class Merging(CommandTest):
    def merged(self, *findings: Json) -> list[tuple[str, str]]:
        self.text = self.check([judged(*findings)], status=1).stderr
        found = re.findall(r"unprotected (.*) of a freed block of 16 B, seen (\d+) time", self.text)
        self.assertIn(f"hpshim: {len(found)} finding", self.text)
        return found

    def test_one_for_each_line_most_frequent_first(self) -> None:
        self.assertEqual(
            self.merged(seen(5, source(1)), seen(4, source(2)), seen(1, source(2, file="/src/b.c")),
                        seen(3, source(2, 4), source(9), access="write")),
            [("read and write", "7"), ("read", "5"), ("read", "1")])

    def test_library_code_belongs_to_its_caller(self) -> None:
        atomic = source(488, file="/usr/include/c++/12/bits/atomic_base.h")
        for inside in (LIBC, atomic, *frames("_ZNKSt6atomicIiE4loadEv")):
            self.assertEqual(
                self.merged(seen(1, inside, source(1)), seen(2, inside, source(2)),
                            seen(4, source(1))),
                [("read", "5"), ("read", "2")])

    def test_without_lines(self) -> None:
        here, there = frames("f", "f")
        found = self.merged(seen(1, here), seen(2, there), seen(4, here), seen(8), seen(16))
        self.assertEqual([count for _, count in found], ["16", "8", "5", "2"])

    def test_need_for_full_mode_survives(self) -> None:
        self.assertEqual(self.merged(seen(50, source(1, 4)), kept(CURSOR), seen(60, source(1, 8))),
                         [("read", "111")])
        self.assertIn("only full mode keeps it: the pointer was in the global cursor\n", self.text)


if __name__ == "__main__":
    unittest.main()
