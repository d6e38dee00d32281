/* Counts random items in a table, and has a fault that docs/tutorial.md finds and mends.
 *
 * usage: histogram THREADS */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include <stm.h>

enum { ITEMS = 2000000, BUCKETS = 1 << 16, MAX_THREADS = 64 };

static struct {
    stm_word_t total;
    struct {
        stm_word_t count, largest;
    } buckets[BUCKETS];
} table;

static long threads;

/* Stands for the work of parsing an item. */
static stm_word_t parse(stm_word_t item)
{
    for (int round = 0; round < 40; round++) item = (item ^ item >> 29) * 0x9E3779B97F4A7C15u + 1;
    return item;
}

static void count(stm_word_t item)
{
    sigjmp_buf *restart = stm_start((stm_tx_attr_t){.attrs = 0});
    sigsetjmp(*restart, 0);
    stm_store(&table.total, stm_load(&table.total) + 1);
    stm_word_t value = parse(item), slot = value % BUCKETS;
    stm_store(&table.buckets[slot].count, stm_load(&table.buckets[slot].count) + 1);
    if (value > stm_load(&table.buckets[slot].largest)) stm_store(&table.buckets[slot].largest, value);
    stm_commit();
}

static void *work(void *first)
{
    stm_init_thread();
    for (long item = (long)first; item < ITEMS; item += threads) count(item);
    stm_exit_thread();
    return NULL;
}

static stm_word_t sum(void)
{
    stm_word_t items = 0;
    for (int slot = 0; slot < BUCKETS; slot++) items += table.buckets[slot].count;
    return items;
}

int main(int argc, char **argv)
{
    pthread_t ids[MAX_THREADS];
    threads = argc == 2 ? atol(argv[1]) : 0;
    if (threads < 1 || threads > MAX_THREADS) {
        fprintf(stderr, "usage: histogram THREADS, from 1 to %d\n", MAX_THREADS);
        return 2;
    }
    stm_init();
    for (long thread = 0; thread < threads; thread++)
        if (pthread_create(&ids[thread], NULL, work, (void *)thread) != 0) return 1;
    for (long thread = 0; thread < threads; thread++) pthread_join(ids[thread], NULL);
    stm_exit();
    printf("%lu items\n", (unsigned long)table.total);
    return sum() != ITEMS;
}
