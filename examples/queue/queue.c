/* A bounded queue whose ends sleep in stm_retry while it is full or empty. */
#include <pthread.h>
#include <stdio.h>

#include "stm.h"
#include "stm_ext.h"

enum { SLOTS = 8, ITEMS = 100000 };

static stm_word_t slots[SLOTS], puts_done, takes_done;

#define BEGIN()                                              \
    do {                                                     \
        sigjmp_buf *restart = stm_start((stm_tx_attr_t){0}); \
        if (restart != NULL)                                 \
            sigsetjmp(*restart, 0);                          \
    } while (0)

static void put(stm_word_t item)
{
    BEGIN();
    stm_word_t next = stm_load(&puts_done);
    if (next - stm_load(&takes_done) == SLOTS)
        stm_retry();
    stm_store(&slots[next % SLOTS], item);
    stm_store(&puts_done, next + 1);
    stm_commit();
}

static stm_word_t take(void)
{
    BEGIN();
    stm_word_t next = stm_load(&takes_done);
    if (next == stm_load(&puts_done))
        stm_retry();
    stm_word_t item = stm_load(&slots[next % SLOTS]);
    stm_store(&takes_done, next + 1);
    stm_commit();
    return item;
}

static void *produce(void *unused)
{
    stm_init_thread();
    for (stm_word_t item = 1; item <= ITEMS; item++)
        put(item);
    stm_exit_thread();
    return unused;
}

int main(void)
{
    pthread_t producer;
    stm_init();
    stm_init_thread();
    if (pthread_create(&producer, NULL, produce, NULL) != 0)
        return 1;
    long in_order = 0;
    for (stm_word_t expected = 1; expected <= ITEMS; expected++)
        in_order += take() == expected;
    pthread_join(producer, NULL);
    stm_exit_thread();
    stm_exit();
    printf("%ld of %d items came in order\n", in_order, ITEMS);
    return in_order != ITEMS;
}
