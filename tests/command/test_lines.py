"""The look-up of functions, files and lines, in what compilers write and in damaged files."""

import json
import os
import random
import select
import shutil
import socket
import subprocess
import unittest
from pathlib import Path

from dumps import Json, dump, line, thread
from support import HERE, CommandTest, own_backtrace

STAND_IN = Path(os.environ["STAND_IN"])
# Turns stand_in.c into C++, with its inlined call in a lambda in a namespace.
IN_CXX = f"""
#define main unused
#include "{HERE}/stand_in.c"
#undef main
namespace shop {{
template <class T> int serve(T *name) {{
    return [name]() __attribute__((noinline)) {{ return racy_pop(name) + 1; }}() - 1;
}}
}}
int main(int, char **argv) {{ return shop::serve(argv[0]); }}
"""


def pinning(backtrace: list[Json]) -> bytes:
    return line(dump(threads=[thread(1, "reader", pinned=1, backtrace=backtrace)]))


class Lines(CommandTest):
    def setUp(self) -> None:
        super().setUp()
        self.backtrace, number = own_backtrace()
        self.access = f"{HERE}/stand_in.c:{number} (inlined)"

    def tool(self, *command: object) -> bytes:
        return subprocess.check_output(list(map(str, command)), cwd=self.directory)

    def report_on(self, *modules: str) -> str:
        backtrace = [self.backtrace[0] | {"module": name} for name in modules]
        return self.report(pinning(backtrace)).stdout

    def report_on_build(self, *command: object) -> str:
        self.tool(*command, "-g", "-O1", "-o", "built", "-ldl")
        return self.report(pinning(json.loads(self.tool(self.directory / "built")))).stdout

    def test_looked_up_with_no_other_program(self) -> None:
        self.environment["PATH"] = str(self.directory)
        content = pinning(self.backtrace)
        self.assertIn(f"racy_pop at {self.access}", self.report(content).stdout)
        places = self.page_data(content)["symbols"][0]["places"]
        self.assertEqual([place["function"] for place in places], ["racy_pop", "main"])
        self.assertNotIn("stand_in.c", self.report(content, "--no-lines").stdout)

    def test_kinds_of_build(self) -> None:
        for flags in ("-gdwarf-4", "-no-pie", "-flto", "-gz"):
            with self.subTest(flags):
                text = self.report_on_build(os.environ["CC"], "-D_GNU_SOURCE", flags,
                                            HERE / "stand_in.c")
                self.assertIn(f"racy_pop at {self.access}\n      #1  main at ", text)

    def test_cxx(self) -> None:
        self.write("src/shop.cpp", IN_CXX.encode())
        for compiler in filter(None, (os.environ["CXX"], shutil.which("clang++"))):
            with self.subTest(compiler):
                text = self.report_on_build(compiler, "src/shop.cpp")
                self.assertIn(self.access, text)
                self.assertRegex(text, r"#1 .*shop::serve<char>\(char\*\)::.*operator\(\)\(\) const"
                                       rf".* at {self.directory}/src/shop\.cpp:7\n")

    def test_separate_debug_file(self) -> None:
        self.tool("objcopy", "--only-keep-debug", STAND_IN, "app.debug")
        self.tool("objcopy", "--strip-all", "--add-gnu-debuglink=app.debug", STAND_IN, "app")
        self.assertIn(self.access, self.report_on(f"{self.directory}/app"))

    def test_no_debuginfod_server_is_asked(self) -> None:
        self.tool("objcopy", "--strip-all", STAND_IN, "app")
        with socket.create_server(("127.0.0.1", 0)) as server:
            self.environment |= {"DEBUGINFOD_URLS": f"http://127.0.0.1:{server.getsockname()[1]}",
                                 "DEBUGINFOD_TIMEOUT": "1"}
            self.assertIn("?? in app+0x", self.report_on("app"))
            self.assertEqual(select.select([server], [], [], 0)[0], [])

    def test_odd_modules(self) -> None:
        os.mkfifo(self.directory / "fifo")
        self.write("text", b"no program")
        self.write("@a b; -c", STAND_IN.read_bytes())
        self.assertRegex(self.report_on("fifo", "text", "@a b; -c"),
                         r"#0 +\?\? in fifo\+.*\n +#1 +\?\? in text\+.*\n +#2 +racy_pop at ")

    def test_damaged_modules(self) -> None:
        whole = STAND_IN.read_bytes()
        dice = random.Random(1)
        for number in range(300):
            damaged = bytearray(whole if number % 10 else whole[:dice.randrange(len(whole))])
            for _ in range(20):
                damaged[dice.randrange(len(damaged))] = dice.randrange(256)
            self.write(str(number), damaged)
        text = self.report_on(*map(str, range(300)), str(STAND_IN))
        self.assertIn(self.access, text.splitlines()[-2])


if __name__ == "__main__":
    unittest.main()
