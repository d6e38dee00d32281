#!/usr/bin/env bash
# Usage: linking.sh BUILD
#
# Checks that the archives link as TinySTM's and GCC's do.
set -uo pipefail

source "$(dirname "$0")/checks.sh"

core_only=("${strict[@]}" -I"$build/include" "$programs/core_only.c")
no_warnings=-Wl,--fatal-warnings

# symbols NM_ARGUMENT...
symbols() { nm --format=just-symbols "$@" | grep -v '^$\|:$' | sort -u; }

the_archive_is_alone_in_its_folder() {
    [[ $(ls "$build/lib") == libstm.a ]]
}

a_copy_needs_nothing_else() {
    cp "$build/lib/libstm.a" "$scratch" &&
        build_and_run $cc "${core_only[@]}" -L"$scratch" -lstm -lpthread -Wl,--trace > "$scratch/opened" &&
        ! grep -F -e "$build/" -e hwloc -e libm. "$scratch/opened"
}

tl2_links_as_stamp_does() {
    $cc -O3 -Wall -Werror -I"$build/tl2" -c "$programs/tl2_minimal.c" -o "$scratch/tl2.o" &&
        build_and_run $cxx -L"$build/tl2" "$scratch/tl2.o" -ltl2 -lpthread
}

# only_exports PATTERN ARCHIVE
only_exports() {
    symbols --extern-only --defined-only "$2" > "$scratch/exported" &&
        grep -qx stm_init "$scratch/exported" && ! grep -vE "^($1)" "$scratch/exported" &&
        ! readelf --section-groups "$2" | grep COMDAT
}

# Writes a function that traps for each name on standard input.
traps() { sed 's/.*/void &(void) { __builtin_trap(); }/'; }

# a_program_may_define_every_module LINK_ARGUMENT...: the library calls none of them.
a_program_may_define_every_module() {
    sed -nE 's/^[a-z].*[ *]((stm|mod)_[a-z0-9_]+)\(.*/\1/p' "$build"/include/{mod_*,wrappers,stm_ext}.h |
        traps > "$scratch/own.c" && grep -q stm_malloc "$scratch/own.c" &&
        STM_REPORT=text build_and_run $cc "${core_only[@]}" "$scratch/own.c" "$@"
}

# The wrappers are weak, so a reference would reach the program's function of that name.
the_engine_never_names_a_wrapper() {
    nm "$build/lib/libstm.a" | awk '$2 == "W" { print $3 }' > "$scratch/weak" && [[ -s $scratch/weak ]] &&
        ! readelf --relocs --wide "$build/lib/libstm.a" | awk '{ print $5 }' | grep -xFf "$scratch/weak"
}

another_library_may_define_a_module() {
    echo 'int mod_stats_init(void) { return 42; }' | $cc -x c -shared -fPIC - -o "$scratch/libown.so" &&
        echo 'int mod_stats_init(void); void stm_init(void);
              int main(void) { stm_init(); return mod_stats_init() != 42; }' |
        build_and_run $cc -x c - -x none "$scratch/libown.so" "${static[@]}"
}

a_program_may_define_what_we_use_inside() {
    printf '%s\n' exp log pow hwloc_topology_init rust_eh_personality __udivti3 engine fatal |
        traps > "$scratch/own.c" &&
        STM_SCHED=ltms STM_REPORT=text build_and_run $cc -fno-builtin "${core_only[@]}" "$scratch/own.c" \
            -L"$build/itm" -Wl,--undefined=_ITM_beginTransaction -l:libitm.a
}

another_rust_library_links_beside_it() {
    echo '#[unsafe(no_mangle)] extern "C" fn digits() -> usize { u128::MAX.to_string().len() }' |
        rustc --edition 2021 --crate-type staticlib - -o "$scratch/libother.a" || return
    local other=(-Wl,--undefined=digits "$scratch/libother.a")
    build_and_run $cc "${core_only[@]}" "${other[@]}" "${static[@]}" -lm &&
        build_and_run $cc "${core_only[@]}" "${static[@]}" "${other[@]}" -lm
}

a_shared_library_may_contain_it() {
    $cc -shared -fPIC -Dmain=run "${core_only[@]}" "${static[@]}" -Wl,-z,defs,-z,text -o "$scratch/libplugin.so" &&
        echo 'int run(void); int main(void) { return run(); }' |
        build_and_run $cc -x c - -x none "$scratch/libplugin.so"
}

# hwloc_is_loaded_only_on_demand LINK_ARGUMENT...
hwloc_is_loaded_only_on_demand() {
    local output
    output=$(build_and_run $cc "${core_only[@]}" "$@" 2>&1) && [[ -z $output ]] &&
        output=$(STM_SCHED=ltms "$scratch/program" 2>&1) && [[ $output == *libhwloc* && $output != *ferrostm:* ]]
}

# says_why_it_lacks_hwloc CAUSE LINK_ARGUMENT...: the program still runs.
says_why_it_lacks_hwloc() {
    local output
    output=$(STM_SCHED=ltms build_and_run $cc "${core_only[@]}" "${static[@]}" "${@:2}" 2>&1) &&
        [[ $output == "ferrostm: cannot use hwloc ("*"$1"* ]]
}

makefile_common_builds_a_program() {
    cat > "$scratch/Makefile" <<'MAKEFILE'
include $(ROOT)/Makefile.common
core_only: core_only.o $(TMLIB)
	test -f $(INCDIR)/stm.h -a -d $(SRCDIR) -a $(TMLIB) = $(LIBDIR)/lib$(TM).a
	$(LD) -o $@ $< $(LDFLAGS)
MAKEFILE
    MAKEFLAGS= make -C "$scratch" ROOT="$build" VPATH="$(realpath "$programs")" && "$scratch/core_only"
}

# runs_on_our_libitm COMPILER ARGUMENT...
runs_on_our_libitm() {
    STM_REPORT=text build_and_run "$@" -O2 -fgnu-tm -pthread -L"$build/itm" -static "$no_warnings" \
        2> "$scratch/errors"
    local status=$?
    cat "$scratch/errors"
    ((status == 0)) && grep -q commits "$scratch/errors"
}

dynamic=("$shared" -Wl,-rpath,"$build/dynamic")
mkdir "$scratch/broken"
touch "$scratch/broken/libhwloc.so.15"

check the_archive_is_alone_in_its_folder
check a_copy_needs_nothing_else
check tl2_links_as_stamp_does
for way in -static -static-pie -no-pie -Wl,--gc-sections; do
    check build_and_run $cc "${core_only[@]}" "${static[@]}" $way "$no_warnings"
done
check only_exports 'stm_|mod_|ferrostm_' "$build/lib/libstm.a"
check only_exports 'stm_|mod_|ferrostm_|_ITM_|_ZGTt' "$build/itm/libitm.a"
check a_program_may_define_every_module "${static[@]}"
check a_program_may_define_every_module "${dynamic[@]}"
check the_engine_never_names_a_wrapper
check another_library_may_define_a_module
check a_program_may_define_what_we_use_inside
check another_rust_library_links_beside_it
check a_shared_library_may_contain_it
check hwloc_is_loaded_only_on_demand "${static[@]}"
check hwloc_is_loaded_only_on_demand "${dynamic[@]}"
check says_why_it_lacks_hwloc "linked statically" -static
check says_why_it_lacks_hwloc broken/libhwloc.so.15 -Wl,-rpath,"$scratch/broken"
check makefile_common_builds_a_program
check runs_on_our_libitm $cc "$tests/../examples/gnu-tm/transfer.c"
check runs_on_our_libitm $cxx "$programs/static_gnu_tm.cpp"

report_counts
