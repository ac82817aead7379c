"""Tests the public headers with one compiler: compile.py TEST CC CXX LIBRARY_DIRECTORY."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
SKIPPED = 77
STRICT = ["-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wshadow", "-Wcast-qual", "-Werror",
          f"-I{HERE.parents[1] / 'include'}"]

test, cc, cxx, library_directory = sys.argv[1:]
C = [cc, "-std=c11", *STRICT]
CXX = [cxx, "-xc++", "-std=c++17", *STRICT]
LINK = [f"-L{library_directory}", f"-Wl,-rpath,{library_directory}", "-lhp", "-pthread"]


def output(*command: object) -> str:
    result = subprocess.run([str(word) for word in command], stdout=subprocess.PIPE, text=True)
    if result.returncode == SKIPPED:
        sys.exit(SKIPPED)
    result.check_returncode()
    return result.stdout


def headers() -> None:
    source = ["-fsyntax-only", str(HERE / "headers.c")]
    output(*C, *source)
    output(*CXX, "-Wold-style-cast", "-Wzero-as-null-pointer-constant", *source)
    output(*CXX, "-std=c++20", "-fno-exceptions", "-fno-rtti", *source)
    output(*C, "-DREJECT=0", *source)
    for compiler, mistake, message in [
        (C, 1, "negative"),
        (C, 2, "incompatible"),
        (CXX, 1, "hp_abi_value"),
        (CXX, 2, "static_cast"),
        (CXX, 3, "exactly one public base"),
        (CXX, 4, "exactly one public base"),
    ]:
        result = subprocess.run([*compiler, f"-DREJECT={mistake}", *source],
                                stderr=subprocess.PIPE, text=True)
        assert result.returncode and message in result.stderr, (compiler, mistake, result.stderr)


def fast_paths() -> None:
    # Without membarrier the readers do fence, as they must.
    os.environ["HP_FENCE"] = "membarrier"
    for language, compiler in ("C", C), ("C++", CXX):
        output(*compiler, "-O2", "-D_DEFAULT_SOURCE", "-no-pie", HERE / "fast_paths.c", *LINK)
        listing = output("objdump", "-d", "--no-show-raw-insn", "a.out")
        code = dict(re.findall(r"^ *([0-9a-f]+):\t(.*)$", listing, re.MULTILINE))
        paths = [line.split() for line in output("./a.out").splitlines()]
        assert len(paths) == 5, paths
        for name, *addresses in paths:
            ran = [code.get(address, "call out of the program") for address in addresses]
            print(f"{language} {name}: {len(ran)} instructions")
            # An exchange with memory is locked without saying so.
            slow = [text for text in ran if re.search(r"\bcall|\block\b|fence\b|xchg.*\(", text)]
            assert not slow and "ret" in ran[-1], "\n".join(ran)


def semantics() -> None:
    for name, *flags in ("hazard_pointer", "-Wl,--wrap=hp_abi_acquire_guard"), ("rcu",):
        output(*CXX, "-O1", HERE / f"{name}.cpp", *LINK, *flags)
        output("./a.out")


with tempfile.TemporaryDirectory() as directory:
    os.chdir(directory)
    {"headers": headers, "fast-paths": fast_paths, "semantics": semantics}[test]()
