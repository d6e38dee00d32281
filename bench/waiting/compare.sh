#!/usr/bin/env bash
set -uo pipefail
here=$(dirname "$0")

usage() {
    cat <<USAGE
Usage: $0 [OPTION...] BUILD [WORKLOAD [ITS OPTION...]]
Runs BUILD/bin/waiting on ferrostm and on the original, in turn, and prints the median of each figure.
Without a workload it runs those of suite.txt.

  -b LIBRARY  TinySTM as a shared library; without it, that interface has no original
  -l FOLDER   measure the libraries of this build folder instead of BUILD's
  -i LIST     interfaces (stm,gnutm)
  -s LIST     values of STM_SCHED, where "default" sets none (default,ltms,mcats)
  -r RUNS     runs of each (3)
  -d MS       length of a run (250)

The status is 0 if all ran, whether or not a row misses the goal, 1 if a run failed, and 2 for bad options.
USAGE
}

refuse() {
    echo "$0: $1" >&2
    exit 2
}

tinystm='' libraries='' interfaces=stm,gnutm schedulers=default,ltms,mcats runs=3 milliseconds=250
[[ ${1:-} != --help ]] || { usage; exit; }
while getopts b:l:i:s:r:d: option; do
    case $option in
        b) tinystm=$OPTARG ;;
        l) libraries=$OPTARG ;;
        i) interfaces=$OPTARG ;;
        s) schedulers=$OPTARG ;;
        r) runs=$OPTARG ;;
        d) milliseconds=$OPTARG ;;
        *) refuse "see --help" ;;
    esac
done
shift $((OPTIND - 1))
(($# > 0)) || refuse "name a build folder; see --help"
build=$1
shift
libraries=${libraries:-$build}
[[ $runs =~ ^[1-9][0-9]*$ ]] || refuse "-r needs a number from 1, not '$runs'"
[[ $milliseconds =~ ^[1-9][0-9]*$ ]] || refuse "-d needs a number from 1, not '$milliseconds'"
[[ $interfaces =~ ^(stm|gnutm)(,(stm|gnutm))?$ ]] || refuse "-i takes stm and gnutm, not '$interfaces'"

declare -A program=([stm]=$build/bin/waiting [gnutm]=$build/bin/waiting-gnutm)
declare -A ours=([stm]=$libraries/dynamic/libstm.so.1 [gnutm]=$libraries/itm/libitm.so.1)
declare -A original=([stm]=$tinystm [gnutm]='')
declare -A title=([stm]="TinySTM's interface" [gnutm]="gcc -fgnu-tm, beside the system's libitm")
for file in "${program[@]}" "${ours[@]}" ${tinystm:+"$tinystm"}; do
    [[ -f $file ]] || refuse "there is no file $file"
done
if (($# > 0)); then
    complaint=$("${program[stm]}" "$@" --help 2>&1) || refuse "$complaint"
    workloads=("$*")
else
    mapfile -t workloads < <(grep -v '^#\|^$' "$here/suite.txt")
fi

# measure INTERFACE CONTENDER WORKLOAD [OPTION...]: prints a line for table.awk.
measure() {
    local library=${ours[$1]} setting=() output
    [[ $2 != original ]] || library=${original[$1]}
    [[ $2 == original || $2 == default ]] || setting=("STM_SCHED=$2")
    # The loader only warns of a library that it cannot preload.
    if output=$(timeout $((milliseconds / 1000 + 60)) env -u STM_SCHED "${setting[@]}" \
        LD_PRELOAD="${library:+$(realpath "$library")}" "${program[$1]}" "$3" -d "$milliseconds" "${@:4}" 2>&1) &&
        [[ $output != *"cannot be preloaded"* ]]; then
        echo "$2" $(sed -nE "s/^(Latency, (median|99.*)|Work|Others' work) = ([0-9.]+).*/\3/p" <<<"$output")
    else
        echo "$0: ${*:3} failed under $2: $(head -n 3 <<<"${output:-it was killed, or timed out}")" >&2
        echo "$2 failed"
    fi
}

missed=0 status=0
for interface in ${interfaces//,/ }; do
    read -ra contenders <<<"${schedulers//,/ }"
    echo "== Waiting: ${title[$interface]}"
    if [[ $interface == gnutm || -n $tinystm ]]; then
        contenders=(original "${contenders[@]}")
    else
        echo "No TinySTM was named, so these rows have no goal."
    fi
    printf '%12s %9s %9s %9s %11s %18s\n' '' 'p50, us' 'p99, us' 'p99.9, us' 'work/s' "others' work/s"
    for workload in "${workloads[@]}"; do
        echo "$workload"
        figures=$(for ((run = 0; run < runs; run++)); do
            for contender in "${contenders[@]}"; do
                measure "$interface" "$contender" $workload
            done
        done)
        [[ $figures != *" failed"* ]] || status=1
        awk -f "$here/table.awk" <<<"$figures"
        missed=$((missed + $?))
    done
    echo
done
echo "Rows that miss the goal: $missed"
echo "The goal: p99 at most 1.25 times the original's plus 100 us, and each kind of work at least 0.8 of the original's."
exit $status
