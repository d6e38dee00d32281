# What interface.sh, linking.sh, hosts.sh and sanitizers.sh share. Their first argument is the build folder.

build=$(realpath "$1")
tests=$(dirname "$0")
programs=$tests/programs
cc=${CC:-cc}
cxx=${CXX:-c++}
strict=(-O2 -Wall -Wextra -Werror -U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2)
shared=$build/dynamic/libstm.so
static=(-L"$build/lib" -lstm -lpthread)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
passed=0
failed=0
skipped=0

# check COMMAND...: one that exits with 77 is skipped, and its output says why.
check() {
    local output
    if output=$("$@" 2>&1); then
        passed=$((passed + 1))
    elif (($? == 77)); then
        skipped=$((skipped + 1))
        echo "SKIP $1: $output"
    else
        failed=$((failed + 1))
        printf 'FAIL %s\n%s\n' "$*" "$output"
    fi
}

# build_and_run COMPILER ARGUMENT...
build_and_run() {
    "$@" -o "$scratch/program" && timeout 60 "$scratch/program"
}

report_counts() {
    echo "$passed passed, $failed failed, $skipped skipped"
    ((failed == 0))
}
