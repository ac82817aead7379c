#!/bin/bash
# Searches all the states of a model. With no variant it must find no error; with WITHOUT_* it must
# find a failed assertion. Any other definitions choose a scenario.
set -euo pipefail

if (($# < 1)); then
    echo "usage: $0 MODEL [DEFINITION...]" >&2
    exit 2
fi
model=$1 definitions=("${@:2}")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cp "$(dirname "$0")"/*.pml "$work"
cd "$work"

for definition in "${definitions[@]}"; do
    grep -qw "$definition" ./*.pml || { echo "no model knows $definition" && exit 2; }
done
spin "${definitions[@]/#/-D}" -a "$model.pml"
# Optimising takes longer than a small search does.
[[ $model == rounds && ${definitions[*]} != *@(WITHOUT_|PARKING|RUN)* ]] && optimise=-O1
cc -w ${optimise:+"$optimise"} -DSAFETY -DNOFAIR -DMEMLIM=2048 -o pan pan.c
./pan -m10000 -w22 -n >result
summary=$(awk '/states, stored/ { print $1 " states" }' result)

if [[ ${definitions[*]} == *WITHOUT_* ]]; then
    if grep -m1 'assertion violated [^ ].*at depth\|assertion violated  *!' result; then
        echo "ok $*: a counterexample after $summary"
        exit 0
    fi
    cat result
    echo "FAILED $*: no counterexample, so the model does not need this step"
elif grep -q 'errors: 0' result && ! grep -qi 'too small\|not completed\|memlim' result; then
    echo "ok $*: no error in $summary"
    exit 0
else
    cat result
    spin "${definitions[@]/#/-D}" -t -p "$model.pml" || true
    echo "FAILED $*"
fi
exit 1
