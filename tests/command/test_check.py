"""hpshim check, with shell scripts that write the dumps in the shim's place."""

import os
import pty
import signal
import subprocess
import sys
import unittest

from dumps import checked, dump, finding, lines
from support import HPSHIM, MARKER, WRITE, CommandTest, own_backtrace


class Check(CommandTest):
    def test_silence_is_not_called_proof(self) -> None:
        result = self.check([checked()], then="echo output")
        self.assertIn("no findings in 1 process, with 1,234,567 blocks freed", result.stderr)
        self.assertIn("evidence, not proof", result.stderr)
        self.assertEqual(result.stdout, "output\n")

    def test_finding_has_file_line_and_inlined_function(self) -> None:
        backtrace, line = own_backtrace()
        found = checked(findings=[finding(access_backtrace=backtrace)])
        text = self.check([found], status=1).stderr
        self.assertIn("unprotected read of a freed block of 16 B, seen 41 times", text)
        self.assertRegex(text, rf"#0 +racy_pop at .*stand_in\.c:{line} \(inlined\)\n +#1 +main at ")
        self.assertRegex(text, r"freed by\n +#0 +node_free in /nonexistent/server\+0x1200")
        self.assertRegex(text, r"allocated by\n +#0 +node_new")

    def test_last_dump_of_each_process_counts(self) -> None:
        text = self.check([
            checked(500, reason="interval", findings=[finding(count=3)]),
            checked(pid=101, reason="interval", findings=[finding(access="write")]),
            checked(findings=[finding(count=9)]),
            checked(pid=102),
        ], status=1).stderr
        self.assertIn("hpshim: 2 findings.", text)
        self.assertIn("seen 9 times", text)
        self.assertNotIn("seen 3 times", text)
        self.assertIn("pid 101:\n  ! It wrote no dump at its end", text)
        self.assertNotIn("pid 102", text)

    def test_status_of_the_program(self) -> None:
        self.check([checked()], then="exit 7", status=7)
        self.check([checked()], then="kill -KILL $$", status=137)
        self.check([checked(findings=[finding()])], then="exit 7", status=1)

    def test_status_survives_an_ignored_sigchld(self) -> None:
        self.command = ["env", "--ignore-signal=CHLD", HPSHIM]
        self.check([checked()], then="exit 7", status=7)

    def test_nothing_checked_is_no_success(self) -> None:
        self.assertIn("wrote no dump", self.check([], status=125).stderr)
        self.assertIn("did not run in check mode", self.check([dump()], status=125).stderr)
        self.assertIn("format version 2", self.check([checked(version=2)], status=125).stderr)

    def test_program_not_found(self) -> None:
        self.assertEqual(self.hpshim("check", "--library", MARKER, "./gone", status=127).stderr,
                         "hpshim: cannot run ./gone: No such file or directory\n")

    def test_dumps_can_be_kept(self) -> None:
        found = [checked(findings=[finding()])]
        self.check(found, "--stats", "kept.jsonl", status=1)
        self.check([checked()], "--stats", "kept.jsonl")
        self.assertEqual((self.directory / "kept.jsonl").read_bytes(), lines(found + [checked()]))
        refused = self.check([], "--stats", "no/file", then="echo ran", status=125)
        self.assertEqual(refused.stdout, "")


class Signals(CommandTest):
    """The program prints each signal that it gets, and ends at SIGTERM."""

    PROGRAM = f"""
import os, signal
waited = {{signal.SIGINT, signal.SIGUSR1, signal.SIGRTMIN, signal.SIGTERM}}
assert not signal.pthread_sigmask(signal.SIG_BLOCK, waited)
os.system({WRITE!r})
print("ready", flush=True)
while (info := signal.sigwaitinfo(waited)).si_signo != signal.SIGTERM:
    print(info.si_signo, flush=True)
raise SystemExit(3)
"""

    def start(self, *wrapper: str, stdin: int = subprocess.DEVNULL) -> "subprocess.Popen[str]":
        self.write("dumps", lines([checked()]))
        process = subprocess.Popen(
            [*wrapper, HPSHIM, "check", "--library", MARKER, sys.executable, "-c", self.PROGRAM],
            stdin=stdin, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True,
            cwd=self.directory, env=self.environment)
        self.addCleanup(process.kill)
        self.expect(process, "ready")
        return process

    def expect(self, process: "subprocess.Popen[str]", line: object) -> None:
        assert process.stdout
        self.assertEqual(process.stdout.readline(), f"{line}\n")

    def finish(self, process: "subprocess.Popen[str]") -> None:
        process.terminate()
        output, errors = process.communicate()
        self.assertEqual((process.returncode, output), (3, ""))
        self.assertIn("no findings", errors)

    def test_forwarded(self) -> None:
        process = self.start()
        for number in (signal.SIGUSR1, signal.SIGRTMIN, signal.SIGINT):
            process.send_signal(number)
            self.expect(process, int(number))
        self.finish(process)

    def test_control_c_arrives_once(self) -> None:
        terminal, device = pty.openpty()
        self.addCleanup(os.close, terminal)
        self.addCleanup(os.close, device)
        process = self.start("setsid", "--ctty", stdin=device)
        os.write(terminal, b"\x03")
        self.expect(process, int(signal.SIGINT))
        self.finish(process)

    def test_program_does_not_outlive_the_command(self) -> None:
        process = self.start()
        process.kill()
        self.assertEqual(process.communicate(), ("", ""))


if __name__ == "__main__":
    unittest.main()
