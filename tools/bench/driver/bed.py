"""Runs one measurement in a child process, on a chosen allocator."""
import json
import os
import signal
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Iterator, Sequence

# What one run measured: numbers, lists of numbers, or the digest of a program's output.
Figures = dict[str, Any]

TIMEOUT_S = 60
MIMALLOC = "libmimalloc.so.2"
# The system's programs, not a version manager's wrappers, and no variable that tunes an allocator.
ENVIRONMENT = {"PATH": "/usr/bin:/bin", "LC_ALL": "C", "PYTHONHASHSEED": "0"}


class Failure(Exception):
    """A measurement, or a step before it, gave no result."""


@contextmanager
def started(command: Sequence[object], directory: Path) -> Iterator["subprocess.Popen[bytes]"]:
    """A child in a process group of its own, which does not outlive the block."""
    with subprocess.Popen(
        [str(word) for word in command],
        cwd=directory,
        env=ENVIRONMENT,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
    ) as child:
        try:
            yield child
        finally:
            if child.poll() is None:
                os.killpg(child.pid, signal.SIGKILL)


def finish(child: "subprocess.Popen[bytes]", text: bytes = b"") -> bytes:
    try:
        output, errors = child.communicate(text, TIMEOUT_S)
    except subprocess.TimeoutExpired:
        raise Failure(f"no end within {TIMEOUT_S} s") from None
    # The loader goes on without a library that it cannot preload.
    if child.returncode or b"cannot be preloaded" in errors:
        last = (errors or output).decode(errors="replace").strip().rpartition("\n")[2]
        raise Failure(f"exit status {child.returncode}: {last}")
    return output


def split_launch(output: bytes) -> tuple[bytes, Figures]:
    """Parts a program's output from the line that bench-launch adds."""
    own, _, line = output.rstrip().rpartition(b"\n")
    return own, json.loads(line)


@dataclass(frozen=True)
class Bed:
    build: Path
    scratch: Path
    quick: bool

    def variables(self, allocator: str) -> list[str]:
        shim = f"LD_PRELOAD={self.build}/libhpshim.so"
        settings: dict[str, list[str]] = {
            "default": [],
            "glibc": ["LD_PRELOAD=libc.so.6"],
            "mimalloc": [f"LD_PRELOAD={MIMALLOC}"],
            "never": [f"LD_PRELOAD={self.build}/bench/libbench-no-free.so:{MIMALLOC}"],
            "auto": [shim],
            "explicit": [shim, "HP_MODE=explicit"],
            "unpooled": [shim, "HP_POOLS=registered"],
        }
        # Without the shim, the work that needs it would corrupt itself or never end.
        if shim in settings[allocator] and not (self.build / "libhpshim.so").exists():
            raise Failure(f"{self.build} has no libhpshim.so")
        return settings[allocator]

    def scaled(self, amount: int) -> int:
        return amount // 4 if self.quick else amount

    def run(self, command: Sequence[object], text: bytes = b"") -> bytes:
        with started(command, self.scratch) as child:
            return finish(child, text)

    def launcher(self, allocator: str, runs: int = 1) -> list[object]:
        return [self.build / "bench/bench-launch", runs, *self.variables(allocator)]

    def launch(
        self, allocator: str, command: Sequence[object], runs: int = 1
    ) -> tuple[bytes, Figures]:
        return split_launch(self.run([*self.launcher(allocator, runs), *command]))

    def bench(self, allocator: str, arguments: str, ms: int) -> Figures:
        command = [self.build / "bench/bench", *arguments.split(), f"ms={self.scaled(ms)}"]
        figures: Figures = json.loads(self.launch(allocator, command)[0])
        return figures
