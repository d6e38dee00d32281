# Sourced by the test scripts, whose first argument is the folder of programs.
set -u
bin=$(realpath "${1:?usage: $0 BIN_FOLDER}")
unset "${!STM_@}"
runs=0
failures=0

# Tiny, and crowded enough to conflict. Each ends with its flag for the thread count.
TINY_WORKLOADS=(
    "bayes -v24 -r512 -n4 -p60 -t"
    "genome -g512 -s24 -n4096 -t"
    "intruder -a20 -l8 -n512 -t"
    "kmeans -g600 -m4 -t0.01 -p"
    "labyrinth -i $(dirname "${BASH_SOURCE[0]}")/samples/maze.txt -t"
    "ssca2 -s8 -t"
    "vacation -n4 -q90 -u60 -r64 -t2000 -c"
    "yada -a28 -g16 -t"
)

fail() {
    failures=$((failures + 1))
    printf 'FAILED: %s\n' "$1"
    tail -n 8 <<<"$output" | cut -c 1-160 | sed 's/^/    /'
}

# expect STATUS TEXT PROGRAM [ARGUMENT...]: it must exit with STATUS and print TEXT.
# Leaves what it printed in $output.
expect() {
    local wanted=$1 text=$2 status
    shift 2
    runs=$((runs + 1))
    output=$(timeout 120 "$bin/$1" "${@:2}" 2>&1)
    status=$?
    if [[ $status != "$wanted" || $output != *"$text"* ]]; then
        fail "$(env | grep '^STM_' | tr '\n' ' ')$*: status $status, wanted $wanted and '$text'"
    fi
}

passes() { expect 0 "Check = passed" "$@"; }
refuses() { expect 2 "$@"; }

# The check must notice both kinds of damage.
notices_damage() {
    expect 1 "Check = FAILED" "$@" --corrupt value
    expect 1 "Check = FAILED" "$@" --corrupt structure
}

finish() {
    echo "$0: $runs runs, $failures failed"
    exit $((failures > 0))
}
