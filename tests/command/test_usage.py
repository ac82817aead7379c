"""Help, version and bad usage."""

import re
import unittest

from support import HERE, HPSHIM, CommandTest


class Usage(CommandTest):
    def test_version(self) -> None:
        self.assertRegex(self.hpshim("--version").stdout, r"\Ahpshim \d+\.\d+\.\d+\n\Z")

    def test_help(self) -> None:
        for command in ("run", "check", "report"):
            text = self.hpshim(command, "--help").stdout
            self.assertTrue(text.startswith(f"Usage: hpshim {command} "))
            self.assertEqual(self.hpshim("help", command).stdout, text)
            self.assertIn(f"hpshim {command}", self.hpshim("--help").stdout)

    def test_every_option_is_documented(self) -> None:
        docs = HERE.parent.parent / "docs"
        manual = (docs / "command.md").read_text()
        man_page = (docs / "man/hpshim.1").read_text().replace("\\-", "-")
        for arguments in ("--help", "run --help", "check --help", "report --help"):
            for option in re.findall(r"--[a-z-]+", self.hpshim(*arguments.split()).stdout):
                self.assertIn(option, manual)
                self.assertIn(option, man_page)

    def test_bad_usage(self) -> None:
        cases = {
            "": "Usage:",
            "./app": "write hpshim run -- ./app",
            "--poison run": "options follow the command",
            "run": "run needs a program",
            "run --nonsense true": "option --nonsense",
            "run -x true": "unknown option -x",
            "run --pools": "--pools needs a value",
            "run --stats -- true": "--stats needs a value",
            "check --mode auto true": "--mode belongs to run",
            "check --stats 1 true": "--stats takes a file",
            "report": "needs a file",
            "report a b": "takes one file",
            "report --pid -3 a": '"-3" is not a process id',
        }
        for arguments, message in cases.items():
            with self.subTest(arguments):
                result = self.hpshim(*arguments.split(), status=2)
                self.assertIn(message, result.stderr)
                self.assertEqual(result.stdout, "")

    def test_full_output(self) -> None:
        self.command = ["sh", "-c", '"$0" "$@" >/dev/full', HPSHIM]
        self.assertIn("No space left", self.hpshim("--help", status=1).stderr)


if __name__ == "__main__":
    unittest.main()
