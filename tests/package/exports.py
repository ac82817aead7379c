"""Checks what the libraries export: exports.py LIBHP_SO LIBHP_A LIBHPSHIM_SO CXX."""

import re
import subprocess
import sys

from interface import CORE, PUBLIC, expect_none

libhp, archive, shim, cxx = sys.argv[1:]


def output(*command: str) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def defined(library: str, table: str = "--dynamic") -> set[str]:
    listing = output("nm", table, "--defined-only", library)
    return set(re.findall(r"^[0-9a-f]+ [^A] ([^@\n]+)", listing, re.MULTILINE))


def system(name: str) -> set[str]:
    return defined(output(cxx, f"-print-file-name={name}").strip())


expect_none(defined(libhp) ^ CORE, "libhp.so and its headers differ in")
expect_none({name for name in defined(archive, "--extern-only") if not name.startswith("hp_")},
            "libhp.a would clash with a program's")

libstdcxx = system("libstdc++.so")
operators = {name for name in libstdcxx if re.match("_Z(nw|na|dl|da)", name)}
expect_none((PUBLIC | operators | {"malloc", "free"}) - defined(shim), "the shim lacks")
# Every other name must stand in for one that a program would otherwise get elsewhere.
libc, mimalloc = system("libc.so.6"), system("libmimalloc.so")
elsewhere = {"free_sized", "free_aligned_sized"} | mimalloc
expect_none(defined(shim) - PUBLIC - libc - operators - elsewhere, "the shim leaks")
# mimalloc is loaded with the shim, and would answer for any allocator call that libc lacks.
overrides = {name for name in mimalloc if not re.match("_?mi_", name)}
expect_none(overrides - libc - defined(shim), "mimalloc would answer for")

for library, name in (libhp, "libhp"), (shim, "libhpshim"):
    dynamic = output("readelf", "--dynamic", library)
    assert f"[{name}.so.0]" in dynamic and "NODELETE" in dynamic, dynamic
    assert "libunwind" not in dynamic and "libstdc++" not in dynamic, dynamic
