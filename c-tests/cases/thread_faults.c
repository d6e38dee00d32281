/* Threads and processes that end, stop or multiply at awkward moments. */
#include <signal.h>
#include <unistd.h>

#include <mod_mem.h>

#include "../harness/harness.h"

static struct cell x, y;

static void increment_x(long index)
{
    (void)index;
    increment(&x.word);
}

CASE(threads_come_and_go_by_the_thousand, COLD)
{
    enum { AT_ONCE = 4 };
    long batches = scaled(1000 / AT_ONCE);
    for (long i = 0; i < batches; i++)
        run_threads(AT_ONCE, increment_x);
    CHECK_EQ(x.word, batches * AT_ONCE);
}

/* Needs every lock, every slot and every other thread's consent. */
static void increment_x_serially(void)
{
    stm_set_irrevocable(1);
    increment(&x.word);
}

static void *end_while_registered(void *unused)
{
    enter_thread();
    BEGIN();
    add(&x.word, 1);
    stm_free(stm_malloc(8), 8);
    COMMIT();
    return unused;
}

CASE(a_thread_may_end_without_stm_exit_thread, WITH_MOD_MEM)
{
    for (int i = 0; i < 4; i++)
        join(spawn(end_while_registered, NULL));
    increment_x_serially();
    CHECK_EQ(x.word, 5);
}

static void *end_in_a_transaction(void *unused)
{
    enter_thread();
    BEGIN();
    add(&x.word, 100);
    return unused;
}

CASE(a_thread_that_ends_in_a_transaction_is_rolled_back, ANY)
{
    join(spawn(end_in_a_transaction, NULL));
    increment(&x.word);
    increment_x_serially();
    CHECK_EQ(x.word, 2);
}

static struct signal holding, released;

static void *hold_a_lock_on_x(void *unused)
{
    enter_thread();
    BEGIN();
    add(&x.word, 100);
    signal_raise(&holding);
    signal_await(&released, 1);
    COMMIT();
    stm_exit_thread();
    return unused;
}

static void work_after_fork(void)
{
    run_bank(2, 200);
    increment_x_serially();
    CHECK_EQ(x.word, 1);
    stm_exit_thread();
    stm_exit();
}

/* The child abandons state that a vanished thread may have locked, which Valgrind calls a leak. */
CASE(both_sides_of_a_fork_keep_working, NATIVE)
{
    run_bank(2, 200);
    output_of(work_after_fork);
    work_after_fork();
}

/*
 * The child has the lock and perhaps a write in place, but not the thread that owns them. ONCE,
 * because the fork waits a whole second for that thread.
 */
CASE(the_child_of_a_fork_sees_nothing_of_another_threads_transaction, NATIVE | ONCE)
{
    pthread_t holder = spawn(hold_a_lock_on_x, NULL);
    signal_await(&holding, 1);
    output_of(work_after_fork);
    signal_raise(&released);
    join(holder);
    CHECK_EQ(x.word, 100);
}

static void *wait_for_x(void *unused)
{
    stm_init_thread();
    increment(&x.word);
    stm_exit_thread();
    return unused;
}

CASE(a_thread_stopped_with_a_lock_holds_up_only_those_that_need_it, ANY)
{
    pthread_t holder = spawn(hold_a_lock_on_x, NULL);
    signal_await(&holding, 1);
    increment(&y.word);
    pthread_t waiter = spawn(wait_for_x, NULL);
    sleep_microseconds(2000);
    signal_raise(&released);
    join(holder);
    join(waiter);
    CHECK_EQ(x.word, 101);
    CHECK_EQ(y.word, 1);
}

static void stop_briefly(int number)
{
    (void)number;
    sleep_microseconds(300);
}

CASE(a_thread_may_be_stopped_at_any_instruction, ANY)
{
    CHECK_EQ(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = stop_briefly}, NULL), 0);
    pthread_t victim = spawn(bank_until_closing_time, NULL);
    signal_await(&banking, 1);
    for (long seed = 0; seed < scaled(20); seed++) {
        CHECK_EQ(pthread_kill(victim, SIGUSR1), 0);
        use_bank(seed, 100);
    }
    signal_raise(&closing_time);
    join(victim);
    run_bank(1, 1);
}
