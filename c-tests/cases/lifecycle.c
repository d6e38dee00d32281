/* Initialising and leaving the library, stm_register's callbacks, and thread-specific data. */
#include <mod_mem.h>

#include "../harness/harness.h"

enum { PROMISED = 7 };

static struct cell x;

CASE(inits_and_exits_may_be_repeated, OWN_SETUP)
{
    stm_init();
    stm_init();
    const struct stm_tx *tx = stm_init_thread();
    CHECK(tx != NULL && tx == stm_current_tx());
    CHECK(stm_init_thread() == tx);
    enter_thread();
    increment(&x.word);
    stm_init();
    increment(&x.word);
    stm_exit_thread();
    CHECK(stm_current_tx() == NULL);
    stm_exit_thread();
    stm_exit();
    stm_exit();
    CHECK_EQ(x.word, 2);
}

CASE(the_library_can_be_initialised_again, OWN_SETUP)
{
    for (int round = 0; round < 3; round++) {
        stm_init();
        mod_mem_init(0);
        enter_thread();
        run_bank(2, 100);
        BEGIN();
        stm_free(stm_malloc(8), 8);
        COMMIT();
        stm_exit_thread_tx(stm_current_tx());
        stm_exit();
    }
}

static void come_and_go(long index)
{
    (void)index;
    for (int i = 0; i < 10; i++) {
        increment(&x.word);
        stm_exit_thread();
        stm_init_thread();
    }
}

CASE(threads_may_leave_and_return_while_others_work, ANY)
{
    run_threads(4, come_and_go);
    CHECK_EQ(committed_value(&x.word), 40);
}

/* Each callback appends its letter and its argument, a digit. */
static char trace[4 * PROMISED + 1];
static bool tracing = true;

static void note(char event, const void *digit)
{
    size_t length = strlen(trace);
    if (tracing && length + 2 < sizeof trace) {
        trace[length] = event;
        trace[length + 1] = *(const char *)digit;
        trace[length + 2] = '\0';
    }
}

static void on_thread_init(void *digit) { note('i', digit); }
static void on_thread_exit(void *digit) { note('x', digit); }
static void on_start(void *digit) { note('s', digit); }
static void on_precommit(void *digit) { note('p', digit); }
static void on_commit(void *digit) { note('c', digit); }
static void on_abort(void *digit) { note('a', digit); }

#define CHECK_TRACE(expected) (CHECK_TEXT(trace, expected), (void)(trace[0] = '\0'))

CASE(seven_callbacks_of_each_kind_run_in_the_order_registered, OWN_SETUP)
{
    static char digits[] = "1234567";
    stm_init();
    for (int i = 0; i < PROMISED; i++)
        CHECK_EQ(stm_register(on_thread_init, on_thread_exit, on_start, on_precommit, on_commit,
                              on_abort, &digits[i]), 1);
    stm_init_thread();
    CHECK_TRACE("i1i2i3i4i5i6i7");
    tracing = false;
    enter_thread();
    tracing = true;

    BEGIN();
    if (attempt == 1) {
        CHECK_TRACE("s1s2s3s4s5s6s7");
        stm_abort(0);
    }
    /* No start callback for a retry, and none at all for a nested transaction. */
    CHECK_TRACE("a1a2a3a4a5a6a7");
    increment(&x.word);
    CHECK_TRACE("");
    COMMIT();
    CHECK_TRACE("p1p2p3p4p5p6p7c1c2c3c4c5c6c7");

    stm_exit_thread();
    CHECK_TRACE("x1x2x3x4x5x6x7");
    stm_exit();
}

static void increment_x(void)
{
    increment(&x.word);
}

static __thread bool armed;

/* Would wait for ever if the calling thread still held its lock on x. */
static void increment_x_elsewhere(void *unused)
{
    (void)unused;
    if (armed)
        elsewhere(increment_x);
}

CASE(commit_and_abort_callbacks_run_after_the_locks_are_released, OWN_SETUP)
{
    stm_init();
    CHECK(stm_register(NULL, NULL, NULL, NULL, increment_x_elsewhere, increment_x_elsewhere, NULL));
    enter_thread();
    armed = true;
    BEGIN();
    add(&x.word, 100);
    if (attempt == 1)
        stm_abort(0);
    COMMIT();
    CHECK_EQ(x.word, 100 + attempt);
    stm_exit_thread();
    stm_exit();
}

static int keys[PROMISED];

static void use_keys(void)
{
    char data[PROMISED];
    struct stm_tx *tx = stm_current_tx();
    for (int i = 0; i < PROMISED; i++) {
        CHECK(stm_get_specific(keys[i]) == NULL);
        if (i % 2 == 0)
            stm_set_specific(keys[i], &data[i]);
        else
            stm_set_specific_tx(tx, keys[i], &data[i]);
    }
    commit_after_aborts(1);
    for (int i = 0; i < PROMISED; i++) {
        CHECK(stm_get_specific(keys[i]) == &data[i]);
        CHECK(stm_get_specific_tx(tx, keys[i]) == &data[i]);
    }
}

CASE(seven_keys_hold_a_value_for_each_thread, COLD)
{
    for (int i = 0; i < PROMISED; i++) {
        keys[i] = stm_create_specific();
        CHECK(keys[i] >= 0);
    }
    use_keys();
    elsewhere(use_keys);
}
