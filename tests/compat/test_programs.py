"""Programs that were compiled with the released headers, on today's libraries."""

import json
import os
import re
import subprocess
import unittest
from pathlib import Path

BUILD = Path(os.environ["BUILD"])
HERE = Path(__file__).parent
SHIM = {"LD_PRELOAD": str(BUILD / "libhpshim.so")}
HOSTS = [{}, *(SHIM | {"HP_MODE": mode} for mode in ("auto", "explicit", "check"))]


def program(name: str) -> Path:
    return BUILD / f"tests/compat/compat-{name}"


class Programs(unittest.TestCase):
    def output(self, name: str, environment: dict[str, str]) -> str:
        result = subprocess.run([program(name)], env=environment, capture_output=True, text=True)
        self.assertEqual((result.returncode, result.stderr), (0, ""))
        return result.stdout

    def test_with_and_without_the_shim(self) -> None:
        for name in ("calls", "calls-unoptimised", "classes"):
            for host in HOSTS:
                for fence in ("auto", "seq_cst"):
                    with self.subTest(name, fence=fence, **host):
                        self.output(name, host | {"HP_FENCE": fence, "HP_POISON": "1"})

    def test_formats_keep_their_numbers(self) -> None:
        text, *_, last = self.output("calls", {}).splitlines()
        self.assertRegex(text, "^hpshim")
        self.assertEqual(json.loads(last)["format"], "hpshim-stats")

    def test_pools_and_default_options(self) -> None:
        self.assertEqual(json.loads(self.output("pools", {}))["mode"], "explicit")

    def test_libraries_keep_their_names(self) -> None:
        for name, library in (("calls", "libhp.so.0"), ("pools", "libhpshim.so.0")):
            self.assertIn(f"[{library}]",
                          subprocess.check_output(["readelf", "-d", program(name)], text=True))

    def test_every_public_name_is_used(self) -> None:
        def words(*paths: Path) -> set[str]:
            code = re.sub(r"(?s)/\*.*?\*/|#include.*?\n", "", "".join(map(Path.read_text, paths)))
            return set(re.findall(r"\b(?:hp_|HP_|rcu_|\w*hazard_pointer)\w*", code))

        headers = [path for path in HERE.glob("0.1.0/include/*") if path.name != "hp_inline.h"]
        public = {name for name in words(*headers) if not re.search(r"(?i)_abi_|_h(pp)?$|_$", name)}
        self.assertEqual(public - words(*HERE.glob("*.c"), *HERE.glob("*.cpp")),
                         {"HP_API", "HP_INLINE", "hp_default_options"})


if __name__ == "__main__":
    unittest.main()
