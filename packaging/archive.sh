#!/usr/bin/env bash
# Usage: archive.sh FOLDER/NAME.tar.gz
#
# Packs the sources as they are now under NAME/: the files that git tracks, or in a tree that came
# from such an archive, everything but the build's output.
set -euo pipefail

mkdir -p "$(dirname "$1")"
archive=$(realpath "$1")
cd "$(dirname "$0")/.."

list_sources() {
    if [[ -e .git ]]; then
        comm -z -23 <(git ls-files -z | sort -z) <(git ls-files -z --deleted | sort -z)
    else
        find . \( -path ./build -o -path ./target -o -path "./${BUILD:-build}" \) -prune -o \
            ! -type d -printf '%P\0' | sort -z
    fi
}

if [[ -e .git ]]; then
    : "${SOURCE_DATE_EPOCH:=$(git log -1 --format=%ct)}"
fi
export LC_ALL=C
list_sources | tar --create --null --files-from=- --owner=0 --group=0 --numeric-owner --mode=go-w \
    ${SOURCE_DATE_EPOCH:+--mtime="@$SOURCE_DATE_EPOCH"} \
    --transform="s|^|$(basename "$archive" .tar.gz)/|S" | gzip -n >"$archive.new"
mv "$archive.new" "$archive"
echo "Made $1"
