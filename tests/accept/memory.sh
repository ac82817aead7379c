#!/bin/bash
# usage: memory.sh PROGRAM LIBRARY CASE
# Runs a case of workloads/ordinary.c on glibc and with LIBRARY preloaded, and holds it to the
# limits that workloads/compare sets on memory. Those on time depend on the machine's load.
set -euo pipefail

name=$3
glibc=$("$1" "$name")
shim=$(LD_PRELOAD=$2 "$1" "$name")

# The field $1 under the shim must be at most $2 per cent of glibc's, plus $3 MiB.
within() {
    [[ $glibc =~ $1=([0-9]+) ]]
    local limit=$((BASH_REMATCH[1] * $2 / 100 + $3 * 1024))
    [[ $shim =~ $1=([0-9]+) ]]
    ((BASH_REMATCH[1] > limit)) || return 0
    echo "EXCEEDED $name $1=${BASH_REMATCH[1]}, of at most $limit; on glibc: $glibc"
    exit 1
}

within peak_rss_kb 125 48
[[ $name != trim ]] || within final_rss_kb 100 24
echo "$shim"
