#!/usr/bin/env bash
# Usage: aarch64-toolchain.sh FOLDER
#
# Gathers what a cross build for aarch64 needs beyond gcc-aarch64-linux-gnu. It installs no package.
#   FOLDER/rustc   a compiler that has the target's standard library: rustup's if it can add the
#                  target, and otherwise, or with AARCH64_RUST=debian, Debian's, unpacked here
#   FOLDER/lib/    hwloc and its dependencies for the target, which the tests open
set -euo pipefail

target=aarch64-unknown-linux-gnu
mkdir -p "${1:?usage: aarch64-toolchain.sh FOLDER}"
cd "$1"
folder=$PWD

say() { echo "aarch64-toolchain: $*" >&2; }

# APT with package lists of its own, so that the machine need not know about arm64.
apt_options=(
    -o "Dir::State::Lists=$folder/apt/lists" -o "Dir::Cache=$folder/apt/cache"
    -o APT::Architectures::=arm64 -o "APT::Sandbox::User=$(id -un)" -o Acquire::Languages=none
    -o Debug::NoLocking=true
)

unpack() {
    local package
    (cd apt/packages && apt-get "${apt_options[@]}" -qq download "$@")
    for package in apt/packages/*.deb; do
        dpkg-deb --extract "$package" root
        rm "$package"
    done
}

# The packages that a package depends on and whose names match a pattern.
dependencies() {
    apt-cache "${apt_options[@]}" depends "$1" | sed -n 's/^ *Depends: //p' | grep -E "$2"
}

has_target() {
    compgen -G "$(rustc --print target-libdir --target $target)/libstd-*" >/dev/null
}

add_target() {
    RUSTUP_MAX_RETRIES=0 timeout 300 rustup target add $target 2>/dev/null
}

unpack_debian_rust() {
    local flavour=-web runtime llvm
    # Stable releases keep a recent compiler under this suffix.
    apt-cache "${apt_options[@]}" show rustc-web >/dev/null 2>&1 || flavour=
    runtime=$(dependencies "libstd-rust$flavour-dev" '^libstd-rust')
    llvm=$(dependencies "$runtime" '^libllvm')
    # shellcheck disable=SC2046
    unpack "rustc$flavour" "libstd-rust$flavour-dev"{,:arm64} "$runtime" "$llvm" \
        $(dependencies "$llvm" '^lib(z3|edit|xml2|ffi)')
}

rm -rf root lib rustc
mkdir -p apt/lists/partial apt/cache apt/packages lib
# One unreachable source fails the update, although the others may have all that we need.
apt-get "${apt_options[@]}" -qq update || true

unpack libhwloc15:arm64 libudev1:arm64
find root -name '*.so.*' -path '*/aarch64-linux-gnu/*' -exec cp -P {} lib/ \;

if [[ ${AARCH64_RUST:-} != debian ]] && { has_target || add_target; }; then
    printf '#!/bin/sh\nexec rustc "$@"\n' > rustc.new
else
    say "unpacking Debian's compiler for $target into $folder"
    unpack_debian_rust
    cat > rustc.new <<SCRIPT
#!/bin/sh
usr=\$(dirname "\$0")/root/usr
export LD_LIBRARY_PATH="\$usr/lib/$(gcc -print-multiarch):\$usr/lib"
exec "\$usr/bin/rustc" --sysroot "\$usr" "\$@"
SCRIPT
fi
rm -rf apt
chmod +x rustc.new
mv rustc.new rustc
