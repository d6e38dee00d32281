#!/usr/bin/env bash
# Usage: hosts.sh BUILD
#
# Checks the library as the guest of programs that are built or started in their own way.
set -uo pipefail

source "$(dirname "$0")/checks.sh"

compile=($cc "${strict[@]}" -I"$build/include")
dynamic=(-L"$build/dynamic" -Wl,-rpath,"$build/dynamic" -lstm -lpthread)

# the_allocator_may_be_replaced LINK_ARGUMENT...
the_allocator_may_be_replaced() {
    build_and_run "${compile[@]}" -fno-builtin "$programs/own_allocator.c" "$@"
}

# the_allocator_may_run_transactions LINK_ARGUMENT...
the_allocator_may_run_transactions() {
    build_and_run "${compile[@]}" -fno-builtin "$programs/transactional_allocator.c" "$@"
}

# large_blocks_are_freed_soon LINK_ARGUMENT...
large_blocks_are_freed_soon() {
    build_and_run "${compile[@]}" "$programs/large_blocks.c" "$@"
}

the_clock_may_be_a_mock() {
    build_and_run "${compile[@]}" "$programs/frozen_clock.c" "${static[@]}"
}

# system_calls_show SCENE LINK_ARGUMENT...
system_calls_show() {
    "${compile[@]}" "$programs/system_calls.c" "${@:2}" -ldl -o "$scratch/system_calls" &&
        timeout 60 "$scratch/system_calls" "$1"
}

# a_plugin_may_be_unloaded LINK_ARGUMENT...: the limit would catch a leak of the lock table.
a_plugin_may_be_unloaded() {
    "${compile[@]}" -shared -fPIC "$programs/plugin.c" "$@" -o "$scratch/plugin.so" &&
        "${compile[@]}" "$programs/plugin_host.c" -ldl -lpthread -o "$scratch/host" &&
        (ulimit -v $((1 << 20)) && timeout 60 "$scratch/host" "$scratch/plugin.so")
}

# cores_seen_by PROGRAM [LAUNCHER...]
cores_seen_by() {
    "${compile[@]}" "$programs/$1.c" "${static[@]}" -o "$scratch/$1" &&
        STM_REPORT=$scratch/report.json "${@:2}" "$scratch/$1" &&
        grep -m 1 -o '"cores": *[0-9]*' "$scratch/report.json" | tr -dc 0-9
}

# A quota in this machine's own cgroup would lower every count.
needs_no_quota() {
    ! grep -qs '^[0-9]' /sys/fs/cgroup{,"$(sed -n 's/^0:://p' /proc/self/cgroup)"}/cpu.max \
        /sys/fs/cgroup/cpu/cpu.cfs_quota_us || { echo "the machine has a CPU quota"; return 77; }
}

cpus_beyond_1024_count() {
    needs_no_quota || return
    [[ $(cores_seen_by many_cpus) == 3 ]]
}

# the_cores_of_every_thread_count [LAUNCHER...]
the_cores_of_every_thread_count() {
    needs_no_quota || return
    (($(cores_seen_by pinned_threads "$@") >= $(nproc)))
}

a_setgid_program_ignores_the_environment() {
    local group output status
    "${compile[@]}" "$programs/privileged.c" "${static[@]}" -o "$scratch/privileged" || return
    for group in $(id -G) 65534; do
        [[ $group != "$(id -g)" ]] && chgrp "$group" "$scratch/privileged" 2> /dev/null && break
    done
    chmod g+s "$scratch/privileged"
    output=$(STM_SCHED=nonesuch STM_DESIGN=nonesuch STM_CM=nonesuch STM_REPORT=text TM_STATISTICS=1 \
        HWLOC_SYNTHETIC='numa:2 core:2 pu:1' HWLOC_COMPONENTS_VERBOSE=1 "$scratch/privileged" 2>&1)
    status=$?
    echo "$output"
    ((status == 0)) || return $status
    [[ -z $output ]]
}

check the_allocator_may_be_replaced "${static[@]}"
check the_allocator_may_be_replaced "${static[@]}" -static
check the_allocator_may_be_replaced "${static[@]}" -fno-pie -no-pie
check the_allocator_may_be_replaced "${dynamic[@]}"
STM_SCHED=ltms STM_REPORT=text check the_allocator_may_be_replaced "${dynamic[@]}"
check the_allocator_may_run_transactions "${static[@]}"
check the_allocator_may_run_transactions "${dynamic[@]}"
STM_SCHED=ltms STM_REPORT=text check the_allocator_may_run_transactions "${dynamic[@]}"
check large_blocks_are_freed_soon "${static[@]}" -static
check large_blocks_are_freed_soon "${dynamic[@]}" -fno-pie -no-pie
check the_clock_may_be_a_mock
check system_calls_show registration_before_main "${dynamic[@]}"
for scene in registration_before_main few_barriers_for_{serial_transactions,frees} no_naps_for_{the_token,mod_order}; do
    check system_calls_show "$scene" "${static[@]}"
done
check a_plugin_may_be_unloaded "${static[@]}"
check a_plugin_may_be_unloaded "${dynamic[@]}"
check cpus_beyond_1024_count
check the_cores_of_every_thread_count
check the_cores_of_every_thread_count taskset --cpu-list "$(taskset -cp $$ | grep -o '[0-9]*$')"
check a_setgid_program_ignores_the_environment
report_counts
