#!/usr/bin/env bash
# Usage: run.sh BUILD
#
# Runs the C tests, and adds up their counts. A job is a command whose last line is "N passed,
# N failed, N skipped". Jobs sleep for much of their time, so two run on each core.
set -euo pipefail

build=$1
tests=$(dirname "$0")
logs=$build/c-tests/logs
unset "${!STM_@}" TM_STATISTICS VR_THRESHOLD RESERVOIR_SIZE

list_jobs() {
    local valgrind="valgrind --quiet --fair-sched=yes --error-exitcode=1 --leak-check=full"
    valgrind+=" $build/c-tests/suite-static --emulated"
    echo "$valgrind"
    echo "STM_DESIGN=wb-etl $valgrind --cold --per-configuration"
    echo "$tests/interface.sh $build"
    echo "$tests/linking.sh $build"
    echo "$tests/hosts.sh $build"
    echo "$tests/sanitizers.sh $build"

    local suite=$build/c-tests/suite configuration
    echo "$suite-static"
    echo "$suite-dynamic"
    "$build/bin/stmctl" list --configurations | while read -r configuration; do
        echo "$configuration $suite-static --per-configuration"
        echo "$configuration $suite-dynamic --per-configuration --cold"
    done
}

# run_job LOGS COMMAND: a job that dies without its counts is one failure.
run_job() {
    local log status=0
    log=$(mktemp "$1/job.XXXXXX")
    # shellcheck disable=SC2086 # the command is split into words on purpose
    env $2 > "$log" 2>&1 || status=$?
    if ((status != 0)); then
        tail -n 1 "$log" | grep -q ' passed, [1-9][0-9]* failed' ||
            printf 'FAIL: exit status %d\n0 passed, 1 failed, 0 skipped\n' "$status" >> "$log"
        printf '%s\n' "--- $2" "$(grep -v '^SKIP\| passed, ' "$log")"
    fi
}
export -f run_job

rm -rf "$logs"
mkdir -p "$logs"
list_jobs > "$logs/jobs"
xargs -a "$logs/jobs" -d '\n' -n 1 -P $((2 * $(nproc))) bash -c 'run_job "$@"' run_job "$logs"

echo "Ran $(wc -l < "$logs/jobs") jobs, listed in $logs/jobs. Skipped:"
sed -n 's/^SKIP [^:]*: //p' "$logs"/job.* | sort | uniq -c
awk '/^[0-9]+ passed, [0-9]+ failed, [0-9]+ skipped$/ { passed += $1; failed += $3; skipped += $5 }
     END { printf "%d passed, %d failed, %d skipped\n", passed, failed, skipped
           exit failed > 0 }' "$logs"/job.*
