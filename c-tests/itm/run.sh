#!/usr/bin/env bash
# Usage: run.sh BUILD CONFIGURATIONS
#
# Runs the -fgnu-tm suites of BUILD on GCC's libitm, and by LD_PRELOAD on ours with each line of the
# file CONFIGURATIONS. CC names the compiler that built them. For a cross build, EMULATOR is
# qemu-user and EMULATED_LIBRARIES the folder with hwloc. ALSO_PRELOAD is loaded beside our libitm.
set -uo pipefail

build=$(realpath "$1")
configurations=$2
tests=$build/itm-tests
ours=$build/itm/libitm.so.1
libstm=$build/dynamic/libstm.so.1
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
unset "${!STM_@}" ITM_DEFAULT_METHOD

# run VARIABLE=VALUE... PROGRAM ARGUMENT...: the variables reach the program and not the emulator.
run() {
    [[ -n ${EMULATOR:-} ]] || { timeout 120 env "$@"; return; }
    local variables=(UNDER_EMULATION=1) loader=()
    while [[ $1 == *=* ]]; do
        [[ $1 == LD_* ]] && loader+=(-E "$1") || variables+=("$1")
        shift
    done
    timeout 300 env "${variables[@]}" $EMULATOR "${loader[@]}" "$@"
}

# check NAME COMMAND...: prints one line, and the command's output if it failed.
check() {
    local name=$1 output
    shift
    if output=$("$@" 2>&1); then
        echo "ok $name"
    else
        printf 'FAILED %s (status %s)\n%s\n' "$name" $? "$(tail -n 8 <<<"$output")"
    fi
}

symbols() {
    "$(${CC:-cc} -print-prog-name=nm)" --dynamic --defined-only "$1" | cut -d' ' -f3 | sort
}

# What TinySTM's libitm adds to GCC's.
tinystms_symbols() {
    printf '_ITM_%s@@LIBITM_1.0\n' {initialize,finalize}{Process,Thread} getThreadnum getTransaction realloc \
        registerThrownObject rollbackTransaction tryCommitTransaction userError
}

exports_match() {
    local theirs
    theirs=$(symbols "$(${CC:-cc} -print-file-name=libitm.so.1)")
    grep -q '^_ITM_beginTransaction@@LIBITM_1.0$' <<<"$theirs" &&
        diff <({ echo "$theirs"; tinystms_symbols; } | sort) <(symbols "$ours") &&
        readelf --dynamic "$ours" | grep -q 'SONAME.*\[libitm.so.1\]' &&
        ! symbols "$libstm" | grep _ITM_
}

# on_ours CONFIGURATION PROGRAM ARGUMENT...: fails too if the preload did not take.
on_ours() {
    local configuration=$1 errors=$scratch/errors.$BASHPID status=0
    shift
    run $configuration "LD_PRELOAD=$ours${ALSO_PRELOAD:+:$ALSO_PRELOAD}" "$@" 2>"$errors" || status=$?
    cat "$errors" >&2
    grep -q '^ferrostm [0-9]' "$errors" && return $status
}

record_reference() {
    run "$tests/$1" >"$scratch/${1//\//-}" 2>"$scratch/version" && grep '^GNU libitm' "$scratch/version"
}

matches_reference() {
    on_ours "$1" "$tests/$2" | diff "$scratch/${2//\//-}" -
}

suites=(O0/c O2/c O0/cxx O2/cxx)

check_configuration() {
    local suite
    for suite in "${suites[@]}"; do
        check "$suite $1" matches_reference "$1" "$suite"
        check "$suite beyond GCC $1" on_ours "$1" "$tests/$suite" --beyond-gcc
    done
    check "both interfaces $1" on_ours "$1" "$tests/O2/both-dynamic"
    check "by hand $1" on_ours "$1" "$tests/O2/by-hand" --beyond-gcc
}

refuses_a_bad_setting() {
    local output
    output=$(run STM_SCHED=nonesuch "LD_PRELOAD=$ours" "$tests/O2/cxx" 2>&1)
    [[ $? == 2 && $output == *STM_SCHED*nonesuch* ]]
}

pure_case=a_pure_function_sees_the_transactions_writes

# notes SETTING...: the lines that speak of write-through, on stderr and in the report.
notes() {
    local output
    output=$(run "$@" STM_REPORT=text "LD_PRELOAD=$ours" "$tests/O2/c" $pure_case 2>&1) || return
    echo "$(grep -c '^ferrostm: .*write-through' <<<"$output") $(grep -c '^ *note.*write-through' <<<"$output")"
}

has_notes() {
    local expected=$1
    shift
    diff <(echo "$expected") <(notes "$@")
}

hides_writes_when_relaxed() {
    local output
    output=$(run "$1" STM_SEMANTICS=relaxed "LD_PRELOAD=$ours" "$tests/O2/c" $pure_case 2>&1)
    [[ $? == 1 && $output == *"is 1, not 3"* && $output != *write-through* ]]
}

check_write_through() {
    local setting
    for setting in STM_DESIGN={wb-etl,wb-ctl,pulsating} STM_CM={karma,fifo}; do
        check "one note for $setting" has_notes "1 1" "$setting"
    done
    for setting in STM_DESIGN={auto,wt} STM_SCHED={ltms,auto:path=solo}; do
        check "no note for $setting" has_notes "0 0" "$setting"
    done
    for setting in STM_DESIGN={wb-etl,wb-ctl,pulsating} STM_CM=fifo; do
        check "$setting as named" hides_writes_when_relaxed "$setting"
    done
}

# Each case has a process of its own, which begins with visible reads.
check_progress() {
    local name
    for name in $(sed -n 's/^CASE(CONCURRENT, \(.*\))$/\1/p' "$(dirname "$0")/progress.c"); do
        check "$name" on_ours "" "$tests/O2/progress" "$name"
        check "$name with no scheduler" on_ours STM_SCHED=none "$tests/O2/progress" "$name"
    done
    name=a_reader_that_spins_until_a_commit_ends
    check "$name on solo" on_ours STM_SCHED=auto:path=solo "$tests/O2/progress" $name
    check "$name on turns" on_ours STM_SCHED=auto:path=turns "$tests/O2/progress" $name
}

check_loading() {
    check "exports" exports_match
    check "bad setting" refuses_a_bad_setting
    check "libstm.a and a preload" on_ours "" "$tests/O2/both-static"
    check "static libstdc++" on_ours "" "$tests/O2/static-runtime" --beyond-gcc
    check "libstm.so before libitm.so" run "LD_PRELOAD=$libstm:$ours" "$tests/O2/both-dynamic"
    check "library path" run "LD_LIBRARY_PATH=$build/itm${EMULATED_LIBRARIES:+:$EMULATED_LIBRARIES}" "$tests/O2/both-dynamic"
    check "dlopen libstm first" run "$tests/late-loading" "$libstm" "$ours"
    check "dlopen libitm first" run "$tests/late-loading" "$ours" "$libstm"
}

{
    check_loading
    check_write_through
    check_progress
    for suite in "${suites[@]}"; do
        check "$suite on GCC's libitm" record_reference "$suite"
    done
    # Much of a run is spent asleep, so several go at once.
    while read -r configuration; do
        check_configuration "$configuration" </dev/null &
        (($(jobs -r | wc -l) < 2 * $(nproc))) || wait -n
    done <"$configurations"
    wait
} >"$scratch/results"

grep -v '^ok ' "$scratch/results"
grep -h skipped "$scratch"/O2-* | sort -u
failed=$(grep -c '^FAILED ' "$scratch/results")
echo "itm: $(grep -c '^ok ' "$scratch/results") passed, $failed failed"
((failed == 0))
