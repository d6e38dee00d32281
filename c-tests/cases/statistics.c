/* stm_get_stats, parameters, and TM_STATISTICS. */
#include "../harness/harness.h"

static struct cell cells[5];

static const char *const abort_causes[] = {
    "nb_aborts_locked_read",    "nb_aborts_locked_write",    "nb_aborts_validate_read",
    "nb_aborts_validate_write", "nb_aborts_validate_commit", "nb_aborts_killed",
    "nb_aborts_invalid_memory",
};

CASE(statistics_count_commits_and_aborts, ANY)
{
    unsigned commits_before = statistic("nb_commits");
    commit_after_aborts(0);
    commit_after_aborts(1);
    commit_after_aborts(5);
    CHECK_EQ(statistic("nb_commits"), commits_before + 3);
    CHECK_EQ(statistic("nb_aborts"), 6);
    CHECK_EQ(statistic("avg_aborts"), 6 / (commits_before + 3));
    CHECK_EQ(statistic("max_retries"), 5);
    /* The transactions that aborted at least once, and at least twice. */
    CHECK_EQ(statistic("nb_aborts_1"), 2);
    CHECK_EQ(statistic("nb_aborts_2"), 1);

    unsigned value = 0;
    CHECK_EQ(stm_get_stats_tx(stm_current_tx(), "nb_aborts", &value), 1);
    CHECK_EQ(value, 6);
    CHECK_EQ(stm_get_stats("no_such_name", &value), 0);
    CHECK_EQ(value, 6);
}

static void increment_first_cell(void)
{
    increment(&cells[0].word);
}

CASE(a_conflict_is_counted_under_one_cause, ANY)
{
    BEGIN();
    stm_word_t seen = stm_load(&cells[0].word);
    if (attempt == 1)
        elsewhere(increment_first_cell);
    stm_store(&cells[0].word, seen + 1);
    COMMIT();
    unsigned total = 0;
    for (size_t i = 0; i < COUNT(abort_causes); i++)
        total += statistic(abort_causes[i]);
    CHECK_EQ(total, 1);
    CHECK_EQ(statistic("nb_aborts"), 1);
}

CASE(statistics_describe_the_running_transaction, OWN_SETUP | ONCE)
{
    start_as_tinystm();
    BEGIN();
    for (int i = 0; i < 3; i++)
        stm_load(&cells[i].word);
    stm_store(&cells[3].word, 1);
    stm_store(&cells[4].word, 1);
    CHECK_EQ(statistic("read_set_nb_entries"), 3);
    CHECK_EQ(statistic("write_set_nb_entries"), 2);
    CHECK(statistic("read_set_size") >= 3 && statistic("write_set_size") >= 2);
    CHECK_EQ(statistic("read_only"), 0);
    COMMIT();
    BEGIN_WITH(.read_only = 1);
    CHECK_EQ(statistic("read_only"), 1);
    COMMIT();
}

static void check_text_parameter(const char *name)
{
    const char *text = NULL;
    CHECK_EQ(stm_get_parameter(name, &text), 1);
    CHECK(text != NULL && text[0] != '\0');
}

static int int_parameter(const char *name)
{
    int value[2] = {-7, -7};
    CHECK_EQ(stm_get_parameter(name, value), 1);
    CHECK_EQ(value[1], -7);
    return value[0];
}

CASE(parameters_have_tinystms_names_and_types, COLD)
{
    check_text_parameter("contention_manager");
    check_text_parameter("design");
    check_text_parameter("compile_flags");
    CHECK(int_parameter("initial_rw_set_size") > 0);

    unsigned long least = ~0ul, most = ~0ul;
    CHECK(stm_get_parameter("min_backoff", &least) && stm_get_parameter("max_backoff", &most));
    CHECK(0 < least && least <= most && most >> 32 != 0xffffffff);
    CHECK_EQ(stm_get_parameter("no_such_name", &most), 0);
    CHECK_EQ(stm_set_parameter("no_such_name", &most), 0);
}

static void commit_37_times(void)
{
    for (int i = 0; i < 37; i++)
        increment_first_cell();
}

static void run_two_threads(void)
{
    stm_init();
    elsewhere(commit_37_times);
    elsewhere(commit_37_times);
    stm_exit();
}

CASE(tm_statistics_prints_a_line_for_each_thread, FRESH | ONCE)
{
    CHECK_TEXT(output_of(run_two_threads), "");
    setenv("TM_STATISTICS", "1", 1);
    const char *output = output_of(run_two_threads);
    CHECK_EQ(count_occurrences(output, "\n"), 2);
    CHECK_EQ(count_occurrences(output, " 37 "), 2);
    CHECK_CONTAINS(output, "commits");
}
