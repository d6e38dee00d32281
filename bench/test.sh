#!/bin/bash
# Each microbenchmark in each of its builds, and its check against a damaged result.
source "$(dirname "$0")/../stamp-c/tests/common.sh"

for benchmark in {list,tree,hashset}" -i32 -u80" "bank -a8 -r20"; do
    read -r name arguments <<<"$benchmark -n20000"
    for threads in 1 3 8; do
        passes "$name" $arguments -t$threads
    done
    passes "$name-seq" $arguments
    passes "$name-gnutm" $arguments -n2000 -t2
    notices_damage "$name" $arguments
done

passes hot-counter -n5000 -t3
expect 0 "Latency, 99.9th percentile = " hot-counter -n100
notices_damage hot-counter -n100
passes scale -a100000 -n1000 -t4
notices_damage scale -a100 -n100 -t0
passes groups -t6 -g3 -d30 -r10 -i10
passes groups -t3 -d20 -p
refuses "more groups than threads" groups -t2 -g3
notices_damage groups -d5
passes phases -t3 -d30 -l10
notices_damage phases -d5

# Every line of a suite names a program, and options that it accepts.
while read -r _ program arguments; do
    expect 0 "Usage: $program" "$program" ${arguments//\{threads\}/1} --help
done < <(grep -v '^#\|^$' -h "$(dirname "$0")"/{suite,schedulers}.txt)
finish
