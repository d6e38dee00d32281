#!/bin/bash
# Each workload, built with each sanitizer, which makes it fail at any report.
source "$(dirname "$0")/common.sh"

build=$(dirname "$bin")
sources=$(dirname "$0")/..
bin=$(mktemp -d)
trap 'rm -rf "$bin"' EXIT

for sanitizer in address thread; do
    compile=(${CC:-cc} -O1 -g -fsanitize=$sanitizer -D_GNU_SOURCE -I"$sources/lib" -I"$build/include")
    "${compile[@]}" "$sources"/lib/*.c -r -nostdlib -o "$bin/lib.o" || exit
    for workload in "${TINY_WORKLOADS[@]}"; do
        read -r name arguments <<<"$workload"
        "${compile[@]}" "$sources/$name"/*.c "$bin/lib.o" -L"$build/dynamic" -lstm -lm -pthread \
            -Wl,-rpath,"$build/dynamic" -o "$bin/$name-$sanitizer" || exit
        passes "$name-$sanitizer" ${arguments}4
        STM_SCHED=none passes "$name-$sanitizer" ${arguments}4
    done
done
finish
