"""Installs what the benchmark needs, builds it, and describes the machine."""
import os
import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path

from .bed import Failure

ROOT = Path(__file__).resolve().parents[3]
PEERS = ("libmimalloc-dev", "libck-dev", "libcds-dev", "liburcu-dev")
PROGRAMS = ("python3", "sqlite3", "g++", "git", "redis-server")
TOOLS = ("libboost-dev", "redis-tools")


def output(*command: str) -> str:
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()


def call(*command: object) -> None:
    words = [str(word) for word in command]
    if subprocess.run(words, stdout=sys.stderr, check=False).returncode:
        raise Failure(f"`{' '.join(words)}` failed")


def installed() -> dict[str, str]:
    """The upstream versions of the system's Debian packages; none on another system."""
    if not shutil.which("dpkg-query"):
        return {}
    listing = output("dpkg-query", "-Wf", "${db:Status-Status} ${Package} ${Version}\n")
    return dict(re.findall(r"^installed (\S+) (?:\d+:)?([\d.]*)", listing, re.MULTILINE))


def install() -> None:
    script = '. "$0" && need "$@"'
    call("bash", "-c", script, ROOT / "tools/common.sh", *PEERS, *PROGRAMS, *TOOLS)


def build(directory: Path) -> None:
    fresh = [] if (directory / "CMakeCache.txt").exists() else ["-DBUILD_TESTING=OFF"]
    call("cmake", "-S", ROOT, "-B", directory, "-DHP_BENCHMARKS=ON", "--log-level=WARNING", *fresh)
    call("cmake", "--build", directory, "--target", "benchmark-programs")


def machine(directory: Path) -> dict[str, str]:
    cache = dict(re.findall(r"^(\w+):\w+=(.*)$", (directory / "CMakeCache.txt").read_text(), re.M))
    cpu = dict(re.findall(r"^(.+?)\s*: (.*)$", Path("/proc/cpuinfo").read_text(), re.M))
    processor = cpu.get("model name", platform.machine())
    if "cpu family" in cpu:
        processor += f" (family {cpu['cpu family']}, model {cpu['model']})"
    virtual = ", in a virtual machine" if "hypervisor" in cpu.get("flags", "") else ""
    compiler = output(cache["CMAKE_C_COMPILER"], "--version").splitlines()[0]
    present = installed()

    def versions(names: tuple[str, ...]) -> str:
        return ", ".join(f"{name} {present[name]}" for name in names if name in present)

    return {
        "Processor": f"{processor}, {len(os.sched_getaffinity(0))} cores{virtual}",
        "System": f"Linux {platform.release().split('-')[0]}, {' '.join(platform.libc_ver())}",
        "Compiler": f"{compiler}, {cache['CMAKE_BUILD_TYPE']}",
        "Peers": versions(PEERS),
        "Programs": versions(PROGRAMS),
    }
