#!/usr/bin/env bash
# Usage: interface.sh BUILD
#
# Checks what a user's build meets: the headers and the exported symbols.
set -uo pipefail

source "$(dirname "$0")/checks.sh"

# headers_compile LANGUAGE STANDARD: each header by itself, and twice.
headers_compile() {
    local header sources=()
    for header in "$build"/include/*.h "$build/tl2/stm.h"; do
        [[ $header == */stm_compat.h ]] && continue
        sources+=("$scratch/header${#sources[@]}")
        printf '#include "%s"\n' "$header" "$header" > "${sources[-1]}"
    done
    $cc -x "$1" -std="$2" -pedantic "${strict[@]}" -fsyntax-only "${sources[@]}"
}

exported() {
    nm --dynamic --defined-only --format=just-symbols "$shared" | sed 's/@.*//' | sort
}

declared() {
    local header
    for header in "$build"/include/*.h; do
        [[ $header == */stm_compat.h ]] || echo "#include \"$header\""
    done | $cc -x c -fsyntax-only -aux-info "$scratch/declared" - &&
        grep -oE '\<(stm|mod)_[a-z0-9_]+ \(' "$scratch/declared" | tr -d ' (' | sort -u
}

exports_are_what_the_headers_declare() {
    diff <(declared) <(exported)
}

exports_cover_tinystm() {
    ! comm -23 <(sort "$tests/tinystm-functions.txt") <(exported) | grep .
}

soname_is_libstm_so_1() {
    readelf --dynamic "$shared" | grep -F 'soname: [libstm.so.1]'
}

# The program is linked against another libstm.so, whose stm_init must never run.
preloading_replaces_another_library() {
    echo 'void stm_init(void) { __builtin_trap(); }' |
        $cc -x c -shared -fPIC - -o "$scratch/libother.so" &&
        $cc -I"$build/tl2" "$programs/tl2_minimal.c" -o "$scratch/preloaded" \
            "$scratch/libother.so" "$shared" -Wl,-rpath,"$build/dynamic" &&
        ! "$scratch/preloaded" && LD_PRELOAD=$shared timeout 60 "$scratch/preloaded"
}

dlopen_works() {
    $cc "${strict[@]}" -I"$build/include" "$programs/dlopen.c" -ldl -lpthread \
        -o "$scratch/dlopen" && timeout 60 "$scratch/dlopen" "$shared"
}

check headers_compile c c99
check headers_compile c c11
check headers_compile c++ c++17
check exports_are_what_the_headers_declare
check exports_cover_tinystm
check soname_is_libstm_so_1
check preloading_replaces_another_library
check dlopen_works
for standard in c++11 c++17 c++20; do
    for constructors in -U -D; do
        check build_and_run $cxx -std=$standard "${strict[@]}" -Wno-missing-field-initializers \
            ${constructors}STM_ATTR_CONSTRUCTORS -I"$build/include" "$programs/cplusplus.cpp" "${static[@]}"
    done
done
check build_and_run $cxx "${strict[@]}" -I"$build/include" "$programs/namespace.cpp" "${static[@]}"
for version in 95 99 100 101 103; do
    check build_and_run $cc -DSTM_COMPAT=$version "${strict[@]}" -Wno-clobbered \
        -I"$build/include" "$programs/old_versions.c" -L"$build/dynamic" -lstm \
        -Wl,-rpath,"$build/dynamic"
done

report_counts
