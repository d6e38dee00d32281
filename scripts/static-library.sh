#!/usr/bin/env bash
# Usage: static-library.sh RUST_ARCHIVE OUTPUT
#
# Turns Cargo's archive, in which all of Rust's runtime is global, into one that links as TinySTM's does.
#
# engine.o has all the code, and exports only what the headers declare. A program may define the
# functions of a module that it does not use, so each module has a member of its own, which jumps into
# the engine. The functions of wrappers.h are too hot for that jump: they are weak symbols of the engine.
set -euo pipefail

input=$(realpath "$1")
output=$(realpath "$2")
include=$(realpath "$(dirname "$0")/../include")
read -ra cc <<< "${CC:-cc}"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

# The compiler knows the tools for its target.
tool() { "$("${cc[@]}" -print-prog-name="$1")" "${@:2}"; }

# The functions that the headers declare.
functions() { sed -nE 's/^[a-z].*[ *]((stm|mod)_[a-z0-9_]+)\(.*/\1/p' "$@"; }

case $("${cc[@]}" -dumpmachine) in
    x86_64*) jump=jmp ;;
    *) jump=b ;;
esac

module_source() {
    local name
    for name in $(functions "$1"); do
        cat <<ASSEMBLY
    .section .text.$name, "ax", %progbits
    .p2align 3
    .hidden ferrostm_$name
    .weak $name
    .type $name, %function
$name:
    $jump ferrostm_$name
    .size $name, . - $name
ASSEMBLY
    done
    echo '.section .note.GNU-stack, "", %progbits'
}

module_headers=("$include"/mod_*.h "$include"/stm_ext.h)
functions "$include"/stm.h > core
functions "$include"/wrappers.h > wrappers
functions "${module_headers[@]}" > modules

# A section group would be merged with its namesake in another Rust library, so they are dissolved.
# shellcheck disable=SC2046 # one option for each function
tool ld --relocatable --gc-sections --force-group-allocation --strip-debug \
    --wrap=memcpy --wrap=memmove --wrap=memset \
    $(sed 's/^/--require-defined=/' core wrappers modules) "$input" -o whole.o

sed 's/.*/& ferrostm_&/' modules > renamed
sed 's/^/ferrostm_/' modules | cat - core wrappers > global
# Rust's bitcode would crash the tools' LLVM plug-in, if an older one is installed.
tool objcopy --remove-section='.llvm*' whole.o
tool nm --undefined-only --format=just-symbols whole.o > undefined
tool objcopy --strip-unneeded-symbols=undefined --redefine-syms=renamed \
    --keep-global-symbols=global --weaken-symbols=wrappers whole.o engine.o

"${cc[@]}" -shared -Wl,-z,defs engine.o -o trial.so -lpthread -ldl || {
    echo "libstm.a may need only the C library. Use the libm crate for mathematics," \
        "and list each function of hwloc in hwloc.rs." >&2
    exit 1
}

for header in "${module_headers[@]}"; do
    module_source "$header" | "${cc[@]}" -c -x assembler - -o "$(basename "$header" .h).o"
done
tool ar rcsD archive engine.o mod_*.o stm_ext.o
mv archive "$output"
