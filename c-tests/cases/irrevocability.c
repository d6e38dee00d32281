/* Parallel and serial irrevocability. */
#include "../harness/harness.h"

enum { PARALLEL, SERIAL };

static struct cell x, y;

static void ask_beforehand(int serial)
{
    CHECK_EQ(stm_set_irrevocable(serial), 0);
    BEGIN();
    CHECK(stm_irrevocable());
    CHECK_EQ(stm_set_irrevocable(serial), 1);
    add(&x.word, 1);
    COMMIT();
    CHECK_EQ(attempt, 1);
    CHECK(!stm_irrevocable());
}

CASE(a_request_outside_a_transaction_applies_to_the_next_one_only, ANY)
{
    ask_beforehand(PARALLEL);
    ask_beforehand(SERIAL);
    BEGIN();
    CHECK(!stm_irrevocable());
    COMMIT();
    CHECK_EQ(x.word, 2);
}

CASE(a_restart_as_serial_says_so_and_keeps_no_earlier_write, ANY)
{
    struct stm_tx *tx = stm_current_tx();
    BEGIN();
    if (attempt > 1) {
        CHECK_EQ(restart_reason, STM_ABORT_IRREVOCABLE | STM_PATH_UNINSTRUMENTED);
        CHECK(stm_irrevocable_tx(tx));
    }
    add(&x.word, 1);
    CHECK_EQ(stm_set_irrevocable_tx(tx, SERIAL), 1);
    /* Serial code may use plain accesses, so the write must be in memory or made again. */
    if (attempt == 1)
        CHECK_EQ(*(volatile stm_word_t *)&x.word, 1);
    COMMIT();
    CHECK(attempt <= 2);
    CHECK_EQ(x.word, 1);
}

static void increment_x(void)
{
    increment(&x.word);
}

CASE(a_transaction_with_stale_reads_restarts_before_it_turns_irrevocable, ANY)
{
    BEGIN();
    stm_word_t seen = stm_load(&x.word);
    if (attempt == 1)
        elsewhere(increment_x);
    CHECK_EQ(stm_set_irrevocable(PARALLEL), 1);
    stm_store(&x.word, seen + 10);
    COMMIT();
    CHECK_EQ(attempt, 2);
    CHECK_EQ(x.word, 11);
}

enum { THREADS = 4, ROUNDS = 100 };

/* Counted with plain accesses: irrevocable transactions exclude each other and never run twice. */
static volatile long side_effects;

static void increment_irrevocably(int serial)
{
    volatile int requests = 0;
    BEGIN();
    add(&x.word, 1);
    requests++;
    CHECK(requests <= 2);
    CHECK_EQ(stm_set_irrevocable(serial), 1);
    long before = side_effects;
    add(&y.word, 1);
    side_effects = before + 1;
    COMMIT();
}

static void mix_both_kinds_with_ordinary_transactions(long index)
{
    for (long i = 0; i < scaled(ROUNDS); i++) {
        increment(&x.word);
        increment_irrevocably((index + i) % 2);
        increment(&y.word);
    }
}

CASE(under_contention_the_second_request_succeeds_and_nothing_runs_twice, ANY)
{
    run_threads(THREADS, mix_both_kinds_with_ordinary_transactions);
    CHECK_EQ(side_effects, THREADS * scaled(ROUNDS));
    CHECK_EQ(x.word, 2 * side_effects);
    CHECK_EQ(y.word, 2 * side_effects);
}

static struct signal finished;

static void change_both_with_plain_accesses(void)
{
    BEGIN();
    CHECK_EQ(stm_set_irrevocable(SERIAL), 1);
    ++*(volatile stm_word_t *)&x.word;
    for (volatile int pause = 0; pause < 200; pause++)
        continue;
    ++*(volatile stm_word_t *)&y.word;
    COMMIT();
}

static void compare_both(void)
{
    BEGIN_WITH(.read_only = 1);
    stm_word_t first = stm_load(&x.word);
    CHECK_EQ(stm_load(&y.word), first);
    COMMIT();
}

static void write_serially_or_watch(long index)
{
    if (index == 0) {
        for (long i = 0; i < scaled(500); i++)
            change_both_with_plain_accesses();
        signal_raise(&finished);
    }
    while (!signal_is_raised(&finished))
        compare_both();
}

/* Transactions start all the time here, so a missing fence against serial mode would show. */
CASE(no_transaction_runs_beside_a_serial_one, ANY)
{
    run_threads(2, write_serially_or_watch);
    CHECK_EQ(y.word, scaled(500));
}
