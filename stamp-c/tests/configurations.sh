#!/bin/bash
# Each workload under every scheduler, design and contention manager that stmctl lists.
# THREADS lists the thread counts.
source "$(dirname "$0")/common.sh"

mapfile -t configurations < <("$bin/stmctl" list --configurations)
output=
((${#configurations[@]} > 0)) || fail "stmctl lists no configurations"

for configuration in "${configurations[@]}"; do
    unset "${!STM_@}"
    export $configuration
    for workload in "${TINY_WORKLOADS[@]}"; do
        for threads in ${THREADS:-1 2 3 8}; do
            passes $workload$threads
        done
    done
done
finish
