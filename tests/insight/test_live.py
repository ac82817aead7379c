"""Dumps at an interval, on a signal, and at a fatal signal."""

import signal
import unittest

from support import InsightTest

HOSTS = {"auto": ("live", {}), "explicit": ("live", {"HP_MODE": "explicit"}),
         "libhp": ("live-libhp", {"LD_PRELOAD": None})}


class Live(InsightTest):
    def each_host(self, *names):
        return [HOSTS[name] for name in names or HOSTS]

    def ready(self, program, case, **settings):
        process = self.start(program, case, **settings)
        self.assertEqual(process.stdout.readline(), "ready\n")
        return process

    def reasons(self):
        return [dump["reason"] for dump in self.dumps()]

    def test_interval_while_idle_or_wedged(self):
        for program, settings in self.each_host():
            for case in ("idle", "wedged"):
                process = self.ready(program, case, HP_STATS_INTERVAL="5ms", **settings)
                before = len(self.dumps())
                self.wait_for(lambda: len(self.dumps()) > before + 3)
                self.finish(process)
                self.assertEqual(set(self.reasons()[:-1]), {"interval"})
                self.assertEqual(self.reasons()[-1], "exit")

    def test_age_of_the_oldest_block_grows(self):
        process = self.ready("live", "idle", HP_STATS_INTERVAL="5ms")
        self.wait_for(lambda: any(dump["oldest_pending_ms"] >= 50 for dump in self.dumps()))
        self.finish(process)
        sizes = {row["max_bytes"]: row["blocks"] for row in self.dumps()[-1]["size_histogram"]}
        self.assertGreaterEqual(sizes[32], 100)
        self.assertEqual(sum(sizes.values()), self.dumps()[-1]["pending"])

    def test_signal_does_not_cut_a_call_short(self):
        for program, settings in self.each_host("auto", "explicit"):
            for case in ("idle", "wedged"):
                process = self.ready(program, case, HP_STATS_SIGNAL="USR2", **settings)
                for count in (1, 2, 3):
                    process.send_signal(signal.SIGUSR2)
                    self.wait_for(lambda: len(self.dumps()) == count)
                self.finish(process)
                self.assertEqual(self.reasons(), ["signal"] * 3 + ["exit"])

    def test_signal_without_the_shim(self):
        process = self.ready("live-libhp", "wedged", HP_STATS_SIGNAL="USR2", LD_PRELOAD=None)
        process.send_signal(signal.SIGUSR2)
        self.wait_for(lambda: self.reasons() == ["signal"])
        self.finish(process)

    def test_child_of_a_fork_dumps_too(self):
        for program, settings in self.each_host():
            process = self.ready(program, "forked", HP_STATS_INTERVAL="5ms", **settings)
            self.wait_for(lambda: len({dump["pid"] for dump in self.dumps()}) == 2)
            self.finish(process)

    def test_the_thread_exists_only_on_request_and_keeps_no_process_alive(self):
        for program, settings in self.each_host():
            self.last_dump(program, "counts_threads", **settings)
            self.assertEqual(self.stdout, "1\n")
            dump = self.last_dump(program, "main_leaves", HP_STATS_SIGNAL="USR2", **settings)
            self.assertEqual(dump["reason"], "exit")
            self.assertEqual(self.stdout, "flushed by the last thread")

    def test_dumps_take_none_of_the_programs_descriptors(self):
        for program, settings in self.each_host():
            process = self.ready(program, "keeps_descriptors", HP_STATS_INTERVAL="1ms", **settings)
            self.wait_for(lambda: process.poll() is not None or len(self.dumps()) > 100)
            self.finish(process)

    def test_a_fatal_signal_is_not_lost_while_its_action_is_set(self):
        for _ in range(20):
            process = self.ready("live", "resets_action")
            process.terminate()
            self.finish(process, -signal.SIGTERM)

    def test_an_action_that_was_saved_and_restored_still_kills(self):
        for program, settings in self.each_host():
            self.last_dump(program, "restores_action", status=-signal.SIGTERM, **settings)
            self.assert_fatal(signal.SIGTERM)

    def assert_fatal(self, number):
        self.assertEqual([(dump["reason"], dump["signal"]) for dump in self.dumps()],
                         [("fatal", number)])

    def test_fatal_signals(self):
        for program, settings in self.each_host():
            for case, number in (("crashes", signal.SIGSEGV), ("aborts", signal.SIGABRT),
                                 ("crashes_on_small_stack", signal.SIGSEGV)):
                self.last_dump(program, case, status=-number, **settings)
                self.assert_fatal(number)
            process = self.ready(program, "idle", **settings)
            process.terminate()
            process.wait()
            self.finish(process, -signal.SIGTERM)
            self.assert_fatal(signal.SIGTERM)

    def test_fatal_signal_that_the_program_raises_again(self):
        for case in ("crashes_in_own_handler", "crashes_after_one_shot_handler"):
            self.last_dump("live", case, status=-signal.SIGSEGV)
            self.assert_fatal(signal.SIGSEGV)

    def test_the_program_sees_its_own_actions(self):
        for mode in ("auto", "explicit", "check"):
            self.assertEqual(self.last_dump("live", "sees_own_actions", HP_MODE=mode)["reason"],
                             "exit")


if __name__ == "__main__":
    unittest.main()
