#!/bin/sh
# Succeeds if the command dies of a memory error: SIGABRT, SIGBUS or SIGSEGV.

# shellcheck disable=SC3045 # every shell of Linux has it
ulimit -c 0
"$@"
status=$?
case $status in 134 | 135 | 139) exit 0 ;; esac
echo "expected a crash, but the status is $status"
exit 1
