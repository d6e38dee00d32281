/*
 * The interfaces before TinySTM 1.0.4. Build with -DSTM_COMPAT=99 for 0.9.9's stm_start, or with
 * -DSTM_COMPAT=103 for 1.0.3's. The transaction restarts itself once.
 */
#include <stdio.h>

#include "stm.h"

static stm_word_t left = 1, right = 2;
static int attempts;

static void swap(void)
{
    stm_tx_attr_t attributes = {0};
#if STM_COMPAT < 100
    sigjmp_buf *restart = stm_get_env();
    if (restart != NULL)
        sigsetjmp(*restart, 0);
    stm_start(restart, &attributes);
#else
    sigjmp_buf *restart = stm_start(&attributes);
    if (restart != NULL)
        sigsetjmp(*restart, 0);
#endif
    stm_word_t old_left = stm_load(&left);
    stm_store(&left, stm_load(&right));
    stm_store(&right, old_left);
    if (++attempts == 1) {
#if STM_COMPAT < 100
        stm_abort();
#else
        stm_abort(0);
#endif
    }
    stm_commit();
}

int main(void)
{
    stm_init();
    stm_init_thread();
    swap();
    stm_exit_thread();
    stm_exit();
    printf("left = %d, right = %d, after %d attempts\n", (int)left, (int)right, attempts);
    return !(left == 2 && right == 1 && attempts == 2);
}
