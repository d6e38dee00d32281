/* What sets wb-ctl, wt and pulsating apart, and which settings go together. */
#include <sys/wait.h>

#include "../harness/harness.h"

static struct cell x, y;

static stm_word_t in_memory(const stm_word_t *word)
{
    return *(const volatile stm_word_t *)word;
}

CASE(wt_writes_in_place_and_undoes_an_abort, CONFIGURES)
{
    start_with("STM_DESIGN=WRITE_THROUGH");
    BEGIN();
    CHECK_EQ(in_memory(&x.word), 0);
    stm_store(&x.word, 5);
    add(&x.word, attempt);
    CHECK_EQ(in_memory(&x.word), 5 + attempt);
    if (attempt == 1)
        stm_abort(0);
    COMMIT();
    CHECK_EQ(x.word, 7);
}

static void increment_x_at_once(void)
{
    increment(&x.word);
    CHECK_EQ(attempt, 1);
}

CASE(wb_ctl_holds_no_lock_before_its_commit, CONFIGURES)
{
    start_with("STM_DESIGN=WRITE_BACK_CTL");
    BEGIN();
    stm_store(&x.word, 50);
    elsewhere(increment_x_at_once);
    CHECK_EQ(in_memory(&x.word), 1);
    CHECK_EQ(stm_load(&x.word), 50);
    COMMIT();
    CHECK_EQ(attempt, 1);
    CHECK_EQ(x.word, 50);
}

static const char *settings;

/* With a linear search this would take 10^11 steps, and the case would time out. */
static void rewrite_half_a_million_words(void)
{
    enum { WORDS = 1 << 19 };
    /* Not static, or Valgrind would search it for pointers after every case. */
    stm_word_t *words = calloc(WORDS, sizeof *words);
    start_with(settings);
    BEGIN();
    for (long i = 0; i < WORDS; i++)
        stm_store(&words[i], i);
    for (long i = 0; i < WORDS; i++)
        add(&words[i], 1);
    COMMIT();
    for (long i = 0; i < WORDS; i++)
        CHECK_EQ(words[i], i + 1);
    free(words);
}

CASE(every_design_finds_its_own_writes_in_a_large_set, CONFIGURES | NATIVE)
{
    static const char *const all[] = {
        "STM_DESIGN=wb-ctl", "STM_DESIGN=wt", "STM_DESIGN=pulsating",
        "STM_DESIGN=chain",  "STM_CM=karma",  "STM_CM=fifo",
    };
    for (size_t i = 0; i < COUNT(all); i++) {
        settings = all[i];
        CHECK_TEXT(output_of(rewrite_half_a_million_words), "");
    }
}

static void copy_x_to_y_while_x_is_overwritten(void)
{
    start_with(settings);
    BEGIN();
    stm_word_t seen = stm_load(&x.word);
    if (attempt == 1)
        elsewhere(increment_x_at_once);
    stm_store(&y.word, 10 + seen);
    COMMIT();
    printf("%d attempts, x=%lu y=%lu", attempt, x.word, y.word);
}

/* Pulsating places the copy before the increment, though it commits after it. */
CASE(pulsating_commits_a_schedule_that_wb_etl_aborts, CONFIGURES)
{
    settings = "STM_DESIGN=wb-etl";
    CHECK_TEXT(output_of(copy_x_to_y_while_x_is_overwritten), "2 attempts, x=1 y=11");
    settings = "STM_DESIGN=pulsating";
    CHECK_TEXT(output_of(copy_x_to_y_while_x_is_overwritten), "1 attempts, x=1 y=10");
}

static void set_x_from_y(void)
{
    BEGIN();
    stm_store(&x.word, stm_load(&y.word) + 1);
    COMMIT();
}

/* Each reads what the other writes, so only the raised read timestamp reveals the conflict. */
CASE(pulsating_refuses_write_skew, CONFIGURES)
{
    start_with("STM_DESIGN=pulsating");
    BEGIN();
    stm_word_t seen = stm_load(&x.word);
    if (attempt == 1)
        elsewhere(set_x_from_y);
    stm_store(&y.word, seen + 1);
    COMMIT();
    CHECK_EQ(attempt, 2);
    CHECK_EQ(y.word, 2);
}

static void increment_both(void)
{
    BEGIN();
    add(&x.word, 1);
    add(&y.word, 1);
    COMMIT();
}

CASE(pulsating_aborts_at_the_read_that_would_be_inconsistent, CONFIGURES)
{
    start_with("STM_DESIGN=pulsating");
    BEGIN();
    stm_word_t seen = stm_load(&x.word);
    if (attempt == 1)
        elsewhere(increment_both);
    CHECK_EQ(stm_load(&y.word), seen);
    COMMIT();
    CHECK_EQ(restart_reason, STM_ABORT_VAL_READ | STM_PATH_INSTRUMENTED);
}

CASE(pulsating_leaves_the_clock_alone_until_the_program_asks_for_it, CONFIGURES)
{
    start_with("STM_DESIGN=pulsating");
    for (int i = 0; i < 100; i++)
        increment(&x.word);
    CHECK_EQ(stm_get_clock(), 0);
    increment(&x.word);
    CHECK(stm_get_clock() > 100);
}

static void start(void)
{
    start_with(settings);
}

static void check_refused(const char *assignments, const char *first, const char *second)
{
    settings = assignments;
    const struct outcome *outcome = observe(start);
    CHECK(WIFEXITED(outcome->status) && WEXITSTATUS(outcome->status) == 2);
    CHECK_CONTAINS(outcome->output, first);
    CHECK_CONTAINS(outcome->output, second);
}

CASE(a_combination_that_cannot_work_is_refused_by_name, CONFIGURES | NATIVE)
{
    check_refused("STM_DESIGN=wt STM_CM=karma", "STM_CM=\"karma\"", "STM_DESIGN=wt");
    check_refused("STM_DESIGN=wb-ctl STM_CM=timestamp", "timestamp", "backoff, fifo");
    check_refused("STM_DESIGN=pulsating STM_CM=aggressive", "aggressive", "pulsating");
    check_refused("STM_DESIGN=chain STM_CM=fifo", "fifo", "chain");
    check_refused("STM_DESIGN=wb-etl STM_CM=fifo", "fifo", "wb-etl");
    check_refused("STM_SCHED=auto:path=solo STM_PREEMPT=npuc", "path=solo", "preemption");
    check_refused("STM_DESIGN=chain:forward=never", "STM_DESIGN", "ready, active");
    check_refused("STM_DESIGN=wt:timeout=5", "STM_DESIGN", "unknown option");
    check_refused("STM_PREEMPT=never", "STM_PREEMPT", "npuc, npda");
    check_refused("VR_THRESHOLD=few", "VR_THRESHOLD", "whole number");
}
