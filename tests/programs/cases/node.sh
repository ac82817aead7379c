# shellcheck shell=bash
# Worker threads, the thread pool, a child process, and a worker that is stopped while it spins.
# program: node
node "$CASES/workers.js"
