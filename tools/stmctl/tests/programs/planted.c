/* A program with planted causes of aborts, for the tests of the report.
 *
 * usage: planted MODE [THREADS]
 *
 * In the modes that call `plant`, a handshake makes the reader lose once in every round,
 * however loaded the machine is. The tests find source lines by the comments in capitals. */
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/wait.h>
#include <unistd.h>

#include "mod_mem.h"
#include "stm.h"

#define BEGIN(block_id)                                               \
    do {                                                              \
        sigjmp_buf *env = stm_start((stm_tx_attr_t){.id = block_id}); \
        if (env != NULL) sigsetjmp(*env, 0);                          \
    } while (0)

enum { ROUNDS = 200, MAX_THREADS = 64, LINE = 8 };

/* The distance at which two words hash to one lock. */
enum { LOCK_TABLE_WORDS = (32 << 20) / sizeof(stm_word_t) };

static _Alignas(64) stm_word_t hot_counter[LINE];        /* HOT VARIABLE */
static _Alignas(64) stm_word_t pair[LINE];               /* PAIR VARIABLE */
static _Alignas(64) stm_word_t far[LOCK_TABLE_WORDS + 1];
static _Alignas(64) stm_word_t own[MAX_THREADS][LINE];

static struct {
    char name[13];
    struct {
        int flags[2];
        union {
            volatile stm_word_t count;
            double mean;
        };
    } buckets[3][20];
} table; /* TABLE VARIABLE */

struct node {
    stm_word_t key[5], value;
};

static struct node *nodes[ROUNDS];
static stm_word_t *read_word, *written_word;
static sem_t has_read, has_written;
static pthread_barrier_t all_registered;
static atomic_ulong commits, aborts;
static long threads = 2;
static void (*work)(long);

static void read_while_the_other_writes(void)
{
    volatile int first_attempt = 1;
    BEGIN(0); /* READER BLOCK */
    stm_word_t value = stm_load(read_word); /* THE READ */
    if (first_attempt) {
        first_attempt = 0;
        sem_post(&has_read);
        sem_wait(&has_written);
    }
    stm_store(own[0], value);
    stm_commit();
}

static void increment(stm_word_t *word)
{
    BEGIN(0); /* WRITER BLOCK */
    stm_store(word, stm_load(word) + 1); /* THE WRITE */
    stm_commit();
}

static void take_turns(long self)
{
    for (int round = 0; round < ROUNDS; round++) {
        if (self == 0) {
            if (nodes[round] != NULL) read_word = written_word = &nodes[round]->value;
            read_while_the_other_writes();
        } else {
            sem_wait(&has_read);
            increment(written_word);
            sem_post(&has_written);
        }
    }
}

static void look_up(long self)
{
    BEGIN(0); /* LOOK-UP BLOCK */
    for (int word = 0; word < 4; word++) stm_load(&own[self][word]);
    stm_commit();
}

/* No conflicts: three look-ups for each update. */
static void keep_apart(long self)
{
    for (int round = 0; round < 100 * ROUNDS; round++) {
        if (round % 4 == 0) increment(own[self]);
        else look_up(self);
    }
}

static void dawdle(long self)
{
    BEGIN(0);
    stm_word_t value = stm_load(hot_counter) + stm_load(own[(self + 1) % threads]);
    sched_yield();
    stm_store(own[self], value);
    stm_store(hot_counter, value + 1);
    stm_commit();
}

static void crowd(long self)
{
    for (int round = 0; round < ROUNDS / 10; round++) dawdle(self);
}

static void give_up_once(unsigned id, long self)
{
    volatile int first_attempt = 1;
    BEGIN(id);
    stm_store(&far[id * MAX_THREADS % LOCK_TABLE_WORDS + 4 * self], id);
    if (first_attempt) {
        first_attempt = 0;
        stm_abort(0);
    }
    stm_commit();
}

/* More blocks and more words than a report has room for. */
static void sprawl(long self)
{
    for (unsigned id = 1; id <= 20000; id++) give_up_once(id, self);
}

static void *run_thread(void *self)
{
    unsigned count;
    stm_init_thread();
    pthread_barrier_wait(&all_registered);
    work((long)self);
    stm_get_stats("nb_commits", &count);
    commits += count;
    stm_get_stats("nb_aborts", &count);
    aborts += count;
    stm_exit_thread();
    return NULL;
}

static void run_threads(void)
{
    pthread_t ids[MAX_THREADS];
    pthread_barrier_init(&all_registered, NULL, threads);
    for (long self = 0; self < threads; self++)
        if (pthread_create(&ids[self], NULL, run_thread, (void *)self) != 0) abort();
    for (long self = 0; self < threads; self++) pthread_join(ids[self], NULL);
}

static void allocate_nodes(void)
{
    for (int round = 0; round < ROUNDS; round++)
        nodes[round] = stm_malloc(sizeof(struct node)); /* THE ALLOCATION */
}

static void plant(stm_word_t *read, stm_word_t *written)
{
    read_word = read;
    written_word = written;
    work = take_turns;
}

int main(int argc, char **argv)
{
    const char *mode = argc > 1 ? argv[1] : "";
    if (argc > 2) threads = atol(argv[2]);
    if (threads < 1 || threads > MAX_THREADS) return 2;
    work = keep_apart;
    if (strcmp(mode, "hot") == 0) plant(hot_counter, hot_counter);
    if (strcmp(mode, "neighbour") == 0) plant(&pair[0], &pair[1]);
    if (strcmp(mode, "alias") == 0) plant(&far[0], &far[LOCK_TABLE_WORDS]);
    stm_word_t local = 0, *field = (stm_word_t *)&table.buckets[2][17].count;
    if (strcmp(mode, "field") == 0) plant(field, field);
    if (strcmp(mode, "narrow") == 0) plant(field - 1, field - 1);
    if (strcmp(mode, "stack") == 0) plant(&local, &local);
    if (strcmp(mode, "heap") == 0) plant(NULL, NULL);
    if (strcmp(mode, "crowd") == 0) work = crowd;
    if (strcmp(mode, "sprawl") == 0) work = sprawl;
    sem_init(&has_read, 0, 0);
    sem_init(&has_written, 0, 0);

    stm_init();
    if (strcmp(mode, "heap") == 0) allocate_nodes();
    run_threads();
    if (strcmp(mode, "again") == 0) {
        stm_exit();
        stm_init();
        run_threads();
    }
    if (strcmp(mode, "fork") == 0) {
        if (fork() == 0) {
            run_threads();
            exit(0);
        }
        wait(NULL);
    }
    printf("commits %lu\naborts %lu\npid %d\nsecure %lu\n", commits, aborts, getpid(),
           getauxval(AT_SECURE));
    /* Leaves the folder that a relative STM_REPORT refers to, and the library running. */
    if (strcmp(mode, "wander") == 0) return chdir("..");
    stm_exit();
    return 0;
}
