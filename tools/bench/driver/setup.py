"""Builds the benchmark, with the packages that it needs."""
import os
import subprocess
import sys
from pathlib import Path

from .bed import Failure

ROOT = Path(__file__).resolve().parents[3]
PEERS = ("libmimalloc-dev", "libck-dev", "libcds-dev", "liburcu-dev")
PROGRAMS = tuple(
    "python3 sqlite3 g++ git redis-server clang default-jdk-headless nodejs rustc memcached".split()
)
TOOLS = ("redis-tools", "libmemcached-tools", "strace")


def call(*command: object) -> None:
    words = [str(word) for word in command]
    if subprocess.run(words, stdout=sys.stderr, check=False).returncode:
        raise Failure(f"`{' '.join(words)}` failed")


def need(*packages: str) -> None:
    call("bash", "-c", '. "$0" && need "$@"', ROOT / "tools/common.sh", *packages)


def install() -> None:
    need(*PEERS, "g++", "libboost-dev")
    for package in (*PROGRAMS, *TOOLS):
        try:
            need(package)
        except Failure:
            print(f"benchmark: going on without {package}; its rows will fail", file=sys.stderr)


def build(directory: Path, folly: Path | None) -> None:
    options = ["-DHP_BENCHMARKS=ON", "--log-level=WARNING"]
    if not (directory / "CMakeCache.txt").exists():
        options.append("-DBUILD_TESTING=OFF")
    if folly:
        options.append(f"-DHP_FOLLY={folly.resolve()}")
    call("cmake", "-S", ROOT, "-B", directory, *options)
    jobs = os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL") or len(os.sched_getaffinity(0))
    call("cmake", "--build", directory, "--target", "benchmark-programs", "-j", jobs)
