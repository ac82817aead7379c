"""Who holds memory, where that thread is, and where the memory comes from."""

import signal
import subprocess
import unittest

from support import HERE, InsightTest, functions


class Holders(InsightTest):
    def reader(self, *command, **settings):
        self.dump = self.last_dump(*command, **settings)
        return next(thread for thread in self.dump["threads"] if thread["name"] == 'the "reader"')

    def assert_stuck(self, reader, *names):
        self.assertGreaterEqual(reader["pinned"], 1)
        self.assertEqual([name for name in functions(reader["backtrace"]) if name in names],
                         list(names), reader["backtrace"])

    def test_a_stalled_reader_is_named_with_its_slot_and_function(self):
        for program in ("holders", "holders-O0"):
            for mode in ("auto", "explicit"):
                for case, function in (("slot", "sleep_for_ever"), ("retired", "sleep_for_ever"),
                                       ("spinning", "spin_for_ever")):
                    with self.subTest(program=program, mode=mode, case=case):
                        reader = self.reader(program, case, HP_MODE=mode)
                        self.assert_stuck(reader, function, "read_by_slot")
                        self.assertIn({"via": "slot 3", "blocks": 1,
                                       "address": reader["hazards"][0]["address"]}, reader["pins"])

    def test_a_plain_pointer(self):
        reader = self.reader("holders", "plain")
        self.assert_stuck(reader, "sleep_for_ever", "read_plainly")
        self.assertEqual(reader["pins"][0]["via"], "stack")

    def test_a_read_section_holds_everything(self):
        for mode in ("auto", "explicit"):
            reader = self.reader("holders", "section", HP_MODE=mode)
            self.assert_stuck(reader, "read_in_section")
            self.assertEqual(reader["pins"][0]["via"], "read section")
            self.assertGreater(reader["pinned"], 50000)

    def test_at_a_fatal_signal(self):
        self.assert_stuck(self.reader("holders", "killed", status=-signal.SIGABRT), "read_by_slot")

    def test_without_the_shim_there_are_pins(self):
        self.assertEqual(self.reader("holders", "retired", LD_PRELOAD=None)["pins"][0]["via"],
                         "slot 3")

    def test_a_stripped_program_gets_module_and_offset(self):
        stripped = self.directory / "stripped"
        subprocess.run(["strip", "-o", stripped, HERE / "insight-holders"], check=True)
        frames = [frame for frame in self.reader(stripped, "slot")["backtrace"]
                  if frame["module"] == str(stripped)]
        self.assertEqual(set(functions(frames)), {None})
        names = subprocess.check_output(["addr2line", "-fe", HERE / "insight-holders",
                                         frames[0]["offset"]], text=True)
        self.assertEqual(names.split()[0], "sleep_for_ever")

    def test_without_libunwind_the_rest_works(self):
        reader = self.reader("holders", "slot", LD_LIBRARY_PATH=self.without_libunwind())
        self.assertEqual(reader["pins"][0]["via"], "slot 3")
        self.assertNotIn("backtrace", reader)
        self.assertIn("install libunwind8", self.dump["notes"][0])

    def test_libunwind_is_loaded_only_for_a_dump(self):
        self.finish(self.start("holders", "maps", HP_STATS=None))
        self.assertNotIn("libunwind", self.stdout)
        self.finish(self.start("holders", "maps"))
        self.assertIn("libunwind", self.stdout)

    def test_sites(self):
        self.assertNotIn("sites", self.last_dump("holders", "sites"))
        for program in ("holders", "holders-O0"):
            sites = self.last_dump(program, "sites", HP_SAMPLE=1)["sites"]
            for kind, function in (("allocated", "make_large"), ("freed", "drop_large")):
                first = sites[kind][0]
                self.assertEqual(functions(first["backtrace"])[0], function)
                self.assertIn("main", functions(first["backtrace"]))
                self.assertEqual((first["blocks"], first["bytes"]), (100, 100 * 208))
                self.assertEqual(sites[kind][1]["blocks"], 100)

    def test_released_samples_leave_their_sites(self):
        dump = self.last_dump("naive", "stack", 1, 400000, HP_SAMPLE=1)
        self.assertGreater(dump["reclaimed"], 100000)
        self.assertLessEqual(sum(site["blocks"] for site in dump["sites"]["freed"]), dump["pending"])


if __name__ == "__main__":
    unittest.main()
