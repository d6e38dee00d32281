/* Usage: system_calls SCENE. Counts the library's barriers and sleeps, by standing in for `syscall`. */
#define _GNU_SOURCE
#include <assert.h>
#include <dlfcn.h>
#include <linux/futex.h>
#include <linux/membarrier.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <mod_mem.h>
#include <mod_order.h>
#include <stm.h>

#define BEGIN() sigsetjmp(*stm_start((stm_tx_attr_t){.attrs = 0}), 0)

enum { ARGUMENTS = 6, SKIPPED = 77, FEW = 5, SERIAL_TRANSACTIONS = 500, BLOCKS = 50000 };

static atomic_int barriers, naps;
static __thread bool is_waiter;
/* Posted when the waiter sleeps until it is woken, or has napped more than a few times. */
static sem_t has_settled;

static void count(long number, const long *arguments)
{
    bool is_futex_wait = number == SYS_futex && (arguments[1] & FUTEX_CMD_MASK) == FUTEX_WAIT;
    if (number == SYS_membarrier && (int)arguments[0] == MEMBARRIER_CMD_PRIVATE_EXPEDITED) {
        barriers++;
    } else if (is_waiter && (is_futex_wait || number == SYS_clock_nanosleep)) {
        bool is_timed = !is_futex_wait || arguments[3] != 0;
        if (!is_timed || ++naps > FEW)
            sem_post(&has_settled);
    }
}

long syscall(long number, ...)
{
    long arguments[ARGUMENTS];
    va_list list;
    va_start(list, number);
    for (int i = 0; i < ARGUMENTS; i++)
        arguments[i] = va_arg(list, long);
    va_end(list);
    count(number, arguments);
    long (*real)(long, ...) = dlsym(RTLD_NEXT, "syscall");
    return real(number, arguments[0], arguments[1], arguments[2], arguments[3], arguments[4], arguments[5]);
}

static stm_word_t words[64], *const mine = &words[0], *const theirs = &words[32];
static sem_t asked, answered;

static void increment(stm_word_t *word)
{
    BEGIN();
    stm_store(word, stm_load(word) + 1);
    stm_commit();
}

static void *serve(void *unused)
{
    stm_init_thread();
    while (sem_wait(&asked) == 0) {
        increment(theirs);
        sem_post(&answered);
    }
    return unused;
}

/* Has the other thread commit, after which it is idle. */
static void ask(void)
{
    sem_post(&asked);
    sem_wait(&answered);
}

static pthread_t start_beside(void *(*other)(void *))
{
    pthread_t thread;
    int error = pthread_create(&thread, NULL, other, NULL);
    assert(error == 0);
    return thread;
}

static void start(void)
{
    stm_init();
    mod_mem_init(0);
    stm_init_thread();
}

/* The kernel refuses the barrier to a process that has not registered. */
static void registration_before_main(void)
{
    long result = syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED, 0, 0);
    assert(result == 0);
}

static void check_few_barriers(void (*step)(void), int steps)
{
    start();
    start_beside(serve);
    ask();
    barriers = 0;
    for (int i = 0; i < steps; i++)
        step();
    printf("%d barriers\n", barriers);
    /* It takes one to learn that the other thread is idle. */
    assert(barriers >= 1 && barriers <= FEW);
}

static void commit_serially_and_ask(void)
{
    stm_set_irrevocable(1);
    increment(mine);
    ask();
}

static void free_a_block(void)
{
    BEGIN();
    stm_free(stm_malloc(sizeof(stm_word_t)), sizeof(stm_word_t));
    stm_commit();
}

static void few_barriers_for_serial_transactions(void)
{
    check_few_barriers(commit_serially_and_ask, SERIAL_TRANSACTIONS);
}

static void few_barriers_for_frees(void)
{
    check_few_barriers(free_a_block, BLOCKS);
}

static bool wants_token;

static void *wait_to_commit(void *unused)
{
    stm_init_thread();
    is_waiter = true;
    if (wants_token)
        stm_set_irrevocable(0);
    increment(theirs);
    stm_exit_thread();
    return unused;
}

/* Keeps a transaction open until a waiter has settled. The commit must wake it. */
static void check_no_naps(void)
{
    BEGIN();
    pthread_t waiter = start_beside(wait_to_commit);
    sem_wait(&has_settled);
    printf("%d naps\n", naps);
    assert(naps <= FEW && *theirs == 0);
    stm_commit();
    pthread_join(waiter, NULL);
    assert(*theirs == 1);
}

static void no_naps_for_the_token(void)
{
    start();
    stm_set_irrevocable(0);
    wants_token = true;
    check_no_naps();
}

static void no_naps_for_mod_order(void)
{
    start();
    mod_order_init();
    check_no_naps();
}

#define SCENE(name) {#name, name}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*run)(void);
    } scenes[] = {SCENE(registration_before_main), SCENE(few_barriers_for_serial_transactions),
                  SCENE(few_barriers_for_frees), SCENE(no_naps_for_the_token), SCENE(no_naps_for_mod_order)};
    long commands = syscall(SYS_membarrier, MEMBARRIER_CMD_QUERY, 0, 0);
    if (commands < 0 || !(commands & MEMBARRIER_CMD_PRIVATE_EXPEDITED)) {
        puts("the kernel offers no membarrier");
        return SKIPPED;
    }
    setbuf(stdout, NULL);
    sem_init(&has_settled, 0, 0);
    sem_init(&asked, 0, 0);
    sem_init(&answered, 0, 0);
    for (size_t i = 0; argc == 2 && i < sizeof scenes / sizeof *scenes; i++) {
        if (strcmp(argv[1], scenes[i].name) == 0) {
            scenes[i].run();
            return 0;
        }
    }
    fputs("system_calls: no such scene\n", stderr);
    return 2;
}
