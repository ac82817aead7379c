#!/bin/bash
# usage: clang.sh CLANG BUILD_DIRECTORY WORKLOAD_DIRECTORY
# Builds the libraries with clang, with warnings as errors. Runs some workloads on that shim, and
# the fuzzers for a moment.
set -euo pipefail

source=$(realpath "$(dirname "$0")/../..")
cmake -S "$source" -B "$2" -G "Unix Makefiles" -DCMAKE_C_COMPILER="$1" -DHP_FUZZ=ON \
    -DCMAKE_CXX_COMPILER="$1++" -DHP_WERROR=ON -DCMAKE_BUILD_TYPE=Release -DCMAKE_C_FLAGS_RELEASE=-O2
cmake --build "$2" --target hpshim hp fuzz-options fuzz-dump
ctest --test-dir "$2" -R fuzz --output-on-failure --no-tests=error

cd "$3"
for run in "held asleep" "held endless-queue" "naive stack 4 200000" "naive list 4 100000" \
    "host entry-points" "host cxx-plugin"; do
    read -ra command <<<"./$run"
    errors=$(LD_PRELOAD=$2/libhpshim.so HP_POISON=1 "${command[@]}" 2>&1 >&3) ||
        errors+=" (status $?)"
    [[ -z $errors ]] || { echo "$run: $errors" && exit 1; }
done 3>&1
