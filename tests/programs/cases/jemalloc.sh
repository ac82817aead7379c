# shellcheck shell=bash
# The lock-free structures, with their nodes deferred and all other memory left to jemalloc.
# program: naive
# prints: stack queue list
cc -O2 -pthread "$CASES/../../workloads/naive.c" -o naive
for structure in stack queue list; do
    for threads in 2 8; do
        LD_PRELOAD=$SHIM:libjemalloc.so.2 HP_POOLS=size:16-64 ./naive $structure $threads 300000 >log
    done
    passed+=("$structure")
done
echo "${passed[*]}"
