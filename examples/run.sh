#!/usr/bin/env bash
# Usage: run.sh BUILD
#
# Takes each route of docs/migrating.md, and runs the examples of stm_retry. An example checks its
# own result, and the library's report shows that it ran on ferrostm.
set -uo pipefail

build=$(realpath "$1")
cd "$(dirname "$0")" || exit
out=$(mktemp -d)
trap 'rm -rf "$out"' EXIT
unset "${!STM_@}"

compile() { ${CC:-cc} ${CFLAGS:--O2} "$@" -o "$out/program"; }

run() {
    STM_SCHED=ltms STM_REPORT=text timeout 60 "$@" 2>"$out/report" && grep -q ltms "$out/report" ||
        { cat "$out/report"; false; }
}

relink() {
    compile relink/counter.c -I"$build/include" -L"$build/lib" -lstm -lpthread && run "$out/program"
}

# The program names a libstm.so.1 that the loader cannot find by itself.
preload() {
    compile relink/counter.c -I"$build/include" -L"$build/dynamic" -lstm -lpthread &&
        run env LD_PRELOAD="$build/dynamic/libstm.so.1" "$out/program" &&
        run "$build/bin/stmctl" run "$out/program"
}

tl2() {
    compile tl2/stack.c -I"$build/tl2" -L"$build/tl2" -ltl2 -lpthread && run "$out/program"
}

gnu_tm() {
    compile -fgnu-tm -Wno-clobbered -pthread gnu-tm/transfer.c &&
        run env LD_PRELOAD="$build/itm/libitm.so.1" "$out/program" &&
        run "$build/bin/stmctl" run "$out/program"
}

old_api() {
    compile -DSTM_COMPAT="$1" old-api/swap.c -I"$build/include" -L"$build/lib" -lstm -lpthread &&
        run "$out/program"
}

queue() {
    compile -Wno-clobbered queue/queue.c -I"$build/include" -L"$build/lib" -lstm -lpthread && run "$out/program"
}

handshake() {
    compile -fgnu-tm -Wno-clobbered -pthread queue/handshake.c -I"$build/include" -L"$build/lib" -lstm &&
        run env LD_PRELOAD="$build/itm/libitm.so.1" "$out/program" &&
        for path in solo turns shuffle; do
            STM_SCHED=auto:path=$path LD_PRELOAD="$build/itm/libitm.so.1" timeout 60 "$out/program" || return
        done
}

passed=0
failed=0
for route in relink preload tl2 gnu_tm "old_api 99" "old_api 103" queue handshake; do
    if $route >"$out/log" 2>&1; then
        passed=$((passed + 1))
    else
        failed=$((failed + 1))
        printf 'FAILED %s\n%s\n' "$route" "$(<"$out/log")"
    fi
done
echo "examples: $passed passed, $failed failed"
((failed == 0))
