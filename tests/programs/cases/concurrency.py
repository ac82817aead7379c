"""Python's ways to do several things at once, beside a thread that frees all the time."""

import asyncio
import concurrent.futures
import hashlib
import json
import multiprocessing
import signal
import subprocess
import threading
import zlib


def digest(seed):
    rows = [{"n": n * seed, "text": str(n) * 5} for n in range(3000)]
    packed = zlib.compress(json.dumps(rows).encode())
    return hashlib.sha256(repr(json.loads(zlib.decompress(packed))).encode()).hexdigest()[:8]


def threads():
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        return list(pool.map(digest, range(8)))


def processes(method):
    with multiprocessing.get_context(method).Pool(2) as pool:
        return pool.map(digest, range(4))


def subprocesses():
    command = ["grep", "-E", "^Sig(Blk|Pnd)", "/proc/self/status"]
    return [subprocess.check_output(command), subprocess.call("exit 7", shell=True),
            subprocess.check_output("cat", input=b"x" * 300000) == b"x" * 300000]


async def tasks():
    async def echo(text):
        child = await asyncio.create_subprocess_exec("echo", text, stdout=subprocess.PIPE)
        await asyncio.sleep(0.01)
        return (await child.communicate())[0], await asyncio.to_thread(digest, len(text))

    return await asyncio.gather(*(echo("y" * n) for n in range(4)))


def signals():
    caught = []
    signal.signal(signal.SIGUSR1, lambda number, frame: caught.append(number))
    signal.raise_signal(signal.SIGUSR1)
    before = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
    stray = signal.sigtimedwait(signal.valid_signals(), 0.05)
    signal.pthread_sigmask(signal.SIG_SETMASK, before)
    return caught, stray


def churn(stop):
    while not stop.wait(0.002):
        [str(n) for n in range(3000)]


def main():
    stop = threading.Event()
    churner = threading.Thread(target=churn, args=(stop,), daemon=True)
    churner.start()
    print(signals(), threads(), subprocesses(), asyncio.run(tasks()), sep="\n", flush=True)
    for method in ("fork", "spawn"):
        print(method, processes(method), flush=True)
    stop.set()
    churner.join()


if __name__ == "__main__":
    main()
