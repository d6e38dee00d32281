#!/usr/bin/env bash
# Usage: instructions.sh BUILD [PATTERN]
#
# Prints the instructions that each step of a transaction takes with the libraries in BUILD, for the
# rows that match PATTERN. docs/testing.md explains the columns.
set -euo pipefail

build=$(realpath "${1:?usage: instructions.sh BUILD [PATTERN]}")
pattern=${2:-}
source=$(dirname "$0")/instructions.c
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
unset "${!STM_@}"

die() { echo "instructions: $*" >&2; exit 2; }

list_rows() {
    local semantics
    for semantics in exact relaxed; do
        printf "static $semantics %s\n" solo turns software wb-etl wb-ctl wt
        printf "shared $semantics %s\n" solo software
        printf "gnu-tm $semantics %s\n" solo turns software wt
    done
}

compile() {
    local cc=("${CC:-cc}" -O2 -Wall -Wextra -I"$build/include" "$source" -o "$scratch/$1")
    case $1 in
        static) "${cc[@]}" -L"$build/lib" -lstm -lpthread -Wl,--strip-debug ;;
        shared) "${cc[@]}" "$build/dynamic/libstm.so" -Wl,-rpath,"$build/dynamic" ;;
        gnu-tm) "${cc[@]}" -DITM "$build/itm/libitm.so.1" -Wl,-rpath,"$build/itm" ;;
    esac
}

# measure SCRATCH LIBRARY SEMANTICS WAY. The least sample leaves out work that is only done now and then.
measure() {
    local setting=STM_SCHED=auto:path=$4 counts="$1/$2 $3 $4"
    [[ $4 == w* ]] && setting="STM_SCHED=none STM_DESIGN=$4"
    # shellcheck disable=SC2086 # the setting is split into words on purpose
    env STM_SEMANTICS="$3" $setting valgrind --quiet --tool=callgrind --collect-atstart=no \
        --combine-dumps=yes --callgrind-out-file="$counts.out" "$1/$2" 2> "$counts.log" ||
        { echo "$2 $3 $4: $(cat "$counts.log")" > "$counts"; return 1; }
    awk -v library="$2" -v semantics="$3" -v way="$4" '
        /^desc: Trigger:/ { step = /Client Request/ ? $5 : ""; n = $6 }
        /^totals:/ && step {
            if (!(step in least)) { order[steps++] = step; calls[step] = n; least[step] = $2 }
            if ($2 < least[step]) least[step] = $2
        }
        END {
            printf "%-8s%-10s%-9s", library, semantics, way
            for (i = 1; i < steps; i++)
                printf "%11.1f", (least[order[i]] - least["nothing"]) / calls[order[i]]
            print ""
        }' "$counts.out" > "$counts"
}
export -f measure

command -v valgrind > /dev/null || die "valgrind was not found"
[[ -e $build/lib/libstm.a ]] || die "$build is not a finished build folder: it lacks lib/libstm.a"
list_rows | grep -E -e "$pattern" > "$scratch/rows" || die "no row matches $pattern"
for library in $(cut -d' ' -f1 "$scratch/rows" | sort -u); do
    compile "$library"
done

status=0
xargs -a "$scratch/rows" -L 1 -P "$(nproc)" bash -c 'measure "$@"' measure "$scratch" || status=1
printf '%-8s%-10s%-9s' library semantics way
printf '%11s' begin load store load-later load-own commit-ro commit-rw
echo
while read -r row; do
    cat "$scratch/$row"
done < "$scratch/rows"
exit $status
