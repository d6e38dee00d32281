#!/usr/bin/env bash
# Usage: lanes.sh 'TARGET...' 'TARGET...'
#
# Makes each argument's targets in order, and the arguments side by side: a Rust build keeps only one
# core busy for much of its time. A target's output appears whole, when it ends.
set -uo pipefail

run_lane() {
    local target output status started
    for target in $1; do
        started=$SECONDS
        output=$(${MAKE:-make} "$target" 2>&1)
        status=$?
        printf '== %s (%d s)\n%s\n' "$target" $((SECONDS - started)) "$output"
        if ((status != 0)); then
            echo "== $target FAILED"
            return 1
        fi
    done
}

# Background jobs ignore an interrupt from the terminal, so pass it on.
trap 'trap - INT; kill 0' INT
lanes=()
for targets in "$@"; do
    run_lane "$targets" &
    lanes+=($!)
done
status=0
for lane in "${lanes[@]}"; do
    wait "$lane" || status=1
done
exit $status
