"""hpshim report on files that are damaged, saved differently, or no dumps at all."""

import gzip
import json
import unittest
from pathlib import Path
from string import ascii_uppercase, digits

from dumps import checked, dump, full, holder, line, lines, run, thread
from support import HPSHIM, CommandTest

DUMPS = list(run(3, range(2, 3)))
CLEAN = lines(DUMPS)


class BadInput(CommandTest):
    def test_same_result(self) -> None:
        expected = self.report(CLEAN).stdout
        variants = {
            "byte-order mark": b"\xef\xbb\xbf" + CLEAN,
            "files with marks, joined": b"".join(b"\xef\xbb\xbf" + line(one) for one in DUMPS),
            "CRLF": CLEAN.replace(b"\n", b"\r\n"),
            "CR": CLEAN.replace(b"\n", b"\r"),
            "blank lines": b"\n" + CLEAN.replace(b"\n", b"\n \t\n\n"),
            "no last newline": CLEAN.rstrip(),
            "zeros at the end": CLEAN + bytes(4096),
            "indented": b"\n".join(json.dumps(one, indent=2, sort_keys=True).encode()
                                   for one in DUMPS),
            "unknown keys": lines(one | {"later": {"pending": [2**64, None]}} for one in DUMPS),
        }
        for name, content in variants.items():
            with self.subTest(name):
                result = self.report(content)
                self.assertEqual((result.stdout, result.stderr), (expected, ""))

    def test_cut_off_anywhere(self) -> None:
        expected = self.report(CLEAN).stdout
        last = line(dump(program="größe"))
        for length in [*range(1, len(last) - 1, 23), last.index(b"\xc3") + 1, len(last) - 2,
                       last.index(b"}") + 1]:
            with self.subTest(length):
                result = self.report(CLEAN + last[:length])
                self.assertEqual(result.stdout, expected)
                self.assertIn("run.jsonl: line 4 is cut off", result.stderr)

    def test_next_process_appends_to_a_cut_off_line(self) -> None:
        result = self.report(line(dump(pid=5))[:70] + CLEAN)
        self.assertEqual(result.stdout, self.report(CLEAN).stdout)
        self.assertIn("line 1 is cut off", result.stderr)

    def test_other_lines_between_dumps(self) -> None:
        result = self.report(CLEAN.replace(b"\n", b"\nlistening\n"))
        self.assertEqual(result.stdout, self.report(CLEAN).stdout)
        self.assertIn("line 2 is not a JSON object; it and 2 more were skipped", result.stderr)

    def test_cause_is_named(self) -> None:
        causes = [
            (b"", "it is empty"),
            (b"\n \n", "it is empty"),
            (b"a,b\n1,2\n", "line 1 is not a JSON object"),
            (b'{"name": "x"}\n', 'without "format": "hpshim-stats"'),
            (b'{"format": oops}\n', "is not valid JSON"),
            (b"hpshim: server, pid 100\n", "end HP_STATS in .jsonl"),
            (line(dump()).replace(b":100,", b":100\0,"), "it has a zero byte"),
            (CLEAN[:200], "is cut off"),
            (CLEAN + line(dump(version=2)), "line 4 has format version 2"),
            (line(dump(version="1")), 'no valid number for "version"'),
            (line(dump(pending="100")), 'no valid number for "pending"'),
            (line(dump(retired=-1)), 'no valid number for "retired"'),
            (json.dumps(DUMPS).encode(), "a JSON array"),
            (json.dumps(DUMPS, indent=2).encode(), "a JSON array"),
            (CLEAN.decode().encode("utf-16"), "UTF-16"),
            (CLEAN.decode().encode("utf-16-be"), "UTF-16"),
            (gzip.compress(CLEAN), "zcat"),
            (Path(HPSHIM).read_bytes(), "it is a program"),
            (b'{"a":' * 100_000, "no hpshim dump found"),
        ]
        for content, cause in causes:
            with self.subTest(cause):
                result = self.report(content, status=1)
                self.assertIn(cause, result.stderr)
                self.assertEqual(result.stdout, "")

    def test_not_a_file(self) -> None:
        for path, cause in (("gone", "No such file"), (".", "Is a directory"),
                            ("/dev/zero", "line 1 is longer than")):
            self.assertIn(cause, self.hpshim("report", path, status=1).stderr)

    def test_names_stay_text(self) -> None:
        name = '"</script>\x1b[2J\x9b\u202e\n%s é BAD'
        content = line(dump(program=name, threads=[thread(1, name)])).replace(b"BAD", b"\xff\xc0")
        result = self.report(content)
        self.assertIn("line 1 has bytes that are not UTF-8", result.stderr)
        self.assertEqual(result.stdout.count(
            '"</script>\\x1b[2J\\xc2\\x9b\\xe2\\x80\\xae\\x0a%s é \ufffd\ufffd'), 2)
        self.assertEqual(self.page_data(content)["processes"][0]["dumps"][0]["program"],
                         name.replace("BAD", "\ufffd\ufffd"))

    def test_extreme_and_mistyped_values(self) -> None:
        text = self.report(line(dump(0, retired=2**64 - 1, scans=0, threads=[1, None, {"name": 5}],
                                     pools="none", sites=[], findings={}, notes=[7]))).stdout
        self.assertRegex(text, r"retired +18,446,744,073,709,551,615\n")

    def test_mistyped_findings_and_holders(self) -> None:
        odd = [None, 7, {"kind": 3, "alloc_backtrace": [1]}, holder("global", symbol=[])]
        findings = [*odd, *({"needs_full": True, "holder": one, "count": 2**64} for one in odd)]
        content = lines([full(pauses="x", holders=odd), checked(pid=2, findings=findings)])
        self.assertIn("kept in a place that the dump does not name\n", self.report(content).stdout)
        self.assertEqual(len(self.page_data(content)["processes"][1]["findings"]), 8)

    def test_symbol_that_would_demangle_to_gigabytes(self) -> None:
        symbol = "_Z1f1AIiiE" + "".join(f"S_IS{n}_S{n}_E" for n in digits + ascii_uppercase)
        text = self.report(line(full(holders=[holder("global", symbol=symbol[:20]),
                                              holder("global", symbol=symbol)]))).stdout
        self.assertIn("the global f(A<int, int>, A<A<int, int>, A<int, int> >)\n", text)
        self.assertIn(f"the global {symbol}\n", text)


if __name__ == "__main__":
    unittest.main()
