"""Builds the benchmark, with the packages that it needs."""
import subprocess
import sys
from pathlib import Path

from .bed import Failure

ROOT = Path(__file__).resolve().parents[3]
PEERS = ("libmimalloc-dev", "libck-dev", "libcds-dev", "liburcu-dev")
PROGRAMS = ("python3", "sqlite3", "g++", "git", "redis-server")
TOOLS = ("libboost-dev", "redis-tools")


def call(*command: object) -> None:
    words = [str(word) for word in command]
    if subprocess.run(words, stdout=sys.stderr, check=False).returncode:
        raise Failure(f"`{' '.join(words)}` failed")


def install() -> None:
    script = '. "$0" && need "$@"'
    call("bash", "-c", script, ROOT / "tools/common.sh", *PEERS, *PROGRAMS, *TOOLS)


def build(directory: Path) -> None:
    fresh = [] if (directory / "CMakeCache.txt").exists() else ["-DBUILD_TESTING=OFF"]
    call("cmake", "-S", ROOT, "-B", directory, "-DHP_BENCHMARKS=ON", "--log-level=WARNING", *fresh)
    call("cmake", "--build", directory, "--target", "benchmark-programs")
