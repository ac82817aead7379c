"""tools/layers on a small sound tree, to which each test adds one fault."""

import subprocess
import sys
import unittest
from pathlib import Path

from scratch import ScratchTest

CHECKER = Path(__file__).resolve().parents[2] / "tools/layers"
SOUND = {
    "include/hp.h": ["<stddef.h>"],
    "core/CMakeLists.txt": [],
    "core/sys/os.h": ["<sys/mman.h>", '"hp.h"'],
    "core/sys/os.c": ['"os.h"'],
    "core/core.h": ['"sys/os.h"'],
    "shim/libhpshim.map": [],
    "shim/heap/marks.h": ['"core.h"'],
    "shim/heap/marks.c": ['"marks.h"'],
    "shim/heap/pool.h": ['"heap/marks.h"'],
    "shim/heap/span.h": ['"pool.h"', '"marks.h"'],
    "shim/trace/roots.h": ['"heap/span.h"'],
}


class Layers(ScratchTest):
    def faults(self, changes: dict[str, list[str]]) -> str:
        for name, includes in (SOUND | changes).items():
            self.write(name, "".join(f"#include {header}\n" for header in includes).encode())
        result = subprocess.run([sys.executable, CHECKER, self.directory], capture_output=True,
                                text=True)
        self.assertEqual(result.returncode, 1 if result.stderr else 0)
        return result.stderr

    def test_sound_tree(self) -> None:
        self.assertEqual(self.faults({}), "")

    def test_upward_however_it_is_spelt(self) -> None:
        for header in ('"trace/roots.h"', "<trace/roots.h>", '"../trace/roots.h"'):
            self.assertEqual(self.faults({"shim/heap/marks.c": ['"marks.h"', header]}),
                             "shim/heap/marks.c:2: includes shim/trace/roots.h, but shim/trace is "
                             "above shim/heap; pass the work down instead\n")

    def test_core_is_above_its_folders(self) -> None:
        self.assertRegex(self.faults({"core/sys/os.c": ['"core.h"']}),
                         r"\Acore/sys/os.c:1: includes core/core.h, but core is above .*\n\Z")

    def test_circle_through_a_source_file(self) -> None:
        self.assertEqual(
            self.faults({"shim/heap/marks.c": ['"marks.h"', '"span.h"'],
                         "shim/heap/span.h": ['"pool.h"']}),
            "shim/heap/marks.c:2: includes shim/heap/span.h, which closes a circle of modules "
            "with\n    shim/heap/span.h:1: includes shim/heap/pool.h\n"
            "    shim/heap/pool.h:1: includes shim/heap/marks.h\n")

    def test_file_outside_the_layers(self) -> None:
        text = self.faults({"shim/shim.h": [], "core/sys/deep/x.c": [],
                            "shim/heap/marks.c": ['"shim.h"', '"gone.h"']})
        self.assertEqual([line.split(";")[0] for line in text.splitlines()], [
            "core/sys/deep/x.c:1: is in no layer",
            "shim/heap/marks.c:1: includes shim/shim.h, which is in no layer",
            "shim/heap/marks.c:2: includes gone.h, which is in no layer",
            "shim/shim.h:1: is in no layer"])

    def test_crowded_folder(self) -> None:
        self.assertEqual(self.faults({f"shim/libc/{n}.c": [] for n in range(30)}), "")
        self.assertEqual(self.faults({"shim/libc/30.c": []}),
                         "shim/libc: has 31 files, and a folder may have 30; split it\n")


if __name__ == "__main__":
    unittest.main()
