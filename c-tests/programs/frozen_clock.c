/* Mocks the clock, as a unit test may, and has a transaction wait for another thread's commit. */
#include <assert.h>
#include <pthread.h>
#include <time.h>
#include <unistd.h>

#include <stm.h>

static int readings;

int clock_gettime(clockid_t clock, struct timespec *time)
{
    (void)clock;
    __atomic_add_fetch(&readings, 1, __ATOMIC_RELAXED);
    *time = (struct timespec){.tv_sec = 1000000000};
    return 0;
}

static stm_word_t words[64];

static void *store(void *word)
{
    stm_init_thread();
    sigsetjmp(*stm_start((stm_tx_attr_t){.attrs = 0}), 0);
    stm_store(word, 1);
    stm_commit();
    stm_exit_thread();
    return NULL;
}

int main(void)
{
    pthread_t thread;
    alarm(50);
    stm_init();
    stm_init_thread();
    sigsetjmp(*stm_start((stm_tx_attr_t){.attrs = 0}), 0);
    stm_store(&words[0], 1);
    pthread_create(&thread, NULL, store, &words[32]);
    pthread_join(thread, NULL);
    stm_commit();
    assert(words[0] == 1 && words[32] == 1 && readings == 0);
    return 0;
}
