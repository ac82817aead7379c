"""HP_MODE=check: what it reports, what it leaves alone, and that the program goes on."""

import os
import signal
import subprocess
import unittest

from support import BUILD, SOURCE, InsightTest, functions

EXAMPLES = SOURCE / "docs/examples"
CAN_STEP = os.uname().machine == "x86_64"


def place(finding):
    return next(frame.get("function") for frame in finding["access_backtrace"]
                if "libc.so" not in frame["module"])


class Check(InsightTest):
    def findings(self, *command, **settings):
        return self.last_dump(*command, HP_MODE="check", **settings)["findings"]

    def places(self, *command, **settings):
        return [place(finding) for finding in self.findings(*command, **settings)]

    def compile(self, name, source, *flags):
        path = self.directory / name
        subprocess.run([os.environ["CC"], "-xc", "-", "-o", path, *flags], input=source, text=True,
                       check=True)
        return path

    def test_each_place_once_with_a_count_and_three_backtraces(self):
        findings = self.findings("touches", "three_places")
        self.assertEqual([(place(finding), finding["access"], finding["count"], finding["size"])
                          for finding in findings],
                         [("peek", "read", 20, 8), ("poke", "write", 10, 8),
                          ("copy_out", "read", 10, 8)] if CAN_STEP else [("peek", "read", 10, 8)])
        self.assertEqual(functions(findings[0]["free_backtrace"])[0], "drop")
        self.assertEqual(functions(findings[0]["alloc_backtrace"])[0], "make")

    def test_kinds_of_block_and_of_host(self):
        for case in ("large", "pooled", "chain", "masked", "own_handler", "exits_quickly",
                     "freed_signal_stack", "freed_fibre_stack", "masked_the_old_way",
                     "timer_callback"):
            with self.subTest(case):
                self.assertIn("peek", self.places("touches", case))

    def test_slots_guards_and_sections_cover_an_access(self):
        self.assertEqual(self.findings("touches", "covered"), [])

    def test_a_real_crash_stays_one(self):
        self.assertEqual(self.places("touches", "real_crash", status=-signal.SIGSEGV), ["peek"])

    def test_a_child_does_not_repeat_its_parent(self):
        self.findings("touches", "forks")
        self.assertEqual([len(dump["findings"]) for dump in self.dumps()], [0, 1])

    def test_findings_outlive_an_exec(self):
        self.findings("touches", "execs")
        self.assertEqual([(dump["reason"], len(dump["findings"])) for dump in self.dumps()],
                         [("exec", 1), ("exit", 0)])

    def test_an_access_in_the_destructor_of_a_library(self):
        source = ("#include <stdlib.h>\n__attribute__((destructor)) static void down(void)"
                  "{ volatile char *p = malloc(8); free((void *)p); *p; }")
        library = self.compile("libdown.so", source, "-w", "-shared", "-fPIC")
        preload = f"{BUILD / 'libhpshim.so'} {library}"
        self.assertEqual(self.places("touches", "covered", LD_PRELOAD=preload), ["down"])

    def test_memory_is_capped_and_room_is_left_for_other_sites(self):
        self.assertEqual(self.places("touches", "many_live"), ["peek"])
        self.assertLess(int(self.stdout), 150, "MiB; a page for each block would be 1,200")

    def test_findings_go_to_standard_error_by_default(self):
        self.finish(self.start("touches", "large", HP_MODE="check", HP_STATS=None))
        self.assertRegex(self.stderr, r"(?s)findings:.*function peek.*evidence, not proof")
        self.finish(self.start("touches", "covered", HP_MODE="check", HP_STATS=None))
        self.assertEqual(self.stderr, "")

    def test_a_queues_history_leaves_blocks_to_watch(self):
        self.assertGreater(self.last_dump("touches", "history", HP_MODE="check")["watched"], 50000)

    def test_without_libunwind_the_place_is_still_named(self):
        self.assertEqual(self.places("touches", "large", LD_LIBRARY_PATH=self.without_libunwind()),
                         ["peek"])

    def test_the_command_adds_file_and_line(self):
        result = subprocess.run([BUILD / "hpshim", "check", "--",
                                 BUILD / "tests/insight/insight-touches", "large"],
                                capture_output=True, text=True, check=False)
        self.assertEqual(result.returncode, 1)
        self.assertRegex(result.stderr, r"#0 +peek at \S*touches\.c:\d+")

    def assert_race_is_found(self, expected, *command):
        """A race needs an unknown time, so the program runs until a dump names it."""
        process = self.start(*command, 10**9, HP_MODE="check", HP_STATS_INTERVAL="50ms")

        def found():
            self.assertIsNone(process.poll())
            return {place(finding) for dump in self.dumps()[-1:] for finding in dump["findings"]}

        self.wait_for(lambda: found() & expected)
        process.terminate()
        process.wait()
        self.finish(process, -signal.SIGTERM)

    def test_naive(self):
        for structure, expected in (("stack", {"pop"}), ("queue", {"dequeue"}), ("list", {"find"})):
            with self.subTest(structure):
                self.assert_race_is_found(expected, "naive", structure, 2)
                self.findings("naive", structure, 8, 20000)
                self.assertRegex(self.stdout, "^ok ")

    def example(self, name, old="", new=""):
        text = (EXAMPLES / f"{name}.c").read_text()
        self.assertIn(old, text)
        return self.compile(name, text.replace(old, new), "-O2", "-g", "-fno-inline",
                            f"-I{EXAMPLES}", f"-I{SOURCE}/include", f"-L{BUILD}", "-lhpshim",
                            f"-Wl,-rpath,{BUILD}")

    def test_annotated_examples_are_silent(self):
        for name in ("stack", "queue", "list"):
            with self.subTest(name):
                self.assertEqual(self.findings(self.example(name), 4, 50000), [])
                self.assertGreater(self.dumps()[-1]["stalls"], 0)

    def test_a_removed_annotation_is_found(self):
        for name, old, new, function in (
                ("stack", "hp_protect(0, &head)", "head", "pop"),
                ("queue", "hp_protect(END, &tail)", "tail", "enqueue"),
                ("queue", "hp_protect(END, &head)", "head", "advance_head"),
                ("queue", "hp_protect(NEXT, &first->next)", "first->next", "advance_head"),
                ("list", "!hp_try_protect(slot, &at, link)", "false", "search")):
            with self.subTest(old):
                self.assert_race_is_found({function}, self.example(name, old, new), 2)


if __name__ == "__main__":
    unittest.main()
