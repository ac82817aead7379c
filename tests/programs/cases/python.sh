# shellcheck shell=bash
# Threads, multiprocessing, subprocess, asyncio and signals. Every object comes from malloc.
# program: python3
PYTHONMALLOC=malloc python3 -B "$CASES/concurrency.py"
