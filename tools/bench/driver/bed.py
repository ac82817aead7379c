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
DUMP = "dump.jsonl"
MIMALLOC = "libmimalloc.so.2"
# The system's programs, not a version manager's wrappers, and no variable that tunes an allocator.
ENVIRONMENT = {"PATH": "/usr/bin:/bin", "LC_ALL": "C", "PYTHONHASHSEED": "0"}


class Failure(Exception):
    """A measurement, or a step before it, gave no result."""


class Absent(Exception):
    """An optional peer is not installed."""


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
    dumps: bool = False  # whether a run in full mode also gives its pauses

    def variables(self, allocator: str) -> list[str]:
        shim = f"LD_PRELOAD={self.build}/libhpshim.so"
        settings: dict[str, list[str]] = {
            "default": [],
            "glibc": ["LD_PRELOAD=libc.so.6"],
            "mimalloc": [f"LD_PRELOAD={MIMALLOC}"],
            "never": [f"LD_PRELOAD={self.build}/bench/libbench-no-free.so:{MIMALLOC}"],
            "auto": [shim],
            "full": [shim, "HP_MODE=full"],
            "explicit": [shim, "HP_MODE=explicit"],
            "background": [shim, "HP_BACKGROUND=1"],
            "explicit background": [shim, "HP_MODE=explicit", "HP_BACKGROUND=1"],
            "mimalloc background": [f"LD_PRELOAD={MIMALLOC}", "HP_BACKGROUND=1"],
            "unpooled": [shim, "HP_POOLS=registered"],
        }
        # Without the shim, the work that needs it would corrupt itself or never end.
        if shim in settings[allocator] and not (self.build / "libhpshim.so").exists():
            raise Failure(f"{self.build} has no libhpshim.so")
        dumping = self.dumps and allocator == "full"
        return settings[allocator] + [f"HP_STATS={self.scratch / DUMP}"] * dumping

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

    def bench_command(self, arguments: str, ms: int, program: str = "bench") -> list[object]:
        return [self.build / "bench" / program, *arguments.split(), f"ms={self.scaled(ms)}"]

    def bench(self, allocator: str, arguments: str, ms: int, program: str = "bench") -> Figures:
        output, launched = self.launch(allocator, self.bench_command(arguments, ms, program))
        return {**json.loads(output), "rss_mb": launched["rss_mb"]}

    def has(self, program: str) -> bool:
        return (self.build / "bench" / program).exists()

    def read_pauses(self) -> Figures:
        """From the dumps of every process of a run."""
        path = self.scratch / DUMP
        if not path.exists():
            return {}
        dumps = [json.loads(line) for line in path.read_text().splitlines()]
        count = sum(dump["pauses"] for dump in dumps)
        if not count:
            return {"pauses": 0}
        return {
            "pauses": count,
            "mean_pause_ms": sum(dump["pause_ns_total"] for dump in dumps) / count / 1e6,
            "max_pause_ms": max(dump["pause_ns_max"] for dump in dumps) / 1e6,
        }
