"""The work that unmodified programs do. Each run gives its time, peak memory and output digest."""
import getpass
import hashlib
import random
import re
import socket
import time
from contextlib import contextmanager
from itertools import takewhile
from pathlib import Path
from typing import Callable, Iterator, Sequence

from . import inputs
from .bed import TIMEOUT_S, Bed, Failure, Figures, finish, split_launch, started

LOOPBACK = "127.0.0.1"


def sized(text: str, count: int) -> str:
    return text.replace("$count", str(count))


def written(bed: Bed, name: str, text: str) -> str:
    (bed.scratch / name).write_text(text)
    return name


def timed(bed: Bed, allocator: str, command: Sequence[object], product: str = "") -> Figures:
    """`product` names the file that has the output, if that is not printed."""
    output, figures = bed.launch(allocator, command)
    if product:
        output = (bed.scratch / product).read_bytes()
        (bed.scratch / product).unlink()
    return {**figures, "digest": hashlib.sha256(output).hexdigest()}


def python3(bed: Bed, allocator: str) -> Figures:
    return timed(bed, allocator, ["python3", "-c", sized(inputs.PYTHON, bed.scaled(80_000))])


def sqlite3(bed: Bed, allocator: str) -> Figures:
    return timed(bed, allocator, ["sqlite3", ":memory:", sized(inputs.SQL, bed.scaled(400_000))])


def gxx(bed: Bed, allocator: str) -> Figures:
    source = written(bed, "names.cpp", inputs.CXX)
    return timed(bed, allocator, ["g++", "-O2", "-S", "-o", "-", source])


def clangxx(bed: Bed, allocator: str) -> Figures:
    source = written(bed, "address.cpp", inputs.REGEX)
    return timed(bed, allocator, ["clang++", "-O2", "-S", "-o", "-", source])


def java(bed: Bed, allocator: str) -> Figures:
    if not (bed.scratch / "Deflate.class").exists():
        bed.run(["javac", written(bed, "Deflate.java", sized(inputs.JAVA, bed.scaled(16_000)))])
    # A fixed heap, so that the peak does not depend on when the collector chooses to grow it.
    return timed(bed, allocator, ["java", "-Xms64m", "-Xmx64m", "Deflate"])


def node(bed: Bed, allocator: str) -> Figures:
    source = written(bed, "workers.js", sized(inputs.NODE, bed.scaled(400)))
    return timed(bed, allocator, ["node", source])


def rustc(bed: Bed, allocator: str) -> Figures:
    command = ["rustc", "-O", "--crate-type=lib", written(bed, "names.rs", inputs.RUST)]
    return timed(bed, allocator, command, "libnames.rlib")


def history(commits: int) -> bytes:
    """A stream for git fast-import, in which each commit edits three of fifty files."""
    draw = random.Random(1)
    files = [[f"line {draw.random()}\n" for _ in range(200)] for _ in range(50)]
    stream = []
    for commit in range(commits):
        stream.append(f"commit refs/heads/main\ncommitter bench <> {commit} +0000\ndata 0\n")
        for number in draw.sample(range(len(files)), 3):
            for line in draw.sample(range(200), 5):
                files[number][line] = f"line {draw.random()}\n"
            text = "".join(files[number])
            stream.append(f"M 644 inline src/{number}.txt\ndata {len(text)}\n{text}\n")
    return "".join(stream).encode()


def git(bed: Bed, allocator: str) -> Figures:
    command = ["git", "-C", "history"]
    if not (bed.scratch / "history").exists():
        bed.run(["git", "init", "--bare", "history"])
        bed.run([*command, "fast-import"], history(bed.scaled(2000)))
    return timed(bed, allocator, [*command, "log", "--patch", "--stat", "main"])


@contextmanager
def serving(bed: Bed, allocator: str, command: Sequence[object], sign: Path) -> Iterator[Figures]:
    """Runs a server, which makes the file `sign` once it listens. The block must shut it down.

    The figures are the client's time, which the block adds, and the server's memory. Only the
    server changes its allocator.
    """
    sign.unlink(missing_ok=True)
    with started([*bed.launcher(allocator), *command], bed.scratch) as server:
        deadline = time.monotonic() + TIMEOUT_S
        while not sign.exists():
            if server.poll() is not None or time.monotonic() > deadline:
                finish(server)
                raise Failure("the server opened no socket")
            time.sleep(0.01)
        figures: Figures = {}
        yield figures
        figures["rss_mb"] = split_launch(finish(server))[1]["rss_mb"]


def redis(bed: Bed, allocator: str) -> Figures:
    path = bed.scratch / "redis.sock"
    server = ["redis-server", "--port", 0, "--unixsocket", path, "--save", ""]
    load = ["-n", bed.scaled(120_000), "-r", 100_000, "-P", 32, "-d", 64, "-q"]
    client = ["redis-benchmark", "-s", path, *load, "-t", "set,get,lpush,lpop,sadd,hset"]
    with serving(bed, allocator, server, path) as figures:
        figures["ms"] = bed.launch("default", client)[1]["ms"]
        bed.run(["redis-cli", "-s", path, "shutdown"])
    return figures


def memcached(bed: Bed, allocator: str) -> Figures:
    """The kernel chooses the port, and the server writes it to a file."""
    path, requests = bed.scratch / "memcached.ports", bed.scaled(80_000)
    server = [f"MEMCACHED_PORT_FILENAME={path}", "memcached", "-l", LOOPBACK, "-p", -1, "-U", 0]
    server += ["-u", getpass.getuser(), "--enable-shutdown"]
    with serving(bed, allocator, server, path) as figures:
        port = int(re.findall(r"TCP INET: (\d+)", path.read_text())[0])
        client = ["memcaslap", "-s", f"{LOOPBACK}:{port}", "-B", "-T", 1, "-c", 64, "-x", requests]
        figures["ms"] = bed.launch("default", client)[1]["ms"]
        with socket.create_connection((LOOPBACK, port), TIMEOUT_S) as connection:
            connection.sendall(b"stats\r\n")
            answer = b"".join(takewhile(b"END\r\n".__ne__, connection.makefile("rb")))
            connection.sendall(b"shutdown graceful\r\n")
        served = sum(map(int, re.findall(rb"STAT cmd_[gs]et (\d+)", answer)))
        if served < requests * 0.9:
            raise Failure(f"the server has seen {served} of {requests} requests")
    return figures


PROGRAMS: dict[str, Callable[..., Figures]] = {
    "python3": python3,
    "sqlite3": sqlite3,
    "g++": gxx,
    "git": git,
    "redis": redis,
    "clang++": clangxx,
    "java": java,
    "node": node,
    "rustc": rustc,
    "memcached": memcached,
}
