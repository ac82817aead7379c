"""HP_POOLS=lib:NAME and site:FUNCTION."""

import unittest

from support import HERE, InsightTest

MAKER = HERE / "libinsight-maker.so"


class Origins(InsightTest):
    def deferred(self, pools, program="origins", **settings):
        self.dump = self.last_dump(program, MAKER, HP_POOLS=pools, **settings)
        return self.dump["retired"]

    def test_each_selector_defers_its_own_and_nothing_else(self):
        expected = {"site:by_tail_call": 1000, "site:by_strdup": 2000, "site:stock": 4000,
                    "site:shop::shelf::stock": 4000, "site:by_strdup,site:maker_new": 2200,
                    "lib:libinsight-maker.so": 300, "lib:insight-maker": 300, f"lib:{MAKER}": 300}
        for program in ("origins", "origins-O0"):
            for pools, count in expected.items():
                with self.subTest(program=program, pools=pools):
                    self.assertEqual(self.deferred(pools, program), count)
                    self.assertEqual(self.stderr, "")

    def test_a_selector_that_never_matched_is_reported(self):
        self.assertEqual(self.deferred("site:by_tail,lib:insight-make,site:by_strdup"), 2000)
        self.assertEqual([(entry["selector"], entry["matches"] > 0)
                          for entry in self.dump["selectors"]],
                         [("site:by_tail", False), ("lib:insight-make", False),
                          ("site:by_strdup", True)])
        self.assertRegex(self.stderr, "^hpshim: HP_POOLS: site:by_tail never matched.*\n"
                                      "hpshim: HP_POOLS: lib:insight-make never matched.*\n$")

    def test_without_libunwind_a_doubtful_block_is_deferred(self):
        deferred = self.deferred("site:by_strdup", LD_LIBRARY_PATH=self.without_libunwind())
        self.assertGreater(deferred, 2000)
        self.assertIn("install libunwind8", self.dump["notes"][0])

    def test_naive(self):
        for structure in ("stack", "queue", "list"):
            dump = self.last_dump("naive", structure, 4, 400000, HP_POOLS="site:node_new")
            self.assertGreater(dump["reclaimed"], 0)
            self.assertEqual({entry["max_bytes"] for entry in dump["size_histogram"]} - {16}, set())
            if structure != "list":
                self.assertEqual(dump["retired"], 4 * 400000 // 2)


if __name__ == "__main__":
    unittest.main()
