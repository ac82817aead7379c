"""Builds synthetic dumps. Run with a number, it prints that many, a second apart."""

import json
import sys
from collections.abc import Iterable, Iterator
from typing import Any

Json = dict[str, Any]

START_MS = 1_700_000_000_000
BOUND = 16_416


def frames(*functions: str) -> list[Json]:
    return [
        {"module": "/nonexistent/server", "offset": hex(0x1200 + 64 * depth), "function": name}
        for depth, name in enumerate(functions)
    ]


def thread(tid: int, name: str, **changes: Any) -> Json:
    return {
        "tid": tid, "name": name, "state": "running", "retired": 1000, "reclaimed": 900,
        "pending": 100, "pending_bytes": 6400, "hazards": [], "read_section": False, "pinned": 0,
    } | changes


def finding(**changes: Any) -> Json:
    return {
        "count": 41, "access": "read", "size": 16,
        "access_backtrace": frames("stack_pop", "worker"),
        "free_backtrace": frames("node_free", "stack_pop", "worker"),
        "alloc_backtrace": frames("node_new", "worker"),
    } | changes


def holder(kind: str, **changes: Any) -> Json:
    return {"kind": kind, "address": "0x7f00004000"} | changes


def dump(uptime_ms: int = 1000, **changes: Any) -> Json:
    return {
        "format": "hpshim-stats", "version": 1, "pid": 100, "program": "server", "reason": "exit",
        "time_ms": START_MS + uptime_ms, "uptime_ms": uptime_ms, "mode": "auto", "shim": True,
        "fence": "membarrier", "retired": 1_234_567, "reclaimed": 1_234_467, "pending": 100,
        "leaked": 0, "pending_bytes": 6400, "peak_pending": 100, "bound": BOUND,
        "bound_strict": False, "batch": 4096, "scans": 300, "scan_ns_total": 3_750_000,
        "scan_ns_max": 90_000, "oldest_pending_ms": 12, "size_histogram": [],
        "threads": [thread(100, "main")], "pools": [],
    } | changes


def checked(uptime_ms: int = 1000, **changes: Any) -> Json:
    return dump(uptime_ms, mode="check", findings=[]) | changes


def full(**changes: Any) -> Json:
    return dump(
        mode="full", pauses=40, pause_ns_total=120_000_000, pause_ns_max=7_500_000, holders=[
            holder("global", module="/nonexistent/server", offset="0x40", symbol="_ZN4shop4cartE",
                   blocks=9000),
            holder("block", size=64, alloc_backtrace=frames("_Z7job_newi", "serve"), blocks=20),
            holder("mapping", blocks=2), holder("stack", blocks=1)]) | changes


def stalled_reader(pinned: int) -> Json:
    return thread(
        104, "reader", state="parked", retired=0, reclaimed=0, pending=0, pending_bytes=0,
        hazards=[{"slot": 0, "address": "0x7f00001040"}, {"slot": 2, "address": "0x7f00002080"}],
        pinned=pinned, pins=[{"via": "slot 2", "address": "0x7f00002080", "blocks": pinned}],
        backtrace=frames("nanosleep", "wait_for_disk", "list_find", "serve"),
    )


def run(length: int, stall: range) -> Iterator[Json]:
    """A server of four threads, one of which pins more and more blocks during `stall`."""
    retired = 0
    peak = 0
    for second in range(1, length + 1):
        pinned = 90_000 * (second - stall.start + 1) // len(stall) if second in stall else 0
        pending = 6000 + second * 7919 % 3000 + pinned
        retired += 200_000 + second * 104_729 % 30_000
        peak = max(peak, pending)
        totals = {"retired": retired, "reclaimed": retired - pending, "pending": pending,
                  "pending_bytes": 64 * pending}
        workers = [
            thread(100 + i, f"worker-{i}",
                   hazards=[{"slot": second % 2, "address": "0x7f00003000"}],
                   **{key: value * i // 6 for key, value in totals.items()})
            for i in (1, 2, 3)
        ]
        site = {"blocks": pending, "bytes": 64 * pending}
        yield dump(
            1000 * second, reason="exit" if second == length else "interval", peak_pending=peak,
            rounds=50 * second, signals_sent=3 * second, trace_cuts=0, unresponsive_threads=0,
            threads=workers + [stalled_reader(pinned) if pinned else thread(104, "reader")],
            pools=[{"name": "heap", "kind": "heap"} | totals],
            size_histogram=[{"max_bytes": 32, "blocks": pending // 4},
                            {"max_bytes": 128, "blocks": pending - pending // 4}],
            sites={"allocated": [site | {"backtrace": frames("node_new", "list_insert", "serve")}],
                   "freed": [site | {"backtrace": frames("list_remove", "serve")}]},
            **totals,
        )


def line(one: Json) -> bytes:
    return json.dumps(one, ensure_ascii=False, separators=(",", ":")).encode() + b"\n"


def lines(many: Iterable[Json]) -> bytes:
    return b"".join(map(line, many))


if __name__ == "__main__":
    seconds = int(sys.argv[1])
    sys.stdout.buffer.writelines(map(line, run(seconds, range(seconds // 2, seconds * 2 // 3))))
