/* Frees large blocks beside a registered thread that is idle, with room for few of them. */
#include <assert.h>
#include <pthread.h>
#include <sys/resource.h>

#include <mod_mem.h>
#include <stm.h>

enum { BLOCK_BYTES = 8 << 20, BLOCKS = 400, ROOM = 1 << 30 };

/* In a program that is not position-independent, this gives `free` a stub for an address. */
static void (*volatile destroy)(void *);

static void replace(stm_word_t *block)
{
    sigsetjmp(*stm_start((stm_tx_attr_t){.attrs = 0}), 0);
    stm_free((void *)stm_load(block), sizeof(stm_word_t));
    stm_store(block, (stm_word_t)stm_malloc(BLOCK_BYTES));
    stm_commit();
}

static void *keep_replacing(void *block)
{
    stm_init_thread();
    for (int i = 0; i < BLOCKS; i++)
        replace(block);
    stm_exit_thread();
    return NULL;
}

int main(void)
{
    static stm_word_t block;
    pthread_t thread;
    destroy = free;
    setrlimit(RLIMIT_AS, &(struct rlimit){ROOM, ROOM});
    stm_init();
    mod_mem_init(0);
    stm_init_thread();
    pthread_create(&thread, NULL, keep_replacing, &block);
    pthread_join(thread, NULL);
    assert(block != 0);
    destroy((void *)block);
    return 0;
}
