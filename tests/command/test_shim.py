"""hpshim run with the real shim, which it finds by itself, on a program that needs it."""

import json
import os
import unittest

from support import CommandTest


class RealShim(CommandTest):
    def test_run_then_report(self) -> None:
        result = self.hpshim("run", "--poison", "--fence", "seq_cst", "--stats", "naive.jsonl",
                             "--", os.environ["NAIVE"], "stack", "2", "20000")
        self.assertEqual(result.stderr, "")
        dump = json.loads((self.directory / "naive.jsonl").read_text())
        self.assertGreater(dump["retired"], 10_000)

        report = self.hpshim("report", "naive.jsonl")
        self.assertEqual(report.stderr, "")
        self.assertIn(f"pid {dump['pid']}: auto mode, seq_cst fence\n  Exited", report.stdout)
        self.assertRegex(report.stdout, rf"retired +{dump['retired']:,}\b")


if __name__ == "__main__":
    unittest.main()
