#!/bin/bash
# usage: preload.sh SHIM COMPILER...
# Preloads the shim into a program with each sanitizer. One that has its own malloc must stop the
# program with a message, ours or its own; the others must work.
set -euo pipefail

shim=$1
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cat >"$work/program.c" <<'END'
#include <stdlib.h>
int main(void)
{
    void *volatile block = malloc(16);
    free(block);
}
END

# Expects the status $2 and a line like $3 from the program, with the preload $1.
expect() {
    local status=0 said
    said=$(LD_PRELOAD=$1 HP_STATS=1 "$work/program" 2>&1) || status=$?
    [[ $status =~ ^$2$ ]] && grep -Eq "$3" <<<"$said" && return
    echo "$compiler -fsanitize=$sanitizer: status $status, expected $2 and \"$3\": $said"
    return 1
}

for compiler in "${@:2}"; do
    for sanitizer in address thread leak undefined; do
        "$compiler" -fsanitize=$sanitizer "$work/program.c" -o "$work/program"
        refusal="^hpshim: this program is built with ${sanitizer^}Sanitizer, which needs"
        case $sanitizer in
        undefined) expect "$shim" 0 'retired +[1-9]' ;;
        address)
            expect "$shim" '[12]' "$refusal|ASan runtime does not come first"
            # That second message advises this.
            runtime=$(ldd "$work/program" | awk '/libasan/ { print $3 }')
            expect "$runtime $shim" 2 "$refusal"
            ;;
        *) expect "$shim" 2 "$refusal" ;;
        esac
    done
done
