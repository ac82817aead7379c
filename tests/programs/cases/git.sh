# shellcheck shell=bash
# Clones a local repository through the pack protocol, repacks it with threads, and checks it.
# program: git
export GIT_CONFIG_NOSYSTEM=1
git init -q -b main origin
for ((i = 1; i <= 300; i++)); do
    printf -v text '%s\n' {1..200}"-$((i / 7))" "$i"
    echo "commit refs/heads/main"
    echo "committer Test <test@example.invalid> $((1000000000 + i)) +0000"
    printf 'data 2\nc\nM 644 inline dir%d/file%d\ndata %d\n%s\n' \
        $((i % 5)) $((i % 40)) ${#text} "$text"
done | git -C origin fast-import --quiet
git -c pack.threads=4 clone -q --no-local origin copy
cd copy || exit
git -c pack.threads=4 gc -q --aggressive
git fsck --strict
git rev-parse HEAD
git log -p | cksum
git grep --threads=4 -c 100- | cksum
