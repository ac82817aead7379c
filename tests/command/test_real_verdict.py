"""The verdict of hpshim check, with the real shim on a real program."""

import os
import re
import unittest

from support import HERE, CommandTest

NEEDS_FULL = "this program needs `--mode full`: the pointer was kept in "


def line_of(mark: str) -> str:
    source = (HERE / "stale_reader.c").read_text().splitlines()
    number = next(number for number, text in enumerate(source, 1) if f"/* {mark} */" in text)
    return rf"\S*stale_reader\.c:{number}\b"


class RealVerdict(CommandTest):
    def verdict(self, place: str, findings: int) -> str:
        """The program reads on one line, with two instructions, and fails if it reads garbage."""
        result = self.hpshim("check", "--", os.environ["STALE_READER"], place, status=findings)
        text = result.stderr
        self.assertEqual(result.stdout, "intact\n", text)
        self.assertEqual(text.count("unprotected read"), findings, text)
        self.assertEqual(len(re.findall(f"#0 +sum at {line_of('the access')}", text)), findings)
        return text.splitlines()[0].removeprefix("hpshim: ")

    def test_pointer_that_is_never_used(self) -> None:
        self.assertEqual(self.verdict("unused", 0), "no access to a freed block was seen")

    def test_pointer_on_the_stack(self) -> None:
        self.assertEqual(self.verdict("stack", 1), "`auto` covered every access that was seen")

    def test_pointer_in_a_global(self) -> None:
        self.assertEqual(self.verdict("global", 1), NEEDS_FULL + "the global parked_cursor")

    def test_pointer_in_a_block(self) -> None:
        self.assertRegex(self.verdict("block", 1), f"^{NEEDS_FULL}a block of .* allocated by "
                                                   f"make_job at {line_of('the holder')}")


if __name__ == "__main__":
    unittest.main()
