"""Describes the machine and the build that figures come from."""
import os
import platform
import re
import shutil
import subprocess
from pathlib import Path

from .setup import PEERS, PROGRAMS


def output(*command: str) -> str:
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()


def installed() -> dict[str, str]:
    """The upstream versions of the system's Debian packages; none on another system."""
    if not shutil.which("dpkg-query"):
        return {}
    listing = output("dpkg-query", "-Wf", "${db:Status-Status} ${Package} ${Version}\n")
    return dict(re.findall(r"^installed (\S+) (?:\d+:)?([\d.]*)", listing, re.MULTILINE))


def describe(directory: Path) -> dict[str, str]:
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

    # conda keeps a file for each package, named by its version.
    found = Path(cache["HP_FOLLY"]).glob("conda-meta/folly-*") if cache["HP_FOLLY"] else []
    folly = "".join(f", folly {path.name.split('-')[1]}" for path in found)
    return {
        "Processor": f"{processor}, {len(os.sched_getaffinity(0))} cores{virtual}",
        "System": f"Linux {platform.release().split('-')[0]}, {' '.join(platform.libc_ver())}",
        "Compiler": f"{compiler}, {cache['CMAKE_BUILD_TYPE']}",
        "Peers": versions(PEERS) + folly,
        "Programs": versions(PROGRAMS),
    }
