/* stm_retry, and transactions that are left open. */
#include <malloc.h>
#include <stdlib.h>
#include <time.h>

#include <mod_order.h>
#include <stm_ext.h>

#include "../harness/harness.h"

enum { CONSUMERS = 3, PRODUCERS = 2, SLOTS = 2 };

static struct cell flag, other, stock, consumed;
static struct signal attempts;

static void *await_flag(void *unused)
{
    enter_thread();
    BEGIN();
    add(&consumed.word, 1);
    stm_word_t seen = stm_load(&flag.word);
    signal_raise(&attempts);
    if (seen == 0)
        stm_retry();
    COMMIT();
    stm_exit_thread();
    return unused;
}

/* The second attempt is the one that sleeps. */
static void check_is_woken_by(void (*set_flag)(void))
{
    pthread_t sleeper = spawn(await_flag, NULL);
    signal_await(&attempts, 2);
    set_flag();
    join(sleeper);
    CHECK_EQ(committed_value(&consumed.word), 1);
}

static void commit_flag(void)
{
    increment(&flag.word);
}

static void commit_flag_serially(void)
{
    BEGIN();
    stm_set_irrevocable(1);
    add(&flag.word, 1);
    COMMIT();
}

static void store_flag_as_a_unit(void)
{
    CHECK(stm_unit_store(&flag.word, 1, NULL));
}

static void commit_other_words_first(void)
{
    for (int i = 0; i < 2000; i++) {
        increment(&other.word);
        sleep_microseconds(i % 100 == 0);
    }
    commit_flag();
}

CASE(retry_is_woken_by_a_commit, ANY)
{
    check_is_woken_by(commit_flag);
}

CASE(retry_is_woken_by_a_serial_commit, ANY)
{
    check_is_woken_by(commit_flag_serially);
}

CASE(retry_is_woken_by_a_unit_store, ANY)
{
    check_is_woken_by(store_flag_as_a_unit);
}

CASE(retry_sleeps_through_commits_to_other_words, CONFIGURES)
{
    start_with("STM_SCHED=none");
    check_is_woken_by(commit_other_words_first);
    CHECK(__atomic_load_n(&attempts.count, __ATOMIC_RELAXED) <= 4);
}

CASE(retry_gives_up_its_place_in_the_order, ANY)
{
    mod_order_init();
    check_is_woken_by(commit_flag);
}

static void change_stock(stm_word_t unless, stm_word_t by)
{
    BEGIN();
    if (stm_load(&stock.word) == unless)
        stm_retry();
    add(&stock.word, by);
    COMMIT();
}

static void trade(long index)
{
    bool produces = index < PRODUCERS;
    for (long left = scaled(600) * (produces ? CONSUMERS : PRODUCERS); left > 0; left--)
        change_stock(produces ? SLOTS : 0, produces ? 1 : -1);
}

CASE(retry_loses_no_wake_up, ANY)
{
    run_threads(PRODUCERS + CONSUMERS, trade);
    CHECK_EQ(committed_value(&stock.word), 0);
}

CASE(retry_returns_once_its_deadline_has_passed, ANY)
{
    static struct timespec deadline, after;
    clock_gettime(CLOCK_MONOTONIC, &deadline);
    deadline.tv_nsec += 20 * 1000 * 1000;
    deadline.tv_sec += deadline.tv_nsec / 1000000000;
    deadline.tv_nsec %= 1000000000;
    BEGIN();
    add(&consumed.word, 1);
    stm_retry_until(&deadline);
    clock_gettime(CLOCK_MONOTONIC, &after);
    COMMIT();
    CHECK(after.tv_sec > deadline.tv_sec || (after.tv_sec == deadline.tv_sec && after.tv_nsec >= deadline.tv_nsec));
    CHECK(attempt <= 3);
    CHECK_EQ(committed_value(&consumed.word), 1);
}

static void retry_after_only_a_store(void)
{
    BEGIN();
    stm_store(&flag.word, 1);
    stm_retry();
}

static void retry_when_irrevocable(void)
{
    BEGIN();
    stm_load(&flag.word);
    stm_set_irrevocable(0);
    stm_retry();
}

static void retry_without_restarts(void)
{
    BEGIN_WITH(.no_retry = 1);
    stm_load(&flag.word);
    stm_retry();
}

static void retry_without_a_deadline(void)
{
    stm_retry_until(NULL);
}

CASE(retry_names_each_misuse, ANY)
{
    check_diagnosed(stm_retry, "outside a transaction");
    check_diagnosed(retry_after_only_a_store, "has read nothing");
    check_diagnosed(retry_when_irrevocable, "irrevocable");
    check_diagnosed(retry_without_restarts, "no_retry");
    check_diagnosed(retry_without_a_deadline, "needs a deadline");
}

static void *await_flag_by_a_unit_load(void *unused)
{
    enter_thread();
    BEGIN();
    stm_word_t seen = stm_load(&other.word) + stm_unit_load(&flag.word, NULL);
    signal_raise(&attempts);
    if (seen == 0)
        stm_retry();
    COMMIT();
    stm_exit_thread();
    return unused;
}

CASE(retry_watches_a_unit_load, ANY)
{
    (void)stm_unit_load(&flag.word, NULL);
    pthread_t sleeper = spawn(await_flag_by_a_unit_load, NULL);
    signal_await(&attempts, 2);
    commit_flag();
    join(sleeper);
    CHECK(attempts.count >= 3);
}

static void skip_a_commit(void)
{
    BEGIN();
    add(&flag.word, 1);
    increment(&other.word);
}

static void leave_open_in_two_threads(void)
{
    elsewhere(skip_a_commit);
    elsewhere(skip_a_commit);
}

static void leave_open_at_exit(void)
{
    skip_a_commit();
    exit(0);
}

static void exit_with_nothing_to_lose(void)
{
    BEGIN();
    (void)stm_load(&flag.word);
    exit(0);
}

static ssize_t exit_at_once(void *cookie, const char *text, size_t length)
{
    (void)cookie, (void)text, (void)length;
    exit(0);
}

/* As a signal handler may. malloc_stats prints while it holds the allocator's lock. */
static void exit_inside_the_allocator(void)
{
    elsewhere(commit_flag);
    stderr = fopencookie(NULL, "w", (cookie_io_functions_t){.write = exit_at_once});
    setbuf(stderr, NULL);
    skip_a_commit();
    malloc_stats();
    abort();
}

CASE(exit_inside_a_transaction_warns_only_of_lost_writes, ONCE | NATIVE)
{
    CHECK_EQ(count_occurrences(output_of(exit_with_nothing_to_lose), "still open"), 0);
    CHECK_CONTAINS(output_of(exit_inside_the_allocator), "addr2line -e ");
}

CASE(a_transaction_left_open_is_announced_once, ONCE)
{
    CHECK_EQ(count_occurrences(observe(leave_open_in_two_threads)->output, "still open when its thread left"), 1);
    CHECK_CONTAINS(observe(leave_open_at_exit)->output, "still open when the process ended");
}
