# shellcheck shell=bash
# Compresses and expands files with two threads.
# program: xz
seq 300000 >a
seq 7 7 1000000 >b
xz -T2 -1 --block-size=256KiB a b
cksum a.xz b.xz
xz -T2 -dc a.xz b.xz | cksum
