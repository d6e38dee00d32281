#!/usr/bin/env bash
# Usage: setup.sh [--no-install] [--lints] PACKAGE...
#
# Checks the Rust toolchain and installs the Debian packages that are missing. Without the right
# to install, it prints the command to run and fails.
#   --no-install  only mention missing packages: the libraries may have come from elsewhere
#   --lints       also ask for rustfmt and clippy
set -euo pipefail
cd "$(dirname "$0")/.."

cargo=${CARGO:-cargo}

say() { echo "setup: $*" >&2; }
die() { say "$@"; exit 1; }

check_cargo() {
    local needed found
    needed=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
    found=$($cargo --version 2>/dev/null | cut -d' ' -f2) ||
        die "cargo was not found. Install Rust $needed or later from https://rustup.rs" \
            "and put ~/.cargo/bin on PATH."
    printf '%s\n' "$needed" "$found" | sort --version-sort --check=quiet ||
        die "cargo $found is too old: ferrostm needs Rust $needed or later." \
            "Run 'rustup update stable', or install Rust from https://rustup.rs."
}

# need_component SUBCOMMAND COMPONENT
need_component() {
    $cargo "$1" --version >/dev/null 2>&1 && return
    command -v rustup >/dev/null || die "'cargo $1' is missing. Install Rust's $2 component."
    say "installing the Rust component $2"
    rustup component add "$2" || die "could not install it. Run: rustup component add $2"
}

is_installed() {
    dpkg-query --show --showformat='${db:Status-Status}\n' "$1" 2>/dev/null | grep -qx installed
}

need_packages() {
    if ! command -v dpkg-query >/dev/null; then
        $install && say "this is not Debian; assuming that you have the equivalents of: $*"
        return 0
    fi
    local package missing=() as_root=()
    for package; do
        is_installed "$package" || missing+=("$package")
    done
    ((${#missing[@]})) || return 0

    local command="sudo sh -c 'apt-get update && apt-get install -y ${missing[*]}'"
    if ! $install; then
        say "some Debian packages are missing. If the build fails, run: $command"
        return 0
    fi
    if ((EUID != 0)); then
        sudo -n true 2>/dev/null || die "some Debian packages are missing. Run: $command"
        as_root=(sudo -n)
    fi
    say "installing the missing Debian packages: ${missing[*]}"
    # One unreachable source fails the update, although the others may have all that we need.
    "${as_root[@]}" apt-get update -qq || true
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends --no-upgrade "${missing[@]}" ||
        die "the installation failed. Run: $command"
}

install=true
lints=false
while [[ ${1:-} == --* ]]; do
    case $1 in
        --no-install) install=false ;;
        --lints) lints=true ;;
        *) die "unknown option $1" ;;
    esac
    shift
done

check_cargo
need_packages "$@"
if $lints; then
    need_component fmt rustfmt
    need_component clippy clippy
fi
