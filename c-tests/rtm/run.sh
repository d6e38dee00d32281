#!/usr/bin/env bash
# Usage: run.sh BUILD
#
# Runs the C suite, the -fgnu-tm suites and the checker on the hardware path.
set -euo pipefail

build=$(realpath "$1")
rtm=$build/c-tests/rtm
emulator=
suite_options=()
unset "${!STM_@}"
ulimit -c 0

if grep -qw rtm /proc/cpuinfo; then
    echo "This processor has RTM."
elif { "$rtm/self-test" --probe; } 2> /dev/null; then
    echo "Skipped: the hardware path. This processor has RTM turned off, which cannot be emulated."
    exit 0
else
    echo "This processor lacks RTM, so it is emulated."
    emulator=$rtm/emulator.so
    suite_options=(--emulated)
    export FERROSTM_RTM_IS_EMULATED=1
    RTM_EMULATOR_VISITS=1000000 LD_PRELOAD=$emulator timeout 60 "$rtm/self-test"
fi

# on_path PATH COMMAND...
on_path() { env STM_SEMANTICS=relaxed STM_SCHED="auto:path=$1" LD_PRELOAD="$emulator" "${@:2}"; }

on_path hardware "$build/c-tests/suite-static" --per-configuration "${suite_options[@]}" | grep -v '^SKIP'
ALSO_PRELOAD=$emulator "$(dirname "$0")/../itm/run.sh" "$build" \
    <(printf 'STM_SEMANTICS=relaxed STM_SCHED=auto:path=%s\n' hardware shuffle)

# `shuffle` tests the changes to and from the path.
for path in hardware shuffle; do
    attempts=0
    for seed in 1 2 3; do
        tally=$(on_path $path RTM_EMULATOR_VISITS=100 "$build/check/checker" run --seed $seed --transactions 4000)
        [[ ! $tally =~ hardware[=\ ]([0-9]+) ]] || attempts=$((attempts + BASH_REMATCH[1]))
    done
    echo "checker, path=$path: no violation, with $attempts attempts in hardware"
    ((attempts > 0))
done
