# Prints the rows of one workload, and exits with the number that miss the goal.
# Input, a line for each run: CONTENDER P50 P99 P99.9 WORK OTHERS' WORK, or CONTENDER failed.
# The goal is set by the contender named `original`, if there is one.
BEGIN { P99_FACTOR = 1.25; P99_SLACK_US = 100; WORK_FACTOR = 0.8 }

!($1 in runs) { order[++contenders] = $1; runs[$1] = 0 }
$2 == "failed" { failed[$1] = 1; next }
{
    runs[$1]++
    for (column = 2; column <= 6; column++) figure[$1, column, runs[$1]] = $column + 0
}

function median(name, column,    count, sorted, i, j) {
    count = runs[name]
    for (i = 1; i <= count; i++) {
        for (j = i; j > 1 && sorted[j - 1] > figure[name, column, i]; j--) sorted[j] = sorted[j - 1]
        sorted[j] = figure[name, column, i]
    }
    return (sorted[int((count + 1) / 2)] + sorted[int(count / 2) + 1]) / 2
}

function work_cell(name, column, has_goal,    goal) {
    if (median(name, column) == 0 && !(has_goal && median("original", column) > 0)) return sprintf("%18s", "")
    goal = has_goal ? median("original", column) : 0
    return sprintf("%11.0f %6s", median(name, column), goal ? sprintf("%.2fx", median(name, column) / goal) : "")
}

function misses_of(name,    misses) {
    if (median(name, 3) > P99_FACTOR * median("original", 3) + P99_SLACK_US) misses = misses " p99"
    if (median(name, 5) < WORK_FACTOR * median("original", 5)) misses = misses " work"
    if (median(name, 6) < WORK_FACTOR * median("original", 6)) misses = misses " others"
    return misses
}

END {
    for (row = 1; row <= contenders; row++) {
        name = order[row]
        if (name in failed) {
            printf "  %-10s FAILED\n", name
            continue
        }
        has_goal = name != "original" && ("original" in runs) && !("original" in failed)
        misses = has_goal ? misses_of(name) : ""
        missed += misses != ""
        line = sprintf("  %-10s %9.1f %9.1f %9.1f %s %s  %s", name, median(name, 2), median(name, 3), median(name, 4),
            work_cell(name, 5, has_goal), work_cell(name, 6, has_goal), misses ? "MISS" misses : "")
        sub(/ +$/, "", line)
        print line
    }
    exit missed
}
