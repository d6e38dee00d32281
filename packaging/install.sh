#!/usr/bin/env bash
# Usage: install.sh install|uninstall
#
# Takes BUILD, VERSION, WORKLOADS, DESTDIR and the folders from the environment, as mk/install.mk sets it.
# Both actions walk the one list in `each_file`.
set -euo pipefail
cd "$(dirname "$0")/.."
umask 022

die() { echo "install: $*" >&2; exit 1; }

for variable in BINDIR LIBDIR INCLUDEDIR DATADIR; do
    [[ ${!variable} == /* ]] || die "$variable is '${!variable}', but PREFIX and the folders must be absolute paths"
done

headers=$INCLUDEDIR/ferrostm
private=$LIBDIR/ferrostm
cmake=$LIBDIR/cmake/ferrostm
documents=$DATADIR/doc/ferrostm

relative() { realpath --canonicalize-missing --no-symlinks --relative-to="$1" "$2"; }

# The loader needs no help in the system's own prefix.
rpath=' -Wl,-rpath,${libdir}'
[[ $PREFIX != /usr ]] || rpath=

fill_in() {
    local text
    text=$(<"$1")
    text=${text//@VERSION@/"$VERSION"}
    text=${text//@PREFIX@/"${PREFIX// /\\ }"}
    text=${text//@LIB@/"$(relative "$PREFIX" "$LIBDIR")"}
    text=${text//@INCLUDE@/"$(relative "$PREFIX" "$headers")"}
    text=${text//@INCLUDE_FROM_LIB@/"$(relative "$LIBDIR" "$headers")"}
    printf '%s\n' "${text//@RPATH@/"$rpath"}"
}

tl2_header() { sed "s|#include \"\.\./|#include \"$(relative "$private/tl2" "$headers")/|" include/tl2/stm.h; }

# Each shell asks stmctl for its script, which may not run on the machine that installs it.
completion() {
    case $1 in
        bash) echo 'source <(stmctl completions bash)' ;;
        fish) echo 'stmctl completions fish | source' ;;
        # The script redefines _stmctl, which must then answer the Tab that loaded it.
        zsh) printf '%s\n' '#compdef stmctl' 'local script' \
            'script=$(stmctl completions zsh) && eval "$script" && _stmctl "$@"' ;;
    esac
}

# each_file ACTION: calls `ACTION PATH copy MODE SOURCE`, `ACTION PATH link TARGET` or
# `ACTION PATH write COMMAND...` for everything that is installed.
each_file() {
    local file
    $1 "$BINDIR/stmctl" copy 755 "$BUILD/bin/stmctl"
    for file in include/*.h; do
        $1 "$headers/${file##*/}" copy 644 "$file"
    done

    $1 "$LIBDIR/libstm.so.1.$VERSION" copy 755 "$BUILD/dynamic/libstm.so.1"
    $1 "$LIBDIR/libstm.so.1" link "libstm.so.1.$VERSION"
    $1 "$LIBDIR/libstm.so" link libstm.so.1
    $1 "$LIBDIR/libstm.a" copy 644 "$BUILD/lib/libstm.a"

    # This folder has the shape of a build folder, and so of TinySTM's. No loader searches it, so the
    # system's libitm stays the default.
    $1 "$private/Makefile.common" copy 644 "$BUILD/Makefile.common"
    $1 "$private/include" link "$(relative "$private" "$headers")"
    $1 "$private/lib/libstm.a" link ../../libstm.a
    $1 "$private/dynamic/libstm.so.1" link ../../libstm.so.1
    $1 "$private/dynamic/libstm.so" link libstm.so.1
    $1 "$private/itm/libitm.so.1" copy 755 "$BUILD/itm/libitm.so.1"
    $1 "$private/itm/libitm.so" link libitm.so.1
    $1 "$private/itm/libitm.a" copy 644 "$BUILD/itm/libitm.a"
    $1 "$private/tl2/stm.h" write tl2_header
    $1 "$private/tl2/libtl2.a" link ../../libstm.a
    for file in $WORKLOADS; do
        $1 "$private/workloads/$file" copy 755 "$BUILD/bin/$file"
    done

    $1 "$LIBDIR/pkgconfig/ferrostm.pc" write fill_in packaging/ferrostm.pc.in
    for file in ferrostm-config.cmake ferrostm-config-version.cmake; do
        $1 "$cmake/$file" write fill_in "packaging/$file.in"
    done
    $1 "$DATADIR/bash-completion/completions/stmctl" write completion bash
    $1 "$DATADIR/fish/vendor_completions.d/stmctl.fish" write completion fish
    $1 "$DATADIR/zsh/site-functions/_stmctl" write completion zsh
    for file in man/*.[1-9]; do
        $1 "$DATADIR/man/man${file##*.}/${file##*/}" write fill_in "$file"
    done
    # In the same folders as here, which keeps their links right.
    while read -r file; do
        $1 "$documents/$file" copy 644 "$file"
    done < <(find LICENSE README.md docs examples/scheduler -type f)
}

check_source() {
    [[ $2 != copy || -f $4 ]] || die "$4 is missing. Run 'make' first, without sudo."
}

# Each way makes a new file, which leaves a running program intact.
put() {
    local path=$DESTDIR$1
    mkdir -p "${path%/*}"
    case $2 in
        copy) install -m "$3" "$4" "$path" ;;
        link) ln -sfn "$3" "$path" ;;
        write) rm -f "$path" && "${@:3}" >"$path" ;;
    esac
}

remove() { rm -f "$DESTDIR$1"; }

case ${1:-} in
    install)
        each_file check_source
        each_file put
        echo "Installed ferrostm $VERSION in $DESTDIR$PREFIX"
        ;;
    uninstall)
        each_file remove
        for folder in "$headers" "$private" "$cmake" "$documents"; do
            [[ ! -d $DESTDIR$folder ]] || find "$DESTDIR$folder" -type d -empty -delete
        done
        ;;
    *) die "usage: install.sh install|uninstall" ;;
esac

# The loader finds libraries in these two prefixes through its cache.
if [[ -z $DESTDIR && $EUID == 0 && $PREFIX =~ ^/usr(/local)?/?$ ]]; then
    PATH=$PATH:/sbin ldconfig
fi
