/* What belongs to the program's thread: errno, floating point, cancellation, signals and its stack. */
#include <errno.h>
#include <fenv.h>
#include <limits.h>
#include <signal.h>
#include <unistd.h>

#include <mod_ab.h>
#include <mod_mem.h>
#include <mod_stats.h>

#include "../harness/harness.h"

enum { THREADS = 4, SMALL_STACK_BYTES = 16 * 1024 };

static struct cell x;

/* Runs on each thread after every call of the library. */
static void (*check_state)(void);

#define CALL(call) ((void)(call), check_state())

/* A transaction that sleeps sends the others through every kind of wait. */
static void contend(long round)
{
    BEGIN();
    check_state();
    CALL(add(&x.word, 1));
    CALL(stm_free(stm_malloc(8), 8));
    if (round % 256 == 0 && attempt == 1) {
        int own_errno = errno, state;
        pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
        sleep_microseconds(1000);
        pthread_setcancelstate(state, NULL);
        errno = own_errno;
    }
    CALL(stm_commit());
}

/* Starts the library too, and may write its report. */
static void use_the_library(void)
{
    stm_ab_stats_t durations;
    double retries;
    CALL(stm_init());
    CALL(mod_mem_init(0));
    CALL(mod_ab_init(64, NULL));
    CALL(mod_stats_init());
    CALL(stm_init_thread());
    for (long round = 0; round < scaled(1500); round++)
        contend(round);
    CALL(commit_after_aborts(4));
    CALL(stm_set_irrevocable(1));
    CALL(increment(&x.word));
    CALL(stm_get_ab_stats(0, &durations));
    CALL(stm_get_local_stats("nb_retries_avg", &retries));
    CALL(stm_exit_thread());
    CALL(stm_exit());
}

static size_t stack_bytes = 256 * 1024;
static void *(*thread_function)(void *);
static int finished_threads;

static void run_all_threads(void)
{
    pthread_t threads[THREADS];
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    CHECK_EQ(pthread_attr_setstacksize(&attributes, stack_bytes), 0);
    for (int i = 0; i < THREADS; i++)
        CHECK_EQ(pthread_create(&threads[i], &attributes, thread_function, NULL), 0);
    for (int i = 0; i < THREADS; i++)
        join(threads[i]);
    pthread_attr_destroy(&attributes);
    CHECK_EQ(finished_threads, THREADS);
    CHECK_EQ(x.word, THREADS * (scaled(1500) + 1));
}

static void finish(void)
{
    __atomic_add_fetch(&finished_threads, 1, __ATOMIC_SEQ_CST);
}

static void run_with_report(const char *report)
{
    setenv("STM_REPORT", report, 1);
    setenv("TM_STATISTICS", "1", 1);
    output_of(run_all_threads);
}

enum { OWN_ERRNO = 4242 };

static void check_registers(void)
{
    CHECK_EQ(errno, OWN_ERRNO);
    CHECK_EQ(fetestexcept(FE_ALL_EXCEPT), 0);
    CHECK_EQ(fegetround(), FE_UPWARD);
}

/* Not every aarch64 processor can trap, but all keep the flags. */
static void *work_with_everything_set(void *unused)
{
    sigset_t before, after;
    sigemptyset(&before);
    sigaddset(&before, SIGUSR2);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    CHECK_EQ(fesetround(FE_UPWARD), 0);
    feclearexcept(FE_ALL_EXCEPT);
    if (!run_options.emulated)
        feenableexcept(FE_ALL_EXCEPT);
    int traps = fegetexcept(), state;
    CHECK_EQ(pthread_cancel(pthread_self()), 0);
    errno = OWN_ERRNO;

    use_the_library();

    CHECK_EQ(pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state), 0);
    CHECK_EQ(state, PTHREAD_CANCEL_ENABLE);
    CHECK_EQ(fegetexcept(), traps);
    pthread_sigmask(SIG_SETMASK, NULL, &after);
    for (int number = 1; number < SIGRTMIN; number++)
        CHECK_EQ(sigismember(&after, number), number == SIGUSR2);
    finish();
    return unused;
}

CASE(errno_floating_point_signals_and_a_pending_cancel_are_left_alone, FRESH | NATIVE)
{
    check_state = check_registers;
    thread_function = work_with_everything_set;
    run_with_report("/dev/null");
}

CASE(they_are_left_alone_by_the_text_report_too, FRESH | ONCE)
{
    check_state = check_registers;
    thread_function = work_with_everything_set;
    run_with_report("text");
}

static void check_flag(void)
{
    CHECK_EQ(fetestexcept(FE_ALL_EXCEPT), FE_DIVBYZERO);
}

static void *work_with_a_flag_raised(void *unused)
{
    volatile double zero = 0;
    feclearexcept(FE_ALL_EXCEPT);
    zero = 1 / zero;
    use_the_library();
    finish();
    return unused;
}

CASE(a_raised_floating_point_flag_stays_raised, FRESH | ONCE | NATIVE)
{
    check_state = check_flag;
    thread_function = work_with_a_flag_raised;
    run_all_threads();
}

static void set_errno(void *unused)
{
    (void)unused;
    errno = OWN_ERRNO;
}

CASE(what_a_callback_does_to_errno_lasts, COLD | ONCE)
{
    CHECK(stm_register(NULL, NULL, NULL, NULL, set_errno, NULL, NULL));
    errno = 0;
    increment(&x.word);
    CHECK_EQ(errno, OWN_ERRNO);
}

static void check_nothing(void) {}

static void *work(void *unused)
{
    use_the_library();
    finish();
    return unused;
}

CASE(a_stack_of_16_kib_is_enough, FRESH | NATIVE)
{
    if (sysconf(_SC_THREAD_STACK_MIN) > SMALL_STACK_BYTES)
        skip("this system has no stacks of 16 KiB");
    check_state = check_nothing;
    thread_function = work;
    stack_bytes = SMALL_STACK_BYTES;
    run_with_report("/dev/null");
}
