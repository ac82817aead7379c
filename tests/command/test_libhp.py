"""hpshim report on dumps that libhp writes now, and on those that it wrote in format version 1."""

import os
import subprocess
import unittest

from support import HERE, CommandTest


class RealDumps(CommandTest):
    def assert_describes_retirer(self, content: bytes) -> None:
        result = self.report(content)
        self.assertEqual(result.stderr, "")
        self.assertIn("explicit mode without the shim", result.stdout)
        self.assertRegex(result.stdout, r"retired +10,000\b.*\n +reclaimed +10,000\b")
        self.assertIn('<b>"x\\\ufffd (running)', result.stdout)

        (process,) = self.page_data(content)["processes"]
        self.assertEqual([point[3] for point in process["points"]], [1, 0, 0])
        (thread,) = process["dumps"][0]["threads"]
        self.assertEqual([hazard["slot"] for hazard in thread["hazards"]], [3])

    def test_current(self) -> None:
        self.assert_describes_retirer(
            subprocess.check_output([os.environ["RETIRER"]], env=self.environment))

    def test_version_1(self) -> None:
        self.assert_describes_retirer((HERE / "version-1.jsonl").read_bytes())


if __name__ == "__main__":
    unittest.main()
