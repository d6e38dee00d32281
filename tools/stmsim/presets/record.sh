#!/usr/bin/env bash
# Usage: record.sh BUILD RUNS NAME...
#
# Makes the presets of these STAMP configurations afresh, from RUNS recordings of each kind. It needs
# two idle cores.
set -euo pipefail

bin=$(realpath "$1/bin")
runs=$2
presets=$(realpath "$(dirname "$0")")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset "${!STM_@}"
export STM_SCHED=none STM_DESIGN=wb-etl

# record THREADS [LAUNCHER...]
record() {
    local file=report-${#profiles[@]}.json
    # shellcheck disable=SC2086 # the command has its arguments
    STM_REPORT=$file "${@:2}" "$bin"/${command/\{threads\}/$1} >/dev/null
    profiles+=(--profile "$file")
}

for name in "${@:3}"; do
    command=$("$bin/stmctl" list | awk -v name="$name" '$1 == name && sub(/\{threads\}.*/, "{threads}") { $1 = ""; print substr($0, 2) }')
    [[ -n $command ]] || { echo "record.sh: STAMP has no configuration $name" >&2; exit 2; }
    profiles=()
    for ((run = 0; run < runs; run++)); do
        record 2
        record 1
        record 2 taskset -c 0
        record 1 env STM_SCHED=auto:path=solo STM_DESIGN=
    done
    "$bin/stmctl" compare --workload "$name" --threads 1,2 --runs "$runs" -o times.json >/dev/null
    "$bin/stmctl" sim "${profiles[@]}" --timings times.json --save-workload fit.json \
        --cores 2 --sched none --transactions 1 >/dev/null
    sed "s/\"name\": \".*\"/\"name\": \"$name\"/" fit.json >"$presets/$name.json"
done
