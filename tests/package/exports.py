"""Checks what the libraries export, and that the manual covers it.

exports.py LIBHP_SO LIBHP_A LIBHPSHIM_SO CXX
"""

import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
libhp, archive, shim, cxx = sys.argv[1:]


def output(*command: str) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def defined(library: str, table: str = "--dynamic") -> set[str]:
    listing = output("nm", table, "--defined-only", library)
    return set(re.findall(r"^[0-9a-f]+ [^A] ([^@\n]+)", listing, re.MULTILINE))


def declared(*headers: str) -> set[str]:
    text = "".join((ROOT / "include" / header).read_text() for header in headers)
    pattern = r"^(?:extern )?(?:HP_API|HP_ABI_COLD) .*?\b(hp_\w+)(?:\(| __attribute__)"
    return set(re.findall(pattern, text, re.MULTILINE))


def system(name: str) -> set[str]:
    return defined(output(cxx, f"-print-file-name={name}").strip())


def expect_none(names: set[str], complaint: str) -> None:
    assert not names, f"{complaint}: {' '.join(sorted(names))}"


core = declared("hp.h", "hp_inline.h")
expect_none(defined(libhp) ^ core, "libhp.so and its headers differ in")
expect_none({name for name in defined(archive, "--extern-only") if not name.startswith("hp_")},
            "libhp.a would clash with a program's")

public = core | declared("hp_pool.h") | {"hp_abi_offer_core"}
libstdcxx = system("libstdc++.so")
operators = {name for name in libstdcxx if re.match("_Z(nw|na|dl|da)", name)}
expect_none((public | operators | {"malloc", "free"}) - defined(shim), "the shim lacks")
# Every other name must stand in for one that a program would otherwise get elsewhere.
libc, mimalloc = system("libc.so.6"), system("libmimalloc.so")
expect_none(defined(shim) - public - libc - operators - mimalloc, "the shim leaks")
# mimalloc is loaded with the shim, and would answer for any allocator call that libc lacks.
overrides = {name for name in mimalloc if not re.match("_?mi_", name)}
expect_none(overrides - libc - defined(shim), "mimalloc would answer for")

for library, name in (libhp, "libhp"), (shim, "libhpshim"):
    dynamic = output("readelf", "--dynamic", library)
    assert f"[{name}.so.0]" in dynamic and "NODELETE" in dynamic, dynamic
    assert "libunwind" not in dynamic and "libstdc++" not in dynamic, dynamic

variables = set(re.findall(r'{"(HP_\w+)",', (ROOT / "core/options.c").read_text()))
calls = {name for name in public if "_abi_" not in name}
assert "HP_MODE" in variables and "hp_retire" in calls
manual = {"api.md": calls, "man/*.3": calls, "variables.md": variables, "man/*.7": variables}
for pages, names in manual.items():
    text = "".join(page.read_text() for page in (ROOT / "docs").glob(pages))
    expect_none(names - set(re.findall(r"\w+", text)), f"docs/{pages} does not mention")
