"""hpshim run: variables, the search for the library, exit statuses and warnings."""

import os
import shutil
import signal
import subprocess
import unittest
from pathlib import Path

from support import HPSHIM, MARKER, Argument, CommandTest, Result

NOBODY = 65534


class RunTest(CommandTest):
    def launch(self, *arguments: Argument, status: int = 0) -> Result:
        return self.hpshim("run", "--library", MARKER, *arguments, status=status)

    def variables(self, *options: str) -> dict[str, str]:
        return dict(line.split("=", 1) for line in self.launch(*options, "env").stdout.splitlines())

    def copy(self, source: str, name: str) -> Path:
        return self.write(name, Path(source).read_bytes(), 0o755)


class Environment(RunTest):
    def test_options_set_variables(self) -> None:
        options = {"mode": "full", "pools": "size:16-64", "stats": "1", "stats-interval": "2",
                   "stats-signal": "USR1", "fence": "seq_cst", "trace": "0", "signal": "40",
                   "sample": "8"}
        found = self.variables("--poison", *(f"--{name}={text}" for name, text in options.items()))
        self.assertEqual(
            {name: value for name, value in found.items() if name.startswith("HP_")},
            {"HP_" + name.upper().replace("-", "_"): value for name, value in options.items()}
            | {"HP_POISON": "1"})

    def test_options_override_only_their_own_variables(self) -> None:
        self.environment |= {"HP_MODE": "explicit", "HP_TRACE": "5"}
        found = self.variables("--trace", "7")
        self.assertEqual((found["HP_MODE"], found["HP_TRACE"]), ("explicit", "7"))

    def test_stats_path_is_made_absolute(self) -> None:
        self.assertEqual(self.variables("--stats", "%p.jsonl")["HP_STATS"],
                         f"{self.directory}/%p.jsonl")
        self.assertEqual(self.variables("--stats", "stderr")["HP_STATS"], "stderr")

    def test_other_preloads_stay_and_other_shims_go(self) -> None:
        other_shim = self.copy(MARKER, "libhpshim.so.0")
        self.environment["LD_PRELOAD"] = f"libm.so.6 {other_shim}:libdl.so.2"
        self.environment["ASAN_OPTIONS"] = "verify_asan_link_order=0"
        self.assertEqual(self.variables()["LD_PRELOAD"],
                         f"{Path(MARKER).resolve()}:libm.so.6:libdl.so.2")

    def test_options_end_at_the_program(self) -> None:
        self.assertEqual(self.launch("printf", "%s|", "--poison", "a b", "--").stdout,
                         "--poison|a b|--|")


class Library(RunTest):
    def assert_descendants_load(self, library: Path, *options: Argument) -> None:
        result = self.hpshim("run", *options, "--", "sh", "-c", "cd /; cat /proc/self/maps")
        self.assertIn(str(library), result.stdout)
        self.assertEqual(result.stderr, "")

    def test_beside_the_command_behind_a_link(self) -> None:
        (self.directory / "link").symlink_to(self.copy(HPSHIM, "build/hpshim"))
        self.command = [self.directory / "link"]
        self.assert_descendants_load(self.copy(MARKER, "build/libhpshim.so"))

    def test_installed_tree_that_has_moved(self) -> None:
        self.command = [self.copy(HPSHIM, "moved/usr/bin/hpshim")]
        library = os.path.normpath(f"moved/usr/bin/{os.environ['BINDIR_TO_LIBDIR']}/libhpshim.so.0")
        self.assert_descendants_load(self.copy(MARKER, library))

    def test_paths_that_the_loader_would_split(self) -> None:
        for name in ("my libs", "a:b", "$ORIGIN", "my libs"):
            library = self.copy(MARKER, f"{name}/libhpshim.so")
            self.assert_descendants_load(library, "--library", name)
        self.assertEqual(len(list((self.directory / ".cache/hpshim").iterdir())), 3)

    def test_no_link_in_a_directory_that_others_can_write(self) -> None:
        library = self.copy(MARKER, "my libs/libhpshim.so")
        (self.directory / ".cache").mkdir()
        (self.directory / ".cache").chmod(0o777)
        self.assertIn("set XDG_RUNTIME_DIR",
                      self.hpshim("run", "--library", library, "true", status=125).stderr)

    def test_missing_or_wrong(self) -> None:
        self.command = [self.copy(HPSHIM, "alone/usr/bin/hpshim")]
        self.assertIn("name it with --library", self.hpshim("run", "true", status=125).stderr)
        self.write("text", b"no library")
        for choice, message in (("gone", "No such file"), ("alone", "no libhpshim.so there"),
                                ("text", "not a readable shared library")):
            result = self.hpshim("run", "--library", choice, "true", status=125)
            self.assertIn(message, result.stderr)


class Status(RunTest):
    def test_passed_on(self) -> None:
        self.launch("sh", "-c", "exit 42", status=42)
        self.launch("sh", "-c", "kill -TERM $$", status=-signal.SIGTERM)

    def test_cannot_run(self) -> None:
        self.write("data", b"")
        self.write("orphan", b"#!/nonexistent/shell\n", 0o755)
        self.assertIn("No such file", self.launch("./gone", status=127).stderr)
        self.assertIn("Permission denied", self.launch("./data", status=126).stderr)
        self.assertIn("its interpreter", self.launch("./orphan", status=127).stderr)
        self.assertIn("write ./orphan", self.launch("orphan", status=127).stderr)


class Warnings(RunTest):
    def build(self, name: str, *flags: str) -> Path:
        source = self.write("main.c", b"int main(void) { return 0; }\n")
        program = self.directory / name
        if subprocess.run([os.environ["CC"], *flags, source, "-o", program]).returncode:
            self.skipTest(f"the compiler cannot link with {flags}")
        return program

    def test_none_for_usual_programs(self) -> None:
        script = self.write("script", b"#!/usr/bin/env sh\n", 0o4755)
        for program in (self.build("plain"), script):
            self.assertEqual(self.launch(program).stderr, "")

    def test_static(self) -> None:
        for flag in ("-static", "-static-pie"):
            self.assertIn("is statically linked", self.launch(self.build("static", flag)).stderr)

    def test_static_interpreter(self) -> None:
        interpreter = self.build("static", "-static")
        self.environment["PATH"] = f"/nonexistent:{self.directory}"
        for first_line in (f"#! {interpreter} -x", "#!/usr/bin/env static"):
            self.write("script", first_line.encode() + b"\n", 0o755)
            self.assertIn(f"{interpreter} is statically linked", self.launch("script").stderr)

    def test_other_architecture(self) -> None:
        library = bytearray(Path(MARKER).read_bytes())
        library[18:20] = b"\x02\x02"  # e_machine
        other = self.write("other.so", bytes(library))
        self.assertIn("is built for another architecture",
                      self.hpshim("run", "--library", other, "true").stderr)

    def privileged_program(self) -> Path:
        if os.geteuid() != 0 or os.statvfs(self.directory).f_flag & os.ST_NOSUID:
            self.skipTest("needs root, and a directory that honours setuid")
        return self.build("privileged")

    def test_setuid_and_setgid(self) -> None:
        program = self.privileged_program()
        program.chmod(0o6755)
        self.assertEqual(self.launch(program).stderr, "")
        os.chown(program, NOBODY, NOBODY)
        for mode, cause in ((0o4755, "is setuid"), (0o2755, "is setgid")):
            program.chmod(mode)
            self.assertIn(cause, self.launch(program).stderr)

    def test_capabilities(self) -> None:
        program = self.privileged_program()
        setcap = shutil.which("setcap")
        if not setcap or subprocess.run([setcap, "cap_lease=p", program]).returncode:
            self.skipTest("cannot set file capabilities")
        self.directory.chmod(0o755)
        result = subprocess.run(
            [self.copy(HPSHIM, "hpshim"), "run", "--library", self.copy(MARKER, "lib.so"), program],
            user=NOBODY, capture_output=True, text=True)
        self.assertIn("has file capabilities", result.stderr)


if __name__ == "__main__":
    unittest.main()
