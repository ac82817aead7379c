# shellcheck shell=bash
# The stressors for malloc, threads, forks and signals, with their own checks on.
# program: stress-ng
stress() {
    local status=0
    stress-ng --verify --timeout 120 "--$1" 2 "--$1-ops" "${@:2}" >log 2>&1 || status=$?
    echo "$1: status $status, $(grep -c ' successful run' log)"
    grep -E 'hpshim|fail|error|warn' log || true
    return $status
}
stress malloc 100000 --malloc-max 2000
stress malloc 100000 --malloc-max 2000 --malloc-bytes 4k --malloc-pthreads 4
stress pthread 2000 --pthread-max 100
stress fork 500
stress vfork 500
for name in signal sigq sigsegv sigfpe sigpending sigsuspend sigpipe sigrt sigfd; do
    stress $name 2000
done
stress signest 200
stress context 200
