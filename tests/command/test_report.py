"""hpshim report on well-formed dumps."""

import re
import unittest
from pathlib import Path

from dumps import START_MS, dump, full, line, lines, run
from support import HPSHIM, MARKER, CommandTest


class Summary(CommandTest):
    def test_totals(self) -> None:
        text = self.report(line(dump(2000))).stdout
        self.assertIn("server, pid 100: auto mode, membarrier fence\n  Exited after 2.0 s", text)
        self.assertRegex(text, r"retired +1,234,567  617,283 a second")
        self.assertRegex(text, r"pending +100  6\.2 KiB, the oldest for 12 ms")
        self.assertRegex(text, r"scans +300  12\.5 us on average, 90\.0 us at most")
        self.assertRegex(text, r"1,000 +900 +100 +6\.2 KiB +0  100 main \(running\)")
        self.assertNotIn("!", text)

    def test_holder_at_the_peak(self) -> None:
        text = self.report(lines(run(60, range(20, 30)))).stdout
        self.assertIn("above the bound in 10 of 60 dumps", text)
        self.assertRegex(text, r"Holders, when 9\d,\d{3} blocks were pending at 29\.0 s\n"
                               r"  104 reader \(parked\) pins 90,000 blocks\n"
                               r"    90,000 through slot 2, from 0x7f00002080\n")
        self.assertRegex(text, r"#1 +wait_for_disk")
        self.assertRegex(text, r"was allocated, in the last dump.*\n.*\n +#0 +node_new")

    def test_full_mode(self) -> None:
        text = self.report(line(full())).stdout
        self.assertIn("pid 100: full mode", text)
        self.assertRegex(text, r"pauses +40  3\.0 ms on average, 7\.5 ms at most, 120\.0 ms in all")
        self.assertIn("Holders, in the last dump\n"
                      "  9,000 blocks pinned by the global shop::cart\n"
                      "  20 blocks pinned by a block of 64 B allocated by job_new(int) in ", text)
        self.assertIn("#1  serve in /nonexistent/server+0x1240\n"
                      "  2 blocks pinned by a mapping, at 0x7f00004000\n"
                      "  1 block pinned by a stack, at 0x7f00004000\n", text)
        self.assertRegex(self.report(line(full(pauses=0))).stdout, r"pauses +0\n")
        self.assertNotIn("pauses", self.report(line(dump(pauses=0))).stdout)

    def test_troubles(self) -> None:
        text = self.report(line(dump(
            reason="fatal", signal=11, retired=0, trace_cuts=4, unresponsive_threads=1, leaked=2,
            notes=["libunwind is not installed."],
            selectors=[{"selector": "lib:a", "matches": 0}, {"selector": "lib:b", "matches": 1}],
        ))).stdout
        for words in ("Died of signal 11", "Nothing was retired", "ended early: 4", "releases: 1",
                      "fork: 2", "libunwind is not installed", "lib:a of HP_POOLS never matched"):
            self.assertIn(words, text)
        self.assertNotIn("lib:b", text)

    def test_blocks_of_unknown_size(self) -> None:
        self.assertRegex(self.report(line(dump(pending_bytes=0))).stdout, r"pending +100  \? B")

    def test_standard_input(self) -> None:
        self.assertEqual(self.hpshim("report", "-", stdin=line(dump()).decode()).stdout,
                         self.report(line(dump())).stdout)


class Processes(CommandTest):
    def dump_counts(self, content: bytes, *options: str) -> list[tuple[str, str]]:
        return re.findall(r"pid (\d+):.*\n.*; (\d+) dump", self.report(content, *options).stdout)

    def test_interleaved(self) -> None:
        content = lines(dump(1000 * second, pid=pid, reason="interval")
                        for second in (1, 2, 3) for pid in (7, 7 + 4096))
        self.assertEqual(self.dump_counts(content), [("7", "3"), ("4103", "3")])
        self.assertEqual(self.dump_counts(content, "--pid", "7"), [("7", "3")])
        self.assertIn("no dump is from pid 8", self.report(content, "--pid=8", status=1).stderr)

    def test_pid_used_again(self) -> None:
        later = START_MS + 60_000
        self.assertEqual(len(self.dump_counts(lines([dump(), dump(2000, time_ms=later)]))), 2)
        self.assertEqual(
            len(self.dump_counts(lines([dump(reason="interval"), dump(500, time_ms=later)]))), 2)

    def test_wall_clock_is_set(self) -> None:
        content = lines([dump(reason="interval"), dump(2000, time_ms=START_MS - 3_600_000)])
        self.assertEqual(self.dump_counts(content), [("100", "2")])


class Output(CommandTest):
    def test_long_run_is_thinned_and_keeps_its_spike(self) -> None:
        spike = 7777
        process = self.page_data(lines(
            dump(1000 * second, reason="interval", pending=10**6 if second == spike else 5)
            for second in range(1, 10_001)))["processes"][0]
        seconds = [one["uptime_ms"] // 1000 for one in process["dumps"]]
        self.assertEqual(seconds, sorted({*range(1, 10_001, 32), spike, 10_000}))
        self.assertLessEqual(len(process["points"]), 1201)
        self.assertEqual(max(point[3] for point in process["points"]), 10**6)
        self.assertEqual(process["points"][-1][0], 10_000_000)

    def test_page_cannot_be_written(self) -> None:
        content = line(dump())
        self.assertIn("No such file", self.report(content, "-o", "no/page", status=1).stderr)
        self.assertIn("No space left", self.report(content, "-o", "/dev/full", status=1).stderr)
        self.assertIn("would overwrite", self.report(content, "-o", "./run.jsonl", status=1).stderr)
        self.assertEqual((self.directory / "run.jsonl").read_bytes(), content)

    def test_bad_input_leaves_the_old_page(self) -> None:
        page = self.write("page.html", b"old")
        self.report(b"junk", "-o", page.name, status=1)
        self.assertEqual(page.read_bytes(), b"old")


class Parts(CommandTest):
    def test_run_needs_only_libc(self) -> None:
        for name in ("libjansson.so.4", "libdw.so.1", "libelf.so.1"):
            self.write(name, b"")
        self.environment["LD_LIBRARY_PATH"] = str(self.directory)
        self.hpshim("run", "--library", MARKER, "true")

    def test_without_hpshim_inspect(self) -> None:
        self.command = [self.write("hpshim", Path(HPSHIM).read_bytes(), 0o755)]
        self.assertRegex(self.report(line(dump()), status=1).stderr,
                         "report needs .*/hpshim-inspect: No such file.*libjansson-dev, libdw-dev")
        self.assertEqual(self.hpshim("check", "--library", MARKER, "pwd", status=125).stdout, "")
        self.hpshim("run", "--library", MARKER, "true")


if __name__ == "__main__":
    unittest.main()
