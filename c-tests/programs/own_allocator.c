/*
 * Replaces the four functions that glibc asks of an allocator, and no other. It spoils errno, and
 * holds its lock across a fork with handlers that it registers late.
 */
#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include <mod_mem.h>
#include <stm.h>

enum { LIVE = 0x11111110, FREED = 0x22222220, BLOCKS = 2000 };

static _Alignas(16) struct header { size_t size, state; } arena[1 << 22];
static size_t used;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static void take_lock(void) { pthread_mutex_lock(&lock); }
static void give_lock(void) { pthread_mutex_unlock(&lock); }

static struct header *header_of(void *block)
{
    struct header *header = (struct header *)block - 1;
    if ((size_t)header - (size_t)arena >= sizeof arena || header->state != LIVE)
        __builtin_trap();
    return header;
}

void *malloc(size_t size)
{
    take_lock();
    struct header *header = &arena[used];
    used += 2 + size / sizeof *arena;
    if (used > sizeof arena / sizeof *arena)
        __builtin_trap();
    give_lock();
    *header = (struct header){size, LIVE};
    errno = ENOMEM;
    return header + 1;
}

void free(void *block)
{
    if (block != NULL)
        header_of(block)->state = FREED;
}

void *calloc(size_t count, size_t size)
{
    return malloc(count * size);
}

void *realloc(void *old, size_t size)
{
    void *block = malloc(size);
    if (old != NULL)
        memcpy(block, old, header_of(old)->size < size ? header_of(old)->size : size);
    free(old);
    return block;
}

static stm_word_t frees;

static void free_in_a_transaction(void *block)
{
    errno = 0;
    sigsetjmp(*stm_start((stm_tx_attr_t){.attrs = 0}), 0);
    stm_store(&frees, stm_load(&frees) + 1);
    stm_free(block, 32);
    stm_commit();
    assert(errno == 0);
}

static void *blocks[BLOCKS];

static void *free_the_blocks(void *unused)
{
    stm_init_thread();
    for (int i = 0; i < BLOCKS; i++)
        free_in_a_transaction(blocks[i]);
    stm_exit_thread();
    return unused;
}

int main(void)
{
    pthread_t thread;
    int status = -1;
    alarm(50);
    stm_init();
    mod_mem_init(0);
    stm_init_thread();
    pthread_atfork(take_lock, give_lock, give_lock);
    for (int i = 0; i < BLOCKS; i++)
        blocks[i] = malloc(32);
    pthread_create(&thread, NULL, free_the_blocks, NULL);
    pthread_join(thread, NULL);
    if (fork() == 0) {
        alarm(40);
        free_in_a_transaction(malloc(32));
        _exit(frees == BLOCKS + 1 ? EXIT_SUCCESS : EXIT_FAILURE);
    }
    wait(&status);
    stm_exit_thread();
    stm_exit();
    for (int i = 0; i < BLOCKS; i++)
        assert(((struct header *)blocks[i])[-1].state == FREED);
    return status != 0;
}
