/* TinySTM 1.0.6's interface: four threads add to one counter. */
#include <pthread.h>
#include <stdio.h>

#include "stm.h"

enum { THREADS = 4, ADDITIONS = 10000 };

static stm_word_t counter;

static void add_one(void)
{
    sigjmp_buf *restart = stm_start((stm_tx_attr_t){.attrs = 0});
    if (restart != NULL)
        sigsetjmp(*restart, 0);
    stm_store(&counter, stm_load(&counter) + 1);
    stm_commit();
}

static void *work(void *unused)
{
    stm_init_thread();
    for (int i = 0; i < ADDITIONS; i++)
        add_one();
    stm_exit_thread();
    return unused;
}

int main(void)
{
    pthread_t threads[THREADS];
    stm_init();
    for (int i = 0; i < THREADS; i++)
        pthread_create(&threads[i], NULL, work, NULL);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    stm_exit();
    printf("counter = %lu\n", (unsigned long)counter);
    return counter != THREADS * ADDITIONS;
}
