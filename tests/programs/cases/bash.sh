# shellcheck shell=bash
# Arrays, subshells, pipelines, traps, timeouts and a coprocess.
# program: bash
declare -A seen
for ((i = 0; i < 10000; i++)); do
    word=w$((i * 7919 % 1000))
    seen[$word]+=${word//0/o}
done
echo "${#seen[@]} ${seen[w10]}"

for i in {1..20}; do
    echo "$(echo "$i" | tr 0-9 a-j) $((i * i))"
done | sort | uniq -c | cksum

trap 'echo trapped' USR1
kill -USR1 $$
(exit 3) &
wait $! || echo "child $?"

coproc cat
read -r -t 0.05 -u "${COPROC[0]}" || echo "timeout $?"
echo echoed >&"${COPROC[1]}"
head -n 1 <&"${COPROC[0]}"

(yes || echo "pipe $?" >status) | head -n 1
cat status
grep -E '^Sig(Blk|Ign|Pnd)' /proc/self/status
