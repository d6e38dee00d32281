#!/bin/bash
# The workloads of unlike threads and their comparison. Nothing here depends on a time.
here=$(realpath "$(dirname "$0")")
source "$here/../../stamp-c/tests/common.sh"
build=$bin/..

for workload in "occasional -t2 -o2" "server -t2" "requests -l500 -c" "queue -t2 -o2" "barrier -t3" \
    "sleep-inside -t3" "stranger -l500" "irrevocable -t4 -o1" first; do
    passes waiting $workload -d10
    LD_PRELOAD=$build/itm/libitm.so.1 passes waiting-gnutm $workload -d10
done
notices_damage waiting occasional -d1
expect 1 "items went in" waiting queue -d1 --corrupt structure
expect 1 "arrivals for" waiting barrier -d1 --corrupt structure
expect 1 "effects" waiting irrevocable -t2 -d1 --corrupt structure
refuses "no workload 'idle'" waiting idle
refuses "needs a producer" waiting queue -o0
while read -r workload; do
    expect 0 "Usage: waiting" waiting $workload --help
done < <(grep -v '^#\|^$' "$here/suite.txt")

# A transaction that sleeps for 3 ms cannot take less, however busy the machine is.
passes waiting sleep-inside -t1 -l3000 -d10
awk '/^Latency, median/ { slept = $4 >= 3000 } END { exit !slept }' <<<"$output" || fail "a median below the sleep"

# judges RUNS VERDICT: the table's last row for these runs, beside an original with a p99 of 80 and work of 100.
judges() {
    runs=$((runs + 1))
    output=$(printf "original 1 80 90 100 100\n$1\n" | awk -f "$here/table.awk" | tail -n 1)
    [[ $(grep -o 'MISS.*\|FAILED' <<<"$output") == "$2" ]] || fail "'$1' should be judged '$2'"
}
judges "ltms 1 200 900 80 80" ""
judges "ltms 1 201 900 80 80" "MISS p99"
judges "ltms 1 1 1 79 0" "MISS work others"
judges "ltms 1 999 1 99 99\nltms 1 5 1 99 99\nltms 1 1000 1 1 99" "MISS p99"
judges "ltms 1 1 1 99 99\nltms failed" FAILED

bin=$here
expect 0 "  original " compare.sh -r1 -d5 "$build" occasional -p100
[[ $(grep -cE '^  (default|ltms|mcats) +[0-9]' <<<"$output") == 6 ]] || fail "compare.sh should print six rows of ours"
expect 1 "cannot be preloaded" compare.sh -r1 -d5 -i stm -b "$here/suite.txt" "$build" occasional
refuses "no workload 'idle'" compare.sh "$build" idle
refuses "no file absent/" compare.sh -l absent "$build"
finish
