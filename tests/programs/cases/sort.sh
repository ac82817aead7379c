# shellcheck shell=bash
# Sorts with threads, in a buffer so small that it also merges temporary files.
# program: sort
seq 600000 | rev | sort --parallel=4 -S 20M -T . | cksum
