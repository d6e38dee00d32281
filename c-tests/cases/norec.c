/* What sets the NOrec path apart, and how an attempt leaves it. */
#include <mod_mem.h>
#include <wrappers.h>

#include "../harness/harness.h"
#include "../harness/rivals.h"

/* These need membarrier, without which there is only the software path. */
#define ON_NOREC (CONFIGURES | NATIVE)

static struct cell z;

static void start_on_norec(void)
{
    start_with("STM_SCHED=auto:path=norec");
}

CASE(norec_overlooks_a_word_that_has_its_value_again, ON_NOREC)
{
    start_on_norec();
    BEGIN();
    stm_store(&y.word, stm_load(&x.word) + 7);
    if (attempt == 1)
        elsewhere(change_x_and_back);
    CHECK_EQ(y.word, 0);
    COMMIT();
    CHECK_EQ(attempt, 1);
    CHECK_EQ(y.word, 7);
}

CASE(norec_restarts_before_it_shows_a_mixture, ON_NOREC)
{
    start_on_norec();
    BEGIN();
    stm_word_t first = stm_load(&x.word);
    if (attempt == 1) {
        elsewhere(increment_x);
        elsewhere(increment_y);
    }
    CHECK_EQ(stm_load(&y.word), first);
    COMMIT();
    CHECK_EQ(attempt, 2);
}

/* Plain code changes the other half of the word each time, and another thread then commits. */
CASE(a_transaction_that_can_never_validate_by_value_leaves_norec, ON_NOREC)
{
    volatile uint32_t *halves = (volatile uint32_t *)&x.word;
    start_on_norec();
    BEGIN();
    CHECK_EQ(stm_load_u32(&halves[0]), 0);
    halves[1] = attempt;
    elsewhere(increment_y);
    add(&z.word, 1);
    COMMIT();
    CHECK(attempt > 1);
    CHECK_EQ(z.word, 1);
}

static void fail_to_write_x(void)
{
    BEGIN_WITH(.no_retry = 1);
    stm_store(&x.word, 1);
    CHECK_EQ(stm_commit(), 0);
}

CASE(a_store_with_an_empty_mask_still_locks_its_word, ON_NOREC)
{
    start_on_norec();
    BEGIN();
    stm_store2(&x.word, 0, 0);
    elsewhere(fail_to_write_x);
    COMMIT();
    CHECK_EQ(x.word, 0);
}

/* A program that asks for the clock stays on the software path. */
static void end_the_path(void)
{
    stm_get_clock();
}

static stm_word_t *block;
static struct signal has_freed, has_looked, has_committed;

static void free_the_block_or_read_it(long index)
{
    if (index == 0) {
        BEGIN();
        stm_free(block, sizeof *block);
        signal_raise(&has_freed);
        signal_await(&has_looked, 1);
        COMMIT();
        CHECK_EQ(attempt, 1);
        signal_raise(&has_committed);
        return;
    }
    signal_await(&has_freed, 1);
    end_the_path();
    BEGIN();
    if (attempt == 1) {
        stm_load(block);
        signal_raise(&has_looked);
        signal_await(&has_committed, 1);
    }
    add(&x.word, 1);
    COMMIT();
    CHECK_EQ(attempt, 2);
}

CASE(an_attempt_that_leaves_norec_still_locks_what_it_has_freed, ON_NOREC)
{
    start_on_norec();
    block = calloc(1, sizeof *block);
    run_threads(2, free_the_block_or_read_it);
}

static void free_the_block_and_many_more(void)
{
    for (volatile int i = 0; i < 5000; i++) {
        BEGIN();
        stm_free(i == 0 ? block : stm_malloc(sizeof *block), sizeof *block);
        COMMIT();
    }
}

CASE(a_reader_on_norec_misses_no_free_however_many_follow, ON_NOREC)
{
    start_on_norec();
    block = calloc(1, sizeof *block);
    BEGIN();
    if (attempt == 1) {
        stm_load(block);
        elsewhere(free_the_block_and_many_more);
    }
    add(&x.word, 1);
    COMMIT();
    CHECK_EQ(attempt, 2);
}

static void (*rival)(void);

static void end_the_path_and_run_the_rival(void)
{
    end_the_path();
    rival();
}

static void copy_x_to_z_while_the_path_ends(void)
{
    start_on_norec();
    BEGIN();
    stm_store(&z.word, stm_load(&x.word) + 10);
    if (attempt == 1)
        elsewhere(end_the_path_and_run_the_rival);
    add(&z.word, stm_load(&y.word));
    COMMIT();
}

CASE(an_attempt_outlives_the_norec_path, ON_NOREC)
{
    rival = increment_y;
    copy_x_to_z_while_the_path_ends();
    CHECK_EQ(attempt, 1);
    CHECK_EQ(z.word, 11);
}

CASE(an_attempt_that_leaves_norec_takes_its_reads_along, ON_NOREC)
{
    rival = increment_x;
    copy_x_to_z_while_the_path_ends();
    CHECK_EQ(attempt, 2);
    CHECK_EQ(z.word, 11);
}

static struct signal has_read;

/* Checking every read again after each commit would take 10^13 steps, and the case would time out. */
static void read_at_length_or_keep_committing(long index)
{
    enum { WORDS = 1 << 22 };
    if (index == 1) {
        while (!signal_is_raised(&has_read))
            increment_x();
        return;
    }
    while (committed_value(&x.word) == 0)
        continue;
    stm_word_t *words = calloc(WORDS, sizeof *words);
    BEGIN();
    for (long i = 0; i < WORDS; i++)
        CHECK_EQ(stm_load(&words[i]), 0);
    add(&y.word, 1);
    COMMIT();
    signal_raise(&has_read);
    free(words);
}

CASE(a_long_reader_on_norec_finishes_beside_constant_commits, ON_NOREC)
{
    start_on_norec();
    run_threads(2, read_at_length_or_keep_committing);
    CHECK_EQ(y.word, 1);
}
