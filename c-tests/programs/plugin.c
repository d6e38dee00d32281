/* A plug-in for plugin_host.c. Its thread stays registered. */
#include <stm.h>

static stm_word_t word;
static int commits;

static void count(void *unused)
{
    (void)unused;
    commits++;
}

/* Returns 1 if the library has started afresh. */
int run(void)
{
    stm_init();
    stm_register(NULL, count, NULL, NULL, count, NULL, NULL);
    stm_init_thread();
    sigsetjmp(*stm_start((stm_tx_attr_t){.attrs = 0}), 0);
    stm_store(&word, 1);
    stm_commit();
    return commits;
}
