/*
 * An allocator that runs transactions. TinySTM calls it for itself only as a thread
 * starts and ends, or a log grows.
 */
#include <assert.h>
#include <pthread.h>
#include <stdbool.h>
#include <time.h>
#include <unistd.h>

#include <mod_cb.h>
#include <mod_mem.h>
#include <stm.h>
#include <stm_ext.h>

enum { THREADS = 4, ROUNDS = 50000, ROUNDS_PER_BLOCK = 100 };

void *__libc_malloc(size_t size);
void __libc_free(void *block);

static __thread bool is_counting, counts_frees;
static stm_word_t allocations, frees, rounds;

static void increment(stm_word_t *word)
{
    sigjmp_buf *env = stm_start((stm_tx_attr_t){.attrs = 0});
    if (env != NULL)
        sigsetjmp(*env, 0);
    stm_store(word, stm_load(word) + 1);
    stm_commit();
}

void *malloc(size_t size)
{
    void **block = __libc_malloc(size);
    if (is_counting) {
        increment(&allocations);
        *block = calloc(1, sizeof(void *));
    }
    return block;
}

static void free_in_a_transaction(void *block)
{
    sigsetjmp(*stm_start((stm_tx_attr_t){.attrs = 0}), 0);
    stm_free(block, sizeof(stm_word_t));
    stm_commit();
}

static void restart_a_transaction(void)
{
    if (sigsetjmp(*stm_start((stm_tx_attr_t){.attrs = 0}), 0) == 0)
        stm_abort(0);
    stm_commit();
}

/* Each counted block points to a record, which goes with it. */
void free(void *block)
{
    if (counts_frees)
        increment(&frees);
    if (is_counting)
        restart_a_transaction();
    if (is_counting && *(void **)block != NULL)
        free_in_a_transaction(*(void **)block);
    __libc_free(block);
}

static void count_action(void *count)
{
    ++*(int *)count;
}

/* The block is freed first, so the action waits in the log while `free` runs. */
static void check_that_an_action_outlives_a_restart_in_free(void)
{
    static int actions;
    static void *block;
    block = calloc(1, sizeof(void *));
    is_counting = true;
    sigsetjmp(*stm_start((stm_tx_attr_t){.attrs = 0}), 0);
    stm_on_commit(count_action, &actions);
    stm_free(block, 0);
    stm_commit();
    is_counting = false;
    assert(actions == 1);
}

/* The first attempt's block is freed by its abort. The third sleeps, with a freed block in hand. */
static void *free_between_attempts(void *unused)
{
    static int attempts;
    static stm_word_t result;
    static struct timespec deadline;
    stm_init_thread();
    free_in_a_transaction(malloc(32));
    counts_frees = true;
    sigsetjmp(*stm_start((stm_tx_attr_t){.attrs = 0}), 0);
    stm_store(&result, stm_load(&result) + 1);
    if (++attempts == 1 && stm_malloc(32) != NULL)
        stm_abort(0);
    clock_gettime(CLOCK_MONOTONIC, &deadline);
    deadline.tv_sec++;
    if (attempts <= 3)
        stm_retry_until(&deadline);
    stm_commit();
    counts_frees = false;
    assert(!stm_active() && result == 1);
    stm_exit_thread();
    return unused;
}

static void *work(void *unused)
{
    stm_init_thread();
    is_counting = true;
    for (int round = 0; round < ROUNDS; round++) {
        increment(&rounds);
        if (round % ROUNDS_PER_BLOCK == 0)
            free_in_a_transaction(malloc(32));
    }
    is_counting = false;
    stm_exit_thread();
    return unused;
}

int main(void)
{
    pthread_t threads[THREADS];
    alarm(50);
    stm_init();
    mod_mem_init(0);
    stm_init_thread();
    check_that_an_action_outlives_a_restart_in_free();
    pthread_create(&threads[0], NULL, free_between_attempts, NULL);
    pthread_join(threads[0], NULL);
    for (int i = 0; i < THREADS; i++)
        pthread_create(&threads[i], NULL, work, NULL);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    assert(rounds == THREADS * ROUNDS);
    assert(allocations == THREADS * ROUNDS / ROUNDS_PER_BLOCK);
    return 0;
}
