#!/bin/bash
# Each workload under the default settings: thread counts, the sequential build, damage, options.
source "$(dirname "$0")/common.sh"

for workload in "${TINY_WORKLOADS[@]}"; do
    read -r name arguments <<<"$workload"
    for threads in 1 2 3 8; do
        passes "$name" $arguments$threads
        [[ $output =~ Commits\ =\ [1-9] ]] || fail "$name counts no commits"
    done
    passes "$name-seq" ${arguments}1
    notices_damage "$name" ${arguments}2
    expect 0 "Usage: $name" "$name" --help
    refuses "from 1 to 4096, not '0'" "$name" ${arguments}0
    refuses "not '2x'" "$name" ${arguments}2x
    refuses "--help lists the options" "$name" -Q
    refuses "runs one thread" "$name-seq" ${arguments}2
done

# STAMP's signs of success appear after a good run only.
signals_success() {
    expect 0 "$1" "${@:2}"
    expect 1 "Check = FAILED" "${@:2}" --corrupt value
    [[ $output != *"$1"* ]] || fail "$2 prints '$1' although its check fails"
}
signals_success "Sequence matches gene: yes" genome -g256 -s16 -n4096
signals_success "Verification passed." labyrinth -g16
signals_success "Checking tables... done." vacation -r64 -t100
signals_success "Final mesh is valid." yada -g16

# By default kmeans tries 4 to 13 clusters, and prints the centres of the last.
expect 0 $'\n12 ' kmeans -g100

# Every task is one transaction, also when they do not divide evenly.
expect 0 "Commits = 1000"$'\n' vacation -c3 -t1000 -r100

# More threads than there is work for, and the smallest inputs.
passes bayes -v2 -r2 -t8
passes genome -g2 -s2 -n1 -t8
passes intruder -n1 -l1 -a100 -t8
passes kmeans -g1 -m1 -p8
passes labyrinth -g2 -t8
expect 0 "Dimensions = 32" kmeans -g100 -d32
passes yada -g10 -w33 -t2
expect 0 $'8 x 8 x 7\nPaths to route  = 20' labyrinth -g8 -l7 -n20
passes ssca2 -s1 -t8
passes vacation -r1 -t3 -c8
passes yada -g2 -t8

# Options that take other paths.
passes bayes -v8 -r100 -i0 -e3 -t2
passes genome -g300 -s4 -n50 -t3 # the gene repeats itself, so other sequences are right too
passes kmeans -g600 -n2 -m3 -z -t0.5 -p2
passes vacation -u0 -r300 -t5000 -c3
refuses "cannot be longer than the gene" genome -g10 -s11
refuses "more ends than the maze has cells" labyrinth -g2 -n7
refuses "cannot be more than the most" kmeans -n5 -m4
refuses "from 0 to 30" yada -a45
finish
