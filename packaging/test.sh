#!/usr/bin/env bash
# Usage: test.sh ARCHIVE PACKAGE
#
# Installs from the source archive, from a git clone and from the Debian package, all in a temporary
# folder. With the build trees deleted, builds the examples against each and runs them.
#
# CARGO_TARGET may name a Cargo target folder, whose third-party crates are then reused.
set -uo pipefail

source=$(realpath "$(dirname "$0")/..")
archive=$(realpath "$1")
package=$(realpath "$2")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
[[ -z ${CARGO_TARGET:-} ]] || CARGO_TARGET=$(realpath "$CARGO_TARGET")
unset "${!STM_@}" MAKEFLAGS MAKELEVEL CARGO_TARGET_DIR BUILD SUDO_USER LD_LIBRARY_PATH \
    DESTDIR PREFIX BINDIR LIBDIR INCLUDEDIR DATADIR
cd "$scratch" || exit
cp -r "$source/examples" examples
# What is tested here is the packaging, so the tools are not optimised.
mkdir .cargo
cat >.cargo/config.toml <<CONFIG
[profile.release.package]
ferrostm.opt-level = 0
stmctl.opt-level = 0
stmsim.opt-level = 0
CONFIG
passed=0
failed=0

# Runs a function in a subshell, which stops at its first failing command.
check() {
    (set -e; "$@") >log 2>&1
    if (($? == 0)); then
        passed=$((passed + 1))
    else
        failed=$((failed + 1))
        printf 'FAILED %s\n%s\n' "$*" "$(tail -n 20 log)"
    fi
}

install_from_archive() {
    mkdir -p unpacked/target
    tar --extract --file "$archive" --directory unpacked --strip-components=1 --touch
    [[ -z ${CARGO_TARGET:-} ]] || cp -a "$CARGO_TARGET"/{library,release} unpacked/target/
    # Newer than anything that was reused, so all of the project's own code is compiled afresh.
    find unpacked -path unpacked/target -prune -o -type f -exec touch {} +
    make -C unpacked install PREFIX="$scratch/from-archive"
}

install_from_clone() {
    local origin=$source file
    if [[ ! -e $origin/.git ]]; then
        origin=$scratch/origin
        git init --quiet "$origin"
        tar --extract --file "$archive" --directory "$origin" --strip-components=1
        git -C "$origin" add --all
        git -C "$origin" -c user.name=test -c user.email=test@localhost commit --quiet --message=Test
    fi
    git clone --quiet "file://$origin" clone
    # Takes over the archive's build. Cargo goes by dates, so it recompiles only what differs.
    mv unpacked/target clone/
    git -C clone ls-files -z | while read -r -d '' file; do
        ! cmp -s "clone/$file" "unpacked/$file" || touch --reference="unpacked/$file" "clone/$file"
    done
    make -C clone install DESTDIR="$scratch/stage" PREFIX="$scratch/from clone"
    [[ ! -e "from clone" ]]
    mv "stage$scratch/from clone" .
}

install_from_package() {
    mkdir -p system/var/lib/dpkg/{info,updates}
    touch system/var/lib/dpkg/status
    # The temporary root has no other package. The machine's libraries stand in for those.
    PATH=$PATH:/usr/sbin:/sbin dpkg --root="$scratch/system" --log=/dev/null \
        --force-depends --force-not-root --path-include='*' --install "$package"
    dpkg-deb --field "$package" Depends | grep libhwloc
}

# runs_with_ltms COMMAND...: the report shows that the program ran on ferrostm.
runs_with_ltms() {
    STM_SCHED=ltms STM_REPORT=text timeout 60 "$@" 2>report
    grep ltms report
}

# works_by_pkg_config PREFIX LIBDIR
works_by_pkg_config() {
    local flags tl2
    export PKG_CONFIG_PATH=$2/pkgconfig
    if [[ $1 == */usr ]]; then
        export PKG_CONFIG_SYSROOT_DIR=${1%/usr} LD_LIBRARY_PATH=$2
    fi
    eval "flags=($(pkg-config --cflags --libs ferrostm))"
    cc examples/relink/counter.c "${flags[@]}" -o counter
    runs_with_ltms ./counter
    ldd counter | grep -F "$2/libstm.so.1"

    cc examples/relink/counter.c -I"$1/include/ferrostm" "$2/libstm.a" -o counter
    runs_with_ltms ./counter
    tl2=$2/ferrostm/tl2
    cc examples/tl2/stack.c -I"$tl2" -L"$tl2" -ltl2 -lpthread -o stack
    runs_with_ltms ./stack
}

# works_as_a_root PREFIX LIBDIR. Make cannot take a blank in a path, hence the link.
works_as_a_root() {
    ln -sfn "$2/ferrostm" root
    make --always-make --file root/Makefile.common ROOT=root --eval='LDLIBS = $(LDFLAGS)' examples/relink/counter
    runs_with_ltms examples/relink/counter
    cc -O2 -fgnu-tm -pthread examples/gnu-tm/transfer.c -Lroot/itm -static -o transfer
    runs_with_ltms ./transfer
    runs_with_ltms root/workloads/vacation -t4096
}

# links_in_documents_lead_somewhere PREFIX
links_in_documents_lead_somewhere() {
    local page target
    for page in "$1"/share/doc/ferrostm/{README.md,docs/*.md}; do
        for target in $(grep -oE '\]\([a-z./-]+\.(md|png|svg)' "$page" | cut -c3-); do
            ls "${page%/*}/$target"
        done
    done
}

# works_by_cmake PREFIX
works_by_cmake() {
    rm -rf cmake-build
    cmake -S examples -B cmake-build -DCMAKE_PREFIX_PATH="$1"
    cmake --build cmake-build
    for program in counter counter-static stack transfer; do
        runs_with_ltms "cmake-build/$program"
    done
}

# works_by_stmctl PREFIX LIBDIR
works_by_stmctl() {
    cc -O2 -fgnu-tm -pthread examples/gnu-tm/transfer.c -o transfer
    runs_with_ltms "$1/bin/stmctl" run ./transfer
    [[ -z $(find "$2" -maxdepth 1 -name 'libitm*') ]]
    [[ -n $(find "$1/share/man/man1" -name 'stmctl.1*') ]]
}

# loads_a_scheduler PREFIX LIBDIR
loads_a_scheduler() {
    cc -O2 -shared -fPIC -I"$1/include/ferrostm" "$1/share/doc/ferrostm/examples/scheduler/throttle.c" -o throttle.so
    "$1/bin/stmctl" compare --workload vacation-high --sched none,./throttle.so --runs 1 -o real.json
    "$1/bin/stmctl" report real.json --figure real.pdf
}

# A shell on a terminal gets one Tab, and then a key that prints the line and exits.
zsh_completes_at_the_first_tab() {
    cat >.zshrc <<'SETUP'
fpath=(~/from-archive/share/zsh/site-functions $fpath)
autoload -U compinit && compinit -u -D
finish() { print -r -- $BUFFER >~/completed; exit }
zle -N finish && bindkey % finish
PS1=ready
SETUP
    HOME=$scratch ZDOTDIR=$scratch PATH=$scratch/from-archive/bin:$PATH TERM=dumb timeout 120 zsh -fc '
        zmodload zsh/zpty && zpty shell zsh -di && zpty -r shell seen "*ready*"
        zpty -wn shell "$1" && zpty -r shell' zsh $'stmctl compl\t%'
    grep 'stmctl completions' completed
}

man_pages_format_cleanly() {
    [[ -z $(groff -man -ww -z from-archive/share/man/*/* 2>&1 | tee /dev/stderr) ]]
}

uninstall_removes_only_ours() {
    touch from-archive/lib/libother.so
    make -C "$source" uninstall PREFIX="$scratch/from-archive"
    diff <(find from-archive ! -type d -o -name '*ferrostm*') <(echo from-archive/lib/libother.so)
}

relative_prefix_is_refused() {
    [[ $(make -C "$source" uninstall PREFIX=somewhere 2>&1) == *"must be absolute"* ]]
}

# check_installation PREFIX LIBDIR
check_installation() {
    check works_by_pkg_config "$@"
    check works_as_a_root "$@"
    check works_by_cmake "$1"
    check works_by_stmctl "$@"
    check loads_a_scheduler "$@"
}

check install_from_archive
check install_from_clone
check install_from_package
rm -rf unpacked clone stage

check_installation "$scratch/from-archive" "$scratch/from-archive/lib"
check_installation "$scratch/from clone" "$scratch/from clone/lib"
check_installation "$scratch/system/usr" "$scratch/system/usr/lib/$(cc -print-multiarch)"
check zsh_completes_at_the_first_tab
check man_pages_format_cleanly
check links_in_documents_lead_somewhere from-archive
check uninstall_removes_only_ours
check relative_prefix_is_refused

echo "install: $passed passed, $failed failed"
((failed == 0))
