#!/usr/bin/env bash
# Runs cppcheck on every C and C++ source of the project; headers are checked where they are
# included. Silence a false report in place: // cppcheck-suppress ID ; the reason
set -euo pipefail
cd "$(dirname "$0")/.."

# Its preprocessor cannot follow the macros of stm_cast.h, so that header is left out.
find . \( -name '.?*' -o -path ./build -o -path ./target \) -prune -o \
    \( -name '*.c' -o -name '*.cpp' -o -name '*.cc' \) -print | sort |
    cppcheck --file-list=- -I include -I stamp-c/lib -j "$(nproc)" --quiet --error-exitcode=1 \
        --enable=warning,performance,portability --inline-suppr \
        --library=posix --library=gnu -D__GNUC__=12 -D__x86_64__ -DFERROSTM_STM_CAST_H --template=gcc
