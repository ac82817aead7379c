#!/bin/bash
# Runs the torture program in one mode and with one fence, and prints the seed of a failure.
set -u

if (($# < 5 || $# > 6)); then
    echo "usage: $0 DIRECTORY MODE FENCE STRUCTURE|all|lifetimes SECONDS [SEED]" >&2
    exit 2
fi
directory=$(realpath "$1") mode=$2 fence=$3 structures=$4 seconds=$5
[[ $structures != all ]] || structures=$("$directory/torture" "$mode") || exit
patience=60 # seconds, after which a run counts as hung

# The switch starts with membarrier and loses it half-way.
settings=(HP_POISON=1 "HP_FENCE=${fence/switch/auto}")
# Nodes stay held, where all memory is read, by the stacks that glibc keeps for reuse.
[[ $mode != @(full|check) ]] || settings+=(GLIBC_TUNABLES=glibc.pthread.stack_cache_size=0)
[[ $mode == link ]] ||
    settings+=("HP_MODE=${mode/mixed/auto}" "LD_PRELOAD=$directory/libtorture-shim.so")
errors=$(mktemp)
trap 'rm -f "$errors"' EXIT

for structure in $structures; do
    seed=${6:-$SRANDOM}
    command=("$directory/torture" "$mode" "$fence" "$structure")
    [[ $structure != lifetimes ]] || command=("$directory/torture-lifetimes")
    result=$(timeout -k 5 $((${seconds%.*} + patience)) env "${settings[@]}" "TORTURE_SEED=$seed" \
        "${command[@]}" "$seconds" 2>"$errors")
    status=$?
    if ((status == 0)); then
        echo "ok $mode $fence $structure seed=$seed ${result##*$'\n'}"
        continue
    fi
    # Check mode's dump follows the verdict.
    grep -m1 -B10 '^torture: ' "$errors" || tail -n 20 "$errors"
    ((status == 77 || status == 2)) && exit $status
    ((status == 124)) && echo "torture: no end within $patience s of its time"
    echo "FAILED $mode $fence $structure seed=$seed status=$status"
    echo "repeat with: $0 $directory $mode $fence $structure $seconds $seed"
    exit 1
done
