/* fork: the program's own handlers, shared memory, and a fork during start-up. */
#include <signal.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../harness/harness.h"

static struct cell prepared, resumed, born;

static void count_prepared(void) { increment(&prepared.word); }
static void count_resumed(void) { increment(&resumed.word); }
static void count_born(void) { increment(&born.word); }

static void check_the_child(void)
{
    CHECK_EQ(committed_value(&born.word), 1);
    CHECK_EQ(committed_value(&prepared.word), committed_value(&resumed.word) + 1);
    run_bank(2, 50);
}

/* The first handler to run finds its thread unregistered. */
static void fork_beside_a_busy_thread(void)
{
    enum { FORKS = 3 };
    pthread_t banker = spawn(bank_until_closing_time, NULL);
    signal_await(&banking, 1);
    for (int i = 0; i < FORKS; i++)
        output_of(check_the_child);
    signal_raise(&closing_time);
    join(banker);
    CHECK(prepared.word == FORKS && resumed.word == FORKS && born.word == 0);
}

CASE(fork_handlers_from_before_start_up_may_run_transactions, FRESH | NATIVE)
{
    CHECK_EQ(pthread_atfork(count_prepared, count_resumed, count_born), 0);
    stm_init();
    fork_beside_a_busy_thread();
}

CASE(fork_handlers_from_after_start_up_may_run_transactions, FRESH | NATIVE | ONCE)
{
    stm_init();
    CHECK_EQ(pthread_atfork(count_prepared, count_resumed, count_born), 0);
    fork_beside_a_busy_thread();
}

static stm_word_t *guarded_page;

static void fork_and_lift_the_guard(int signal)
{
    (void)signal;
    if (fork() == 0)
        _exit(0);
    wait(NULL);
    mprotect(guarded_page, 4096, PROT_READ | PROT_WRITE);
}

static void increment_the_guarded_word(void) { increment(guarded_page); }

/* The fault interrupts the library in a load, or as it writes. */
CASE(a_signal_handler_may_fork_in_the_middle_of_a_step, ONCE | NATIVE)
{
    guarded_page = mmap(NULL, 4096, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(guarded_page != MAP_FAILED);
    signal(SIGSEGV, fork_and_lift_the_guard);
    increment(guarded_page);
    CHECK_EQ(mprotect(guarded_page, 4096, PROT_NONE), 0);
    increment(guarded_page);
    elsewhere(increment_the_guarded_word);
    CHECK_EQ(*guarded_page, 3);
}

static struct signal has_stored, child_has_ended;

static void *store_and_wait(void *word)
{
    stm_init_thread();
    BEGIN();
    stm_store(word, 1);
    signal_raise(&has_stored);
    signal_await(&child_has_ended, 1);
    COMMIT();
    stm_exit_thread();
    return NULL;
}

static void do_nothing(void) {}

CASE(the_child_undoes_nothing_in_shared_memory, CONFIGURES | NATIVE)
{
    stm_word_t *word = mmap(NULL, sizeof *word, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    CHECK(word != MAP_FAILED);
    start_with("STM_DESIGN=wt");
    pthread_t writer = spawn(store_and_wait, word);
    signal_await(&has_stored, 1);
    output_of(do_nothing);
    signal_raise(&child_has_ended);
    join(writer);
    CHECK_EQ(*word, 1);
}

static void *start_the_library(void *unused)
{
    stm_init();
    return unused;
}

static void start_and_count(void)
{
    stm_init();
    count_born();
    CHECK_EQ(born.word, 1);
}

/* With several threads, start-up spends milliseconds in the kernel. */
CASE(a_fork_may_meet_another_threads_start_up, FRESH | NATIVE | ONCE)
{
    pthread_t starter = spawn(start_the_library, NULL);
    sleep_microseconds(500);
    output_of(start_and_count);
    join(starter);
}
