"""The work that unmodified programs do. Each run gives its time, peak memory and output digest."""
import hashlib
import random
import time
from typing import Callable, Sequence

from .bed import TIMEOUT_S, Bed, Failure, Figures, finish, split_launch, started

PYTHON = """
import ast, json, typing
source = open(typing.__file__).read()
trees = [ast.parse(source) for _ in range({count} // 5000)]
records = [{{"id": i, "tags": [str(i)] * 4, "text": "x" * (i % 900)}} for i in range({count})]
print(len(ast.dump(trees[0])), len(json.loads(json.dumps(records))))
"""

SQL = """
CREATE TABLE t(id INTEGER PRIMARY KEY, k INTEGER, s TEXT);
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {count})
  INSERT INTO t SELECT i, i * 7919 % 10007, printf('%x-%d', i * 2654435761, i) FROM n;
CREATE INDEX by_text ON t(s);
UPDATE t SET s = upper(s) || k WHERE id % 3 = 0;
SELECT sum(length(g)) FROM (SELECT group_concat(replace(s, '-', '+')) AS g FROM t GROUP BY k);
"""

CXX = """
#include <algorithm>
#include <map>
#include <string>
#include <vector>
std::vector<std::string> names(const std::map<std::string, std::vector<int>> &index) {
    std::vector<std::string> all;
    for (auto entry : index) all.push_back(entry.first + std::to_string(entry.second.size()));
    std::sort(all.rbegin(), all.rend());
    return all;
}
"""


def timed(bed: Bed, allocator: str, command: Sequence[object]) -> Figures:
    output, figures = bed.launch(allocator, command)
    return {**figures, "digest": hashlib.sha256(output).hexdigest()}


def python3(bed: Bed, allocator: str) -> Figures:
    return timed(bed, allocator, ["python3", "-c", PYTHON.format(count=bed.scaled(80_000))])


def sqlite3(bed: Bed, allocator: str) -> Figures:
    return timed(bed, allocator, ["sqlite3", ":memory:", SQL.format(count=bed.scaled(400_000))])


def gxx(bed: Bed, allocator: str) -> Figures:
    (bed.scratch / "names.cpp").write_text(CXX)
    return timed(bed, allocator, ["g++", "-O2", "-S", "-o", "-", "names.cpp"])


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


def redis(bed: Bed, allocator: str) -> Figures:
    """The client's time and the server's memory. Only the server changes its allocator."""
    socket = bed.scratch / "redis.sock"
    socket.unlink(missing_ok=True)
    options = ["--port", 0, "--unixsocket", socket, "--save", ""]
    with started([*bed.launcher(allocator), "redis-server", *options], bed.scratch) as server:
        deadline = time.monotonic() + TIMEOUT_S
        while not socket.exists():
            if server.poll() is not None or time.monotonic() > deadline:
                finish(server)
                raise Failure("redis-server opened no socket")
            time.sleep(0.01)
        load = ["-n", bed.scaled(120_000), "-r", 100_000, "-P", 32, "-d", 64, "-q"]
        tests = ["-t", "set,get,lpush,lpop,sadd,hset"]
        _, client = bed.launch("default", ["redis-benchmark", "-s", socket, *load, *tests])
        bed.run(["redis-cli", "-s", socket, "shutdown"])
        return {**split_launch(finish(server))[1], "ms": client["ms"]}


PROGRAMS: dict[str, Callable[..., Figures]] = {
    "python3": python3,
    "sqlite3": sqlite3,
    "g++": gxx,
    "git": git,
    "redis": redis,
}
