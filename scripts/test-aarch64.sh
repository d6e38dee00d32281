#!/usr/bin/env bash
# Usage: test-aarch64.sh BUILD
#
# Runs the tests of both interfaces under qemu-user. Emulation is slow, so the configurations are
# only those that reach different machine code. It also keeps the host's memory order, so this
# checks the calling conventions and the assembly, and not the fences.
set -euo pipefail

build=$(realpath "$1")
unset "${!STM_@}"
export CC=aarch64-linux-gnu-gcc EMULATOR=qemu-aarch64 QEMU_LD_PREFIX=/usr/aarch64-linux-gnu
export EMULATED_LIBRARIES=$build/toolchain/lib
export QEMU_SET_ENV=LD_LIBRARY_PATH=$EMULATED_LIBRARIES

$EMULATOR "$build/c-tests/suite-static" --emulated | grep -v '^SKIP'
STM_SCHED=ltms STM_DESIGN=wb-ctl $EMULATOR "$build/c-tests/suite-static" --emulated --cold \
    --per-configuration | grep -v '^SKIP'
"$(dirname "$0")/../c-tests/itm/run.sh" "$build" \
    <(printf '%s\n' STM_SCHED=auto STM_SCHED=auto:path=software 'STM_SCHED=ltms STM_DESIGN=wb-etl')
