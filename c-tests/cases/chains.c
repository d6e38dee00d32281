/* STM_DESIGN=chain. A timeout of an hour keeps a slow machine from deciding a case. */
#include <unistd.h>

#include <mod_mem.h>
#include <stm_ext.h>

#include "../harness/harness.h"

#define FORWARD_READY  "STM_DESIGN=chain:timeout=3600000"
#define FORWARD_ACTIVE "STM_DESIGN=chain:timeout=3600000,forward=active"

enum { WRITERS = 5 };

static struct cell x, y;
static struct signal started, written, finished, head_has_ended;
static pid_t thread_ids[WRITERS];

static long sleeps_of(pid_t thread)
{
    char text[256];
    long sleeps = -1;
    snprintf(text, sizeof text, "/proc/self/task/%d/status", thread);
    FILE *status = fopen(text, "r");
    if (status == NULL)
        skip("needs /proc");
    while (fgets(text, sizeof text, status) != NULL)
        sscanf(text, "voluntary_ctxt_switches: %ld", &sleeps);
    fclose(status);
    CHECK(sleeps >= 0);
    return sleeps;
}

static void announce(long index)
{
    thread_ids[index] = gettid();
    signal_raise(&started);
}

/* A thread that waits in a chain naps over and over, and nothing else in these cases does. */
static void await_in_chain(long index)
{
    signal_await(&started, index);
    for (long enough = sleeps_of(thread_ids[index]) + 6; sleeps_of(thread_ids[index]) < enough;)
        sleep_microseconds(200);
}

static void append_digit(long digit)
{
    stm_store(&x.word, stm_load(&x.word) * 10 + digit);
}

/* No follower may have committed while the head is still open. */
static void commit_without_abort(long index)
{
    if (index == 0)
        CHECK(!signal_is_raised(&finished));
    COMMIT();
    signal_raise(&finished);
    CHECK_EQ(attempt, 1);
}

static void queue_up_and_append(long index)
{
    if (index > 0) {
        signal_await(&written, 1);
        if (index > 1)
            await_in_chain(index - 1);
        announce(index);
    }
    BEGIN();
    append_digit(index + 1);
    if (index == 0) {
        signal_raise(&written);
        await_in_chain(WRITERS - 1);
    }
    commit_without_abort(index);
}

CASE(five_writers_of_one_word_commit_in_order_with_no_abort, CONFIGURES | NATIVE)
{
    start_with(FORWARD_READY);
    run_threads(WRITERS, queue_up_and_append);
    CHECK_EQ(x.word, 12345);
}

static long blind_writer = -1;

/* The head stays open until all five have written, so every value that is read was forwarded. */
static void append_behind_an_open_head(long index)
{
    signal_await(&written, index);
    BEGIN();
    if (index == blind_writer)
        stm_store(&x.word, index + 1);
    else
        append_digit(index + 1);
    signal_raise(&written);
    if (index == 0)
        signal_await(&written, WRITERS);
    commit_without_abort(index);
}

CASE(five_writers_take_the_values_of_active_predecessors, CONFIGURES)
{
    start_with(FORWARD_ACTIVE);
    run_threads(WRITERS, append_behind_an_open_head);
    CHECK_EQ(x.word, 12345);
}

CASE(five_writers_take_the_values_of_ready_predecessors, CONFIGURES)
{
    start_with(FORWARD_READY);
    blind_writer = 1;
    run_threads(WRITERS, append_behind_an_open_head);
    CHECK_EQ(x.word, 2345);
}

static void write_twice_or_follow(long index)
{
    signal_await(&written, index);
    BEGIN();
    if (index == 0) {
        stm_store(&x.word, 1);
        signal_raise(&written);
        signal_await(&written, 2);
        stm_store(&x.word, 2);
    } else {
        stm_word_t seen = stm_load(&x.word);
        CHECK_EQ(seen, attempt);
        stm_store(&x.word, seen + 10);
        signal_raise(&written);
    }
    COMMIT();
    CHECK_EQ(attempt, 1 + index);
}

CASE(a_follower_runs_again_if_the_value_it_took_has_changed, CONFIGURES)
{
    start_with(FORWARD_ACTIVE);
    run_threads(2, write_twice_or_follow);
    CHECK_EQ(x.word, 12);
}

static void increment_often(long index)
{
    use_bank(index, scaled(500));
    for (long i = 0; i < scaled(2000); i++)
        increment(&x.word);
}

CASE(forwarding_from_active_predecessors_loses_no_update, CONFIGURES)
{
    start_with("STM_DESIGN=chain:forward=active");
    run_threads(WRITERS, increment_often);
    CHECK_EQ(x.word, WRITERS * scaled(2000));
}

static void write_both_or_compare(long index)
{
    signal_await(&written, index);
    BEGIN();
    if (index == 0) {
        stm_store(&x.word, 7);
        signal_raise(&written);
        await_in_chain(1);
        stm_store(&y.word, 7);
    } else {
        stm_word_t taken = stm_load(&x.word);
        announce(index);
        CHECK_EQ(stm_load(&y.word), taken);
    }
    commit_without_abort(index);
}

CASE(a_follower_that_took_a_value_waits_before_it_reads_another_word, CONFIGURES | NATIVE)
{
    start_with(FORWARD_ACTIVE);
    run_threads(2, write_both_or_compare);
}

/* Large enough that free would unmap it. */
enum { BLOCK_BYTES = 40 << 20 };

static void publish_and_abort_or_follow(long index)
{
    signal_await(&written, index);
    BEGIN();
    if (index == 0) {
        long *block = stm_malloc(BLOCK_BYTES);
        *block = 42;
        stm_store(&x.word, (stm_word_t)block);
        signal_raise(&written);
        signal_await(&written, 2);
        stm_abort(STM_ABORT_NO_RETRY);
        signal_raise(&head_has_ended);
        return;
    }
    const volatile long *block = (long *)stm_load(&x.word);
    CHECK_EQ(block != NULL, attempt == 1);
    signal_raise(&written);
    signal_await(&head_has_ended, 1);
    CHECK(block == NULL || *block == 42);
    COMMIT();
    CHECK_EQ(attempt, 2);
}

CASE(a_forwarded_block_outlives_the_abort_of_its_allocator, CONFIGURES)
{
    start_with(FORWARD_ACTIVE);
    run_threads(2, publish_and_abort_or_follow);
}

/* The follower's second attempt, which is the one that sleeps, takes a value that never commits. */
static void mislead_a_sleeper(long index)
{
    if (index == 0)
        signal_await(&started, 1);
    BEGIN();
    if (index == 0) {
        stm_store(&x.word, 1);
        signal_raise(&written);
        signal_await(&written, 2);
        stm_abort(STM_ABORT_NO_RETRY);
        return;
    }
    if (attempt == 1)
        stm_retry();
    signal_raise(&started);
    signal_await(&written, 1);
    stm_word_t seen = stm_load(&x.word);
    CHECK_EQ(seen, attempt == 2);
    signal_raise(&written);
    if (seen != 0)
        stm_retry();
    COMMIT();
}

CASE(the_abort_of_a_forwarded_value_wakes_a_sleeper, CONFIGURES)
{
    start_with(FORWARD_ACTIVE);
    run_threads(2, mislead_a_sleeper);
}

static void increment_in_opposite_orders(long index)
{
    BEGIN();
    add(index == 0 ? &x.word : &y.word, 1);
    signal_raise(&written);
    signal_await(&written, 2);
    add(index == 0 ? &y.word : &x.word, 1);
    COMMIT();
}

CASE(a_cycle_of_chains_is_broken, CONFIGURES)
{
    start_with(FORWARD_READY);
    run_threads(2, increment_in_opposite_orders);
    CHECK_EQ(x.word, 2);
    CHECK_EQ(y.word, 2);
}

static void write_x_until_it_aborts(void)
{
    BEGIN();
    if (attempt == 1)
        stm_store(&x.word, 9);
    COMMIT();
    CHECK_EQ(restart_reason, STM_ABORT_WW_CONFLICT | STM_PATH_INSTRUMENTED);
}

/* Only the program knows of this cycle: the head waits for its follower's thread. */
CASE(the_timeout_ends_a_wait_behind_a_blocked_head, CONFIGURES)
{
    start_with("STM_DESIGN=chain");
    BEGIN();
    stm_store(&x.word, 1);
    elsewhere(write_x_until_it_aborts);
    COMMIT();
    CHECK_EQ(x.word, 1);
}

static void increment_x(void)
{
    increment(&x.word);
}

/* The first conflict teaches the thread to hold x from its next read on. */
CASE(a_blocked_head_that_has_only_read_is_skipped, CONFIGURES)
{
    start_with("STM_DESIGN=chain");
    BEGIN();
    stm_word_t seen = stm_load(&x.word);
    if (attempt <= 2)
        elsewhere(increment_x);
    stm_store(&x.word, seen + 1);
    COMMIT();
    CHECK_EQ(attempt, 3);
    CHECK_EQ(x.word, 3);
}
