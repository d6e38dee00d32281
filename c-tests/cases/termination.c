/* Scheduling is advice: programs that wait in these ways must finish under every policy. */
#include <sched.h>
#include <time.h>
#include <unistd.h>

#include "../harness/harness.h"

static struct cell turn, counter;

enum { PLAYERS = 4, ROUNDS = 2 };

static void take_turn(long player)
{
    static struct cell own[PLAYERS];
    BEGIN();
    add(&own[player].word, 1);
    if (stm_load(&turn.word) % PLAYERS != (stm_word_t)player)
        stm_abort(0);
    add(&turn.word, 1);
    COMMIT();
}

static void take_turns(long index)
{
    for (int round = 0; round < ROUNDS; round++)
        take_turn(PLAYERS - 1 - index);
}

CASE(threads_may_wait_for_each_other_by_aborting, ANY)
{
    run_threads(PLAYERS, take_turns);
    CHECK_EQ(turn.word, PLAYERS * ROUNDS);
}

static struct signal has_waited_long;

/* A thread that has aborted this often has whatever priority the library gives to losers. */
static void wait_long_or_release(long index)
{
    if (index == 0) {
        BEGIN();
        if (attempt == 200)
            signal_raise(&has_waited_long);
        if (stm_load(&turn.word) == 0)
            stm_abort(0);
        add(&turn.word, 1);
        COMMIT();
    } else {
        signal_await(&has_waited_long, 1);
        increment(&turn.word);
    }
}

CASE(a_thread_that_keeps_aborting_does_not_shut_others_out, ANY)
{
    run_threads(2, wait_long_or_release);
    CHECK_EQ(turn.word, 2);
}

enum { MOST_SLEEPERS = 16 };

static struct signal entered, asleep, committed;
static int sleepers;

static void sleep_in_a_transaction_or_wake_the_sleepers(long index)
{
    static struct cell own[MOST_SLEEPERS];
    signal_raise(&entered);
    signal_await(&entered, sleepers + 1);
    if (index < sleepers) {
        BEGIN();
        add(&own[index].word, 1);
        if (attempt == 1)
            signal_raise(&asleep);
        signal_await(&committed, 1);
        COMMIT();
        CHECK_EQ(committed_value(&own[index].word), 1);
    } else {
        signal_await(&asleep, sleepers);
        increment(&counter.word);
        signal_raise(&committed);
    }
}

/* There are more sleepers than cores, so they fill every slot that a scheduler may offer. */
CASE(transactions_may_block_until_another_thread_has_committed, ANY)
{
    long cores = sysconf(_SC_NPROCESSORS_ONLN);
    sleepers = cores < MOST_SLEEPERS ? cores + 1 : MOST_SLEEPERS;
    run_threads(sleepers + 1, sleep_in_a_transaction_or_wake_the_sleepers);
    CHECK_EQ(counter.word, 1);
}

static void increment_counter(void)
{
    increment(&counter.word);
}

/* The blocked thread is the only one that the library has seen so far. */
CASE(a_lone_writer_may_block_until_a_new_thread_has_committed, ANY)
{
    BEGIN();
    add(&turn.word, 1);
    if (attempt == 1)
        elsewhere(increment_counter);
    COMMIT();
    CHECK_EQ(turn.word, 1);
    CHECK_EQ(counter.word, 1);
}

/*
 * Blocking again and again. A round that sits out a time-out cannot be quick, so the rounds go on until
 * enough have been. A loaded machine only makes that take more of them.
 */
enum { QUICK_ROUNDS = 20, BLOCKERS = 2 };
/* In microseconds: half the shortest time-out for a transaction that sleeps, and for one that spins. */
enum { QUICK_IF_ASLEEP = 2500, QUICK_IF_SPINNING = 15000 };

static struct signal blocked;
static int rounds_ended;

static long now_in_microseconds(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000 + time.tv_nsec / 1000;
}

static void spin_until_the_end_of(int round)
{
    while (__atomic_load_n(&rounds_ended, __ATOMIC_ACQUIRE) < round)
        sched_yield();
}

static void sleep_until_the_end_of(int round)
{
    signal_await(&committed, round);
}

static void (*block)(int round);
static void (*unblock)(void);
static struct cell held[BLOCKERS];

static void block_in_a_transaction(long index, int round)
{
    volatile bool has_said_so = false;
    BEGIN();
    add(&held[index].word, 1);
    if (!has_said_so)
        signal_raise(&blocked);
    has_said_so = true;
    block(round);
    COMMIT();
}

static void block_or_unblock(long index)
{
    static int last_round;
    long limit = block == sleep_until_the_end_of ? QUICK_IF_ASLEEP : QUICK_IF_SPINNING;
    for (int round = 1, quick = 0;; round++) {
        if (index < BLOCKERS) {
            block_in_a_transaction(index, round);
        } else {
            long began = now_in_microseconds();
            signal_await(&blocked, BLOCKERS * round);
            unblock();
            quick += now_in_microseconds() - began < limit;
            if (quick == QUICK_ROUNDS)
                __atomic_store_n(&last_round, round, __ATOMIC_RELAXED);
            __atomic_store_n(&rounds_ended, round, __ATOMIC_RELEASE);
            signal_raise(&committed);
        }
        if (__atomic_load_n(&last_round, __ATOMIC_RELAXED) == round)
            return;
    }
}

static void block_repeatedly(void (*blocking)(int), void (*unblocking)(void))
{
    block = blocking;
    unblock = unblocking;
    run_threads(BLOCKERS + 1, block_or_unblock);
    for (int i = 0; i < BLOCKERS; i++)
        CHECK_EQ(held[i].word, rounds_ended);
}

CASE(transactions_that_keep_spinning_do_not_cost_a_time_out_each, COLD | NATIVE)
{
    const char *preempt = getenv("STM_PREEMPT");
    if (preempt != NULL && strcmp(preempt, "allow") != 0)
        skip("a transaction that may not be preempted must not spin on another thread");
    block_repeatedly(spin_until_the_end_of, increment_counter);
    CHECK_EQ(counter.word, rounds_ended);
}

CASE(transactions_that_keep_sleeping_do_not_cost_a_time_out_each, COLD | NATIVE)
{
    block_repeatedly(sleep_until_the_end_of, increment_counter);
    CHECK_EQ(counter.word, rounds_ended);
}

static void try_a_held_word_and_then_the_counter(void)
{
    BEGIN();
    add(attempt == 1 ? &held[0].word : &counter.word, 1);
    COMMIT();
}

CASE(a_loser_does_not_sit_out_a_time_out_for_each_blocked_winner, CONFIGURES | NATIVE)
{
    start_with("");
    block_repeatedly(sleep_until_the_end_of, try_a_held_word_and_then_the_counter);
    CHECK_EQ(counter.word, rounds_ended);
}

enum { LONG_WORDS = 4000, SHORT_WRITERS = 2, LONG_COMMITS = 3, LONG_PASSES = 20 };
/* Far more than it takes to get priority, and far fewer than it takes to win by luck. */
enum { MOST_ATTEMPTS = 200 };

static stm_word_t table[LONG_WORDS];
static struct signal short_writers_running, long_writer_done;
static long short_commits;

static void write_the_whole_table(void)
{
    static stm_word_t seen[LONG_WORDS];
    BEGIN();
    CHECK(attempt <= MOST_ATTEMPTS);
    for (long pass = 0; pass < scaled(LONG_PASSES); pass++)
        for (int i = 0; i < LONG_WORDS; i++)
            seen[i] = stm_load(&table[i]);
    for (int i = 0; i < LONG_WORDS; i++)
        stm_store(&table[i], seen[i] + 1);
    COMMIT();
}

static void write_long_or_short(long index)
{
    if (index == SHORT_WRITERS) {
        signal_await(&short_writers_running, SHORT_WRITERS);
        for (int i = 0; i < LONG_COMMITS; i++)
            write_the_whole_table();
        signal_raise(&long_writer_done);
        return;
    }
    unsigned state = (unsigned)index;
    long commits = 0;
    signal_raise(&short_writers_running);
    for (; !signal_is_raised(&long_writer_done); commits++)
        increment(&table[rand_r(&state) % LONG_WORDS]);
    __atomic_add_fetch(&short_commits, commits, __ATOMIC_RELAXED);
}

CASE(a_long_writer_commits_among_short_ones, ANY)
{
    const char *manager = getenv("STM_CM");
    if (manager != NULL && strcmp(manager, "bare") == 0)
        skip("STM_CM=bare lets a transaction starve");
    run_threads(SHORT_WRITERS + 1, write_long_or_short);
    stm_word_t total = 0;
    for (int i = 0; i < LONG_WORDS; i++)
        total += table[i];
    CHECK_EQ(total, LONG_COMMITS * LONG_WORDS + short_commits);
}

enum { CROWD = 512, COMMITS_EACH = 10 };

static pthread_barrier_t all_registered;

static void *work_in_a_crowd(void *unused)
{
    stm_init_thread();
    pthread_barrier_wait(&all_registered);
    for (int i = 0; i < COMMITS_EACH; i++)
        increment_counter();
    stm_exit_thread();
    return unused;
}

CASE(a_crowd_of_512_threads_finishes, ANY)
{
    pthread_t threads[CROWD];
    long count = scaled(CROWD);
    pthread_barrier_init(&all_registered, NULL, count);
    for (long i = 0; i < count; i++)
        threads[i] = spawn(work_in_a_crowd, NULL);
    for (long i = 0; i < count; i++)
        join(threads[i]);
    CHECK_EQ(counter.word, count * COMMITS_EACH);
}
