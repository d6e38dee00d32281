/* stm_ext.h: the clock, conflict tracking and thread ids. */
#include <stm_ext.h>

#include "../harness/harness.h"

#define CLOCK_LIMIT ((stm_word_t)1 << 46)

static struct cell x;

CASE(the_clock_can_be_moved_forward, ANY)
{
    stm_word_t before = stm_get_clock();
    stm_inc_clock();
    CHECK(stm_get_clock() > before);
    stm_set_clock(before + 1000000);
    CHECK(stm_get_clock() >= before + 1000000);
    run_bank(2, 100);
}

CASE(the_clock_may_overflow_between_unit_stores, ANY)
{
    run_bank(2, 100);
    stm_set_clock(CLOCK_LIMIT - 50);
    for (int i = 0; i < 100; i++)
        CHECK_EQ(stm_unit_store(&x.word, committed_value(&x.word) + 1, NULL), 1);
    CHECK_EQ(committed_value(&x.word), 100);
    run_bank(2, 100);
    CHECK(stm_get_clock() < CLOCK_LIMIT / 2);
}

CASE(the_clock_may_overflow_under_contention, ANY)
{
    stm_set_clock(CLOCK_LIMIT - 20);
    /* Reading the clock keeps the program on the paths that use it. */
    CHECK(stm_get_clock() > CLOCK_LIMIT / 2);
    run_bank(3, 1000);
    /* Threads that were running at the limit rewind only at their next review; new ones do at once. */
    run_bank(3, 100);
    CHECK(stm_get_clock() < CLOCK_LIMIT / 2);
}

static pthread_t holder;
static struct signal holding, conflict_seen;

static void note_conflict(struct stm_tx *me, struct stm_tx *other)
{
    pthread_t my_id, other_id;
    CHECK(me == stm_current_tx());
    CHECK(stm_get_thread_id(me, &my_id) && pthread_equal(my_id, pthread_self()));
    if (!signal_is_raised(&conflict_seen)) {
        CHECK(stm_get_thread_id(other, &other_id) && pthread_equal(other_id, holder));
        signal_raise(&conflict_seen);
    }
}

static void hold_x_or_run_into_it(long index)
{
    if (index == 1) {
        signal_await(&holding, 1);
        increment(&x.word);
        return;
    }
    holder = pthread_self();
    BEGIN();
    add(&x.word, 1);
    signal_raise(&holding);
    signal_await(&conflict_seen, 1);
    COMMIT();
}

CASE(the_conflict_callback_names_both_transactions, FRESH | ONCE)
{
    start_as_tinystm();
    CHECK_EQ(stm_set_conflict_cb(note_conflict), 1);
    run_threads(2, hold_x_or_run_into_it);
    CHECK_EQ(x.word, 2);
}
