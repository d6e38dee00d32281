#!/usr/bin/env bash
# Usage: sanitizers.sh BUILD
#
# Checks that each sanitizer reports what the scenarios in sanitizers/ expect, and nothing else.
set -uo pipefail

source "$(dirname "$0")/checks.sh"

dynamic=(-L"$build/dynamic" -Wl,-rpath,"$build/dynamic" -lstm -lpthread)

# The scenarios repeat their faults, and some overlap. Their verdict is in their output.
export ASAN_OPTIONS=halt_on_error=0:suppress_equal_pcs=0 TSAN_OPTIONS=exitcode=0

# Prints the fault, the address and the innermost function of each of AddressSanitizer's reports.
addresses_found() {
    awk '/ERROR: / { fault = $3; address = $6 }
         fault && $1 == "#0" { sub(/^0x0*/, "0x", address); print fault, address, $4; fault = "" }'
}

# Prints the innermost functions of the two accesses in each of ThreadSanitizer's.
races_found() {
    awk '/WARNING: / { wanted = 2 } wanted && $1 == "#0" { printf "%s%s", $2, --wanted ? " " : "\n" }'
}

# compile PROGRAM COMPILER LINK_ARGUMENT...: a tail call would leave a barrier's caller off the stack.
compile() {
    local sanitizer=(-fsanitize=thread)
    [[ $1 == addresses ]] && sanitizer=(-fsanitize=address -fsanitize-recover=address)
    $2 -O1 -g -Wall -Wextra -Werror -fno-optimize-sibling-calls "${sanitizer[@]}" \
        -I"$build/include" "$tests/sanitizers/$1.c" "${@:3}" -o "$scratch/$1"
}

# reports_as_expected PROGRAM SCENARIO [LAUNCHER...]
reports_as_expected() {
    timeout 120 "${@:3}" "$scratch/$1" "$2" > "$scratch/expected" 2> "$scratch/reports" &&
        diff <(sort -u "$scratch/expected") <("$1_found" < "$scratch/reports" | sort -u) ||
        { tail -n 3 "$scratch/expected"; head -n 40 "$scratch/reports"; return 1; }
}

# check_scenarios PROGRAM [LAUNCHER...]
check_scenarios() {
    local scenario
    for scenario in $("$scratch/$1"); do
        check reports_as_expected "$1" "$scenario" "${@:2}"
    done
}

for program in addresses races; do
    check compile $program clang "${static[@]}"
    check_scenarios $program
    check compile $program "$cc" "${static[@]}"
    check_scenarios $program env STM_DESIGN=wt
    check_scenarios $program env STM_DESIGN=wb-ctl STM_SCHED=none
    check compile $program "$cc" "${dynamic[@]}"
    check_scenarios $program env STM_SCHED=ltms STM_REPORT="$scratch/report.json"
done
check reports_as_expected addresses uses-after-free "$build/bin/stmctl" run --
report_counts
