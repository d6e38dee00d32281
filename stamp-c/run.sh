#!/bin/bash
# run.sh BIN: runs the eight workloads on small inputs, under the STM_* settings of the environment,
# and prints a table. THREADS sets the thread count. Fails if any workload does.
set -u
bin=${1:?usage: run.sh BIN_FOLDER}
threads=${THREADS:-4}
time_limit=30

workloads=(
    "bayes -v32 -r4096 -n4 -p40 -i2 -e8 -t"
    "genome -g4096 -s32 -n262144 -t"
    "intruder -a10 -l16 -n16384 -t"
    "kmeans -m15 -n15 -t0.01 -p"
    "labyrinth -t"
    "ssca2 -s14 -i1.0 -u1.0 -l3 -p3 -t"
    "vacation -n4 -q60 -u90 -r16384 -t65536 -c"
    "yada -a20 -g150 -t"
)

row() { printf '%-10s %9s %10s %10s  %s\n' "$@"; }
field() { sed -n "s/^$1 = //p" <<<"$output" | grep . || echo -; }

settings=$(env | grep '^STM_' | sort | paste -sd ' ')
echo "$threads threads; ${settings:-default settings}"
row workload seconds commits aborts check
result=0
for workload in "${workloads[@]}"; do
    read -ra words <<<"$workload$threads"
    output=$(timeout "$time_limit" "$bin/${words[0]}" "${words[@]:1}")
    status=$?
    case $status in
        0) check=$(field Check) ;;
        1) check=FAILED ;;
        2) exit 2 ;; # a bad setting, which the program has named and the others would repeat
        124) check="FAILED (stopped after $time_limit s)" ;;
        *) check="FAILED (status $status)" ;;
    esac
    row "${words[0]}" "$(field Time)" "$(field Commits)" "$(field Aborts)" "$check"
    [ "$check" = passed ] || result=1
done
exit $result
