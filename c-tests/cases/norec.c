/* What sets the NOrec path apart, and how an attempt leaves it. */
#include "../harness/harness.h"

/* These need membarrier, without which there is only the software path. */
#define ON_NOREC (CONFIGURES | NATIVE)

static struct cell x, y, z;

static void start_on_norec(void)
{
    start_with("STM_SCHED=auto:path=norec");
}

static void increment_x(void)
{
    increment(&x.word);
}

static void increment_y(void)
{
    increment(&y.word);
}

static void change_x_and_back(void)
{
    increment_x();
    BEGIN();
    add(&x.word, -1);
    COMMIT();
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

static __attribute__((noinline)) void read_a_local_that_then_changes(void)
{
    volatile stm_word_t local = 1;
    CHECK_EQ(stm_load(&local), 1);
    local = 2;
}

CASE(norec_overlooks_the_stack_frames_that_a_transaction_has_left, ON_NOREC)
{
    start_on_norec();
    BEGIN();
    read_a_local_that_then_changes();
    if (attempt == 1)
        elsewhere(increment_x);
    add(&y.word, 1);
    COMMIT();
    CHECK_EQ(attempt, 1);
}

static void (*rival)(void);

/* A program that asks for the clock stays on the software path. */
static void end_the_path_and_run_the_rival(void)
{
    stm_get_clock();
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
    static stm_word_t words[WORDS];
    if (index == 1) {
        while (!signal_is_raised(&has_read))
            increment_x();
        return;
    }
    while (committed_value(&x.word) == 0)
        continue;
    BEGIN();
    for (long i = 0; i < WORDS; i++)
        CHECK_EQ(stm_load(&words[i]), 0);
    add(&y.word, 1);
    COMMIT();
    signal_raise(&has_read);
}

CASE(a_long_reader_on_norec_finishes_beside_constant_commits, ON_NOREC)
{
    start_on_norec();
    run_threads(2, read_at_length_or_keep_committing);
    CHECK_EQ(y.word, 1);
}
