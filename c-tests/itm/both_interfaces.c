/* A process with both interfaces has one engine. */
#include "suite.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>

#include "stm.h"

enum { THREADS = 4, ROUNDS = 400 };

stm_word_t counter, flag;

PURE static void add_by_stm(stm_word_t *word, bool is_slow)
{
    sigjmp_buf *restart = stm_start((stm_tx_attr_t){.attrs = 0});
    if (restart != NULL)
        sigsetjmp(*restart, 0);
    stm_word_t seen = stm_load(word);
    if (is_slow)
        let_others_run();
    stm_store(word, seen + 1);
    stm_commit();
}

OPAQUE static void add_by_compiler(stm_word_t *word, bool is_slow)
{
    __transaction_atomic {
        stm_word_t seen = *word;
        if (is_slow)
            let_others_run();
        *word = seen + 1;
    }
}

PURE static int is_stm_active(void)
{
    return stm_active();
}

static void count(int number)
{
    for (int round = 0; round < ROUNDS; round++)
        (number % 2 ? add_by_stm : add_by_compiler)(&counter, round % 40 == 0);
}

CASE(CONCURRENT, both_kinds_conflict)
{
    counter = 0;
    in_threads(THREADS, count);
    EXPECT(counter, THREADS * ROUNDS);
}

CASE(SEQUENTIAL, stm_start_inside_compiled)
{
    counter = flag = 0;
    __transaction_atomic { flag = is_stm_active(); }
    EXPECT(flag != 0, true);
    __transaction_atomic {
        flag = 0;
        add_by_stm(&counter, false);
        if (yes())
            __transaction_cancel;
    }
    EXPECT(counter, 0);
}

OPAQUE static void add_and_cancel(void)
{
    __transaction_atomic {
        counter += 100;
        if (yes())
            __transaction_cancel;
    }
}

CASE(SEQUENTIAL, compiled_inside_stm_start)
{
    static int attempts;
    counter = attempts = 0;
    sigsetjmp(*stm_start((stm_tx_attr_t){.attrs = 0}), 0);
    add_by_compiler(&counter, false);
    if (++attempts < 3)
        stm_abort(0);
    add_and_cancel();
    stm_commit();
    EXPECT(counter, 1);
}

CASE(SEQUENTIAL, compiled_inside_a_serial_stm_start)
{
    counter = 0;
    stm_set_irrevocable(1);
    stm_start((stm_tx_attr_t){.attrs = 0});
    stm_store(&counter, 10);
    add_by_compiler(&counter, false);
    add_and_cancel();
    stm_store(&counter, stm_load(&counter) + 1);
    stm_commit();
    EXPECT(counter, 12);
}

PURE static void restart_twice(void)
{
    static int calls;
    if (++calls % 3 != 0)
        stm_abort(0);
}

CASE(SEQUENTIAL, stm_abort_restarts_compiled)
{
    counter = 0;
    __transaction_atomic {
        counter++;
        restart_twice();
        if (!yes())
            __transaction_cancel;
    }
    EXPECT(counter, 1);
}

static sem_t is_inside, has_committed;

/* TinySTM programs may block inside a transaction until another thread has committed. */
static void block_or_commit(int number)
{
    if (number == 0) {
        sigsetjmp(*stm_start((stm_tx_attr_t){.attrs = 0}), 0);
        sem_post(&is_inside);
        sem_wait(&has_committed);
        sem_post(&has_committed);
        stm_commit();
    } else {
        sem_wait(&is_inside);
        add_by_compiler(&counter, false);
        sem_post(&has_committed);
    }
}

CASE(CONCURRENT, compiled_commits_beside_a_blocked_transaction)
{
    counter = 0;
    sem_init(&is_inside, 0, 0);
    sem_init(&has_committed, 0, 0);
    in_threads(2, block_or_commit);
    EXPECT(counter, 1);
}
