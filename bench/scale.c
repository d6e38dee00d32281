/* How the library's time and memory grow with the size of a transaction, with the number of
 * transactions, and with the number of threads. Each measurement has a process of its own, so that
 * none inherits another's memory. */
#include <errno.h>
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "options.h"
#include "report.h"
#include "team.h"
#include "tm.h"

enum { BLOCK_SWEEP, BLOCK_REPLACE };
enum { SMALLEST_SWEEP = 100000, WARM_UP_SWEEP = 100, REPEATS = 5 };
enum { CHURN_SAMPLES = 5, SLOTS = 64, KIB = 1024 };

static Damage damage;

static long resident_bytes(void)
{
    /* Unlike statm, this counts the pages themselves. */
    FILE *file = fopen("/proc/self/smaps_rollup", "r");
    long kib;
    if (file == NULL || fscanf(file, "%*[^\n] Rss: %ld", &kib) != 1)
        die("cannot read the resident size from /proc/self/smaps_rollup");
    fclose(file);
    return kib * KIB;
}

/* Accesses in one transaction. */

typedef struct {
    long *words;
    long count;
    long stored; /* the value to store, or 0 to load */
    bool weigh;  /* take the resident size before the commit */
    long sum, resident;
} Sweep;

static void access_words(Sweep *sweep)
{
    long sum = 0;
    if (sweep->stored != 0)
        for (long i = 0; i < sweep->count; i++)
            TX_STORE(sweep->words[i], sweep->stored);
    else
        for (long i = 0; i < sweep->count; i++)
            sum += TX_LOAD(sweep->words[i]);
    sweep->sum = sum;
    if (sweep->weigh)
        sweep->resident = resident_bytes();
}

static void run_sweep(Sweep *sweep)
{
    ATOMIC(BLOCK_SWEEP, access_words(sweep));
}

static bool measure_sweep(long count, bool stores)
{
    /* Small transactions touch the data and the lock table first. Neither grows with a sweep. */
    Sweep sweep = {.words = allocate(count, sizeof(long)), .count = count};
    for (long i = 0; i < count; i += WARM_UP_SWEEP)
        run_sweep(&(Sweep){sweep.words + i, min_long(WARM_UP_SWEEP, count - i), .stored = 1});

    long before = resident_bytes();
    sweep.weigh = true;
    sweep.stored = stores ? 2 : 0;
    run_sweep(&sweep);
    sweep.weigh = false;

    double best = INFINITY;
    for (long repeat = 0; repeat < REPEATS; repeat++) {
        sweep.stored += stores;
        double started = seconds_now();
        run_sweep(&sweep);
        best = fmin(best, seconds_now() - started);
    }
    printf("%-6s %12ld %14.2f %17.1f\n", stores ? "stores" : "loads", count,
           best * 1e9 / (double)count, (double)(sweep.resident - before) / (double)count);

    sweep.words[0] += damage == DAMAGE_VALUE;
    bool right = stores || sweep.sum == count;
    for (long i = 0; i < count; i++)
        right = right && sweep.words[i] == (stores ? sweep.stored : 1);
    free(sweep.words);
    return right;
}

/* Threads that only sleep. */

typedef struct {
    pthread_t *threads;
    long count;
    pthread_barrier_t step;
    long transactions;
} Sleepers;

static void sleepers_step(Sleepers *sleepers)
{
    pthread_barrier_wait(&sleepers->step);
}

static void count_transaction(Sleepers *sleepers)
{
    ATOMIC(BLOCK_SWEEP, TX_ADD(sleepers->transactions, 1));
}

static void *run_sleeper(void *argument)
{
    Sleepers *sleepers = argument;
    sleepers_step(sleepers); /* started */
    sleepers_step(sleepers); /* told to register */
    stm_init_thread();
    count_transaction(sleepers);
    sleepers_step(sleepers); /* registered */
    sleepers_step(sleepers); /* told to leave */
    stm_exit_thread();
    return NULL;
}

/* Returns the memory that they took by registering and running one transaction each. */
static long sleepers_start(Sleepers *sleepers, long count)
{
    *sleepers = (Sleepers){.threads = allocate(count, sizeof(pthread_t)), .count = count};
    pthread_barrier_init(&sleepers->step, NULL, (unsigned)count + 1);
    for (long i = 0; i < count; i++) {
        int error = pthread_create(&sleepers->threads[i], NULL, run_sleeper, sleepers);
        if (error != 0)
            die("cannot start thread %ld of %ld: %s", i + 1, count, strerror(error));
    }
    count_transaction(sleepers); /* brings in the counter's part of the lock table */
    sleepers_step(sleepers);
    long before = resident_bytes();
    sleepers_step(sleepers);
    sleepers_step(sleepers);
    return resident_bytes() - before;
}

static bool sleepers_stop(Sleepers *sleepers)
{
    sleepers_step(sleepers);
    for (long i = 0; i < sleepers->count; i++)
        pthread_join(sleepers->threads[i], NULL);
    pthread_barrier_destroy(&sleepers->step);
    free(sleepers->threads);
    return sleepers->transactions == sleepers->count + 1;
}

static bool measure_idle_threads(long count, bool unused)
{
    (void)unused;
    Sleepers sleepers;
    long bytes = sleepers_start(&sleepers, count);
    printf("%ld idle registered threads: %.1f KiB each\n", count, (double)(bytes / count) / KIB);
    return sleepers_stop(&sleepers);
}

/* Steady allocation and freeing. */

typedef struct {
    long generation;
    long payload[7];
} Block;

static void replace_block(Block **slot)
{
    Block *old = TX_LOAD(*slot);
    Block *fresh = tx_malloc(sizeof *fresh);
    *fresh = (Block){.generation = TX_LOAD(old->generation) + 1};
    TX_STORE(*slot, fresh);
    TX_FREE(old);
}

static void run_replacement(Block **slot)
{
    ATOMIC(BLOCK_REPLACE, replace_block(slot));
}

static bool measure_churn(long transactions, bool with_sleeper)
{
    Sleepers sleepers;
    sleepers_start(&sleepers, with_sleeper ? 1 : 0);
    Block **slots = allocate(SLOTS, sizeof(Block *));
    for (long i = 0; i < SLOTS; i++)
        slots[i] = allocate(1, sizeof(Block));

    printf("%-18s", with_sleeper ? "a thread asleep" : "alone");
    for (long sample = 1, done = 0; sample <= CHURN_SAMPLES; sample++) {
        for (; done < transactions * sample / CHURN_SAMPLES; done++)
            run_replacement(&slots[done % SLOTS]);
        printf(" %9ld", resident_bytes() / KIB);
    }
    putchar('\n');

    long generations = damage == DAMAGE_STRUCTURE;
    for (long i = 0; i < SLOTS; i++) {
        generations += slots[i]->generation;
        free(slots[i]);
    }
    free(slots);
    return sleepers_stop(&sleepers) && generations == transactions;
}

static void in_new_process(bool (*measure)(long size, bool variant), long size, bool variant)
{
    fflush(stdout);
    pid_t child = fork();
    if (child < 0)
        die("cannot start a process: %s", strerror(errno));
    if (child == 0) {
        runtime_start();
        stm_init_thread();
        bool right = measure(size, variant);
        stm_exit_thread();
        runtime_stop();
        exit(right ? EXIT_SUCCESS : STATUS_CHECK_FAILED);
    }
    int status = -1;
    waitpid(child, &status, 0);
    if (WIFEXITED(status) && WEXITSTATUS(status) == STATUS_CANNOT_RUN)
        exit(STATUS_CANNOT_RUN);
    expect(status == 0, "the measurement of size %ld crashed or left wrong data", size);
}

int main(int argc, char **argv)
{
    long accesses = 10000000, transactions = 10000000, threads = 256;
    const Option options[] = {
        INTEGER_OPTION('a', accesses, 0, MAX_COUNT, "most accesses in one transaction; 0 skips"),
        INTEGER_OPTION('n', transactions, 0, 1L << 40, "allocate-and-free transactions; 0 skips"),
        INTEGER_OPTION('t', threads, 0, MAX_THREADS, "idle threads; 0 skips"),
    };
    damage = parse_options(argc, argv, "Measures how the library's time and memory grow.", options,
                           LENGTH_OF(options));
    double started = seconds_now();

    if (accesses > 0) {
        puts("kind       accesses  ns per access  bytes per access");
        for (int stores = 0; stores <= 1; stores++)
            for (long count = min_long(SMALLEST_SWEEP, accesses); count <= accesses; count *= 10)
                in_new_process(measure_sweep, count, stores);
    }
    if (transactions > 0) {
        printf("\nResident KiB after each fifth of %ld allocate-and-free transactions\n",
               transactions);
        in_new_process(measure_churn, transactions, false);
        in_new_process(measure_churn, transactions, true);
    }
    if (threads > 0) {
        putchar('\n');
        in_new_process(measure_idle_threads, threads, false);
    }
    return report_result(seconds_now() - started);
}
