/* Starting threads and making them wait for each other. */
#include <limits.h>
#include <linux/futex.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "harness.h"

enum { WARM_UP_COMMITS = 2000, STACK_BYTES = 256 * 1024 };

void enter_thread(void)
{
    static __thread struct cell own;
    stm_init_thread();
    for (int i = 0; run_options.warm && i < WARM_UP_COMMITS; i++)
        increment(&own.word);
}

void start_as_tinystm(void)
{
    setenv("STM_SCHED", "none", 1);
    setenv("STM_DESIGN", "wb-etl", 1);
    setenv("STM_CM", "suicide", 1);
    unsetenv("STM_PREEMPT");
    stm_init();
    enter_thread();
}

pthread_t spawn(void *(*function)(void *), void *argument)
{
    pthread_t thread;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    CHECK_EQ(pthread_create(&thread, &attributes, function, argument), 0);
    pthread_attr_destroy(&attributes);
    return thread;
}

void join(pthread_t thread)
{
    CHECK_EQ(pthread_join(thread, NULL), 0);
}

struct worker {
    pthread_t thread;
    void (*body)(long index);
    long index;
};

static void *run_worker(void *argument)
{
    const struct worker *worker = argument;
    enter_thread();
    worker->body(worker->index);
    stm_exit_thread();
    return NULL;
}

void run_threads(long count, void (*body)(long index))
{
    struct worker workers[count];
    for (long i = 0; i < count; i++) {
        workers[i] = (struct worker){.body = body, .index = i};
        workers[i].thread = spawn(run_worker, &workers[i]);
    }
    for (long i = 0; i < count; i++)
        join(workers[i].thread);
}

static void *run_registered(void *argument)
{
    void (**body)(void) = argument;
    stm_init_thread();
    (*body)();
    stm_exit_thread();
    return NULL;
}

void elsewhere(void (*body)(void))
{
    join(spawn(run_registered, &body));
}

void sleep_microseconds(long microseconds)
{
    struct timespec time = {microseconds / 1000000, microseconds % 1000000 * 1000};
    nanosleep(&time, NULL);
}

void signal_raise(struct signal *signal)
{
    __atomic_add_fetch(&signal->count, 1, __ATOMIC_SEQ_CST);
    syscall(SYS_futex, &signal->count, FUTEX_WAKE_PRIVATE, INT_MAX, NULL, NULL, 0);
}

bool signal_is_raised(const struct signal *signal)
{
    return __atomic_load_n(&signal->count, __ATOMIC_SEQ_CST) > 0;
}

void signal_await(const struct signal *signal, int count)
{
    int seen;
    while ((seen = __atomic_load_n(&signal->count, __ATOMIC_SEQ_CST)) < count)
        syscall(SYS_futex, &signal->count, FUTEX_WAIT_PRIVATE, seen, NULL, NULL, 0);
}
