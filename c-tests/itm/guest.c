/* A program that never registers a thread, at awkward moments of a thread's or a process's life. */
#include "suite.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { THREADS = 4, ROUNDS = 200 };

long additions;

OPAQUE static void add_one(bool pause)
{
    __transaction_atomic {
        additions++;
        if (pause)
            let_others_run();
    }
}

static int changes;

static void add_with_errno_set_and_a_cancel_pending(int number)
{
    pthread_cancel(pthread_self());
    for (int round = 0; round < ROUNDS; round++) {
        errno = 1000 + number;
        add_one(round % 16 == 0);
        __atomic_add_fetch(&changes, errno != 1000 + number, __ATOMIC_RELAXED);
    }
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);
}

CASE(CONCURRENT, errno_and_a_pending_cancel_are_left_alone)
{
    additions = 0;
    in_threads(THREADS, add_with_errno_set_and_a_cancel_pending);
    EXPECT(additions, THREADS * ROUNDS);
    /* On aarch64, GCC's libitm leaves the errno of a failed wait behind. */
    EXPECT(strncmp(_ITM_libraryVersion(), "GNU", 3) == 0 ? 0 : changes, 0);
}

static pthread_key_t key;

static void add_as_the_thread_ends(void *unused)
{
    (void)unused;
    add_one(false);
}

static void leave_it_to_the_destructor(int number)
{
    if (number % 2 == 0)
        add_one(false);
    pthread_setspecific(key, &key);
}

CASE(CONCURRENT, a_key_destructor_may_run_a_transaction)
{
    additions = 0;
    pthread_key_create(&key, add_as_the_thread_ends);
    in_threads(THREADS, leave_it_to_the_destructor);
    EXPECT(additions, THREADS + THREADS / 2);
}

static void add_in_a_handler(void)
{
    add_one(false);
}

/* Before the first transaction, so that they run between the library's own. */
__attribute__((constructor(101))) static void register_fork_handlers(void)
{
    pthread_atfork(add_in_a_handler, add_in_a_handler, add_in_a_handler);
}

CASE(SEQUENTIAL, fork_handlers_may_run_transactions)
{
    int status = -1;
    additions = 0;
    if (fork() == 0)
        _exit(additions == 2 ? EXIT_SUCCESS : EXIT_FAILURE);
    wait(&status);
    EXPECT(status, 0);
    EXPECT(additions, 2);
}

PURE OPAQUE static void scribble(long *words, size_t count)
{
    for (size_t i = 0; i < count; i++)
        words[i] = -1;
}

SAFE OPAQUE static void fill(long *words, size_t count)
{
    for (size_t i = 0; i < count; i++)
        words[i] = additions;
}

/* Undoing these writes would overwrite the frames that cancel the transaction. */
SAFE OPAQUE static long write_to_a_frame(void)
{
    long frame[512];
    scribble(frame, 512);
    fill(frame, 512);
    return frame[1];
}

__attribute__((transaction_may_cancel_outer)) OPAQUE static void cancel_from_far_down(void)
{
    long ballast[10000];
    fill(ballast, 2);
    additions += ballast[1] + write_to_a_frame();
    if (yes())
        __transaction_cancel [[outer]];
}

static void run_a_deep_transaction(int signal)
{
    (void)signal;
    __transaction_atomic [[outer]] {
        cancel_from_far_down();
    }
}

CASE(BEYOND_GCC, a_transaction_may_run_and_cancel_on_a_signal_stack)
{
    static char stack[1 << 19];
    sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL);
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = run_a_deep_transaction, .sa_flags = SA_ONSTACK}, NULL);
    additions = 1;
    raise(SIGUSR1);
    EXPECT(additions, 1);
}
