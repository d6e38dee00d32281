/* Rust cannot call sigsetjmp, so the frame that a restart jumps to is here. */

#include <setjmp.h>
#include <stdint.h>

#include "stm.h"

/* Runs `body` once for each attempt, and returns what stm_commit returned. */
int checker_transaction(int32_t attributes, void (*body)(void *), void *context)
{
    stm_tx_attr_t attr = {.attrs = attributes};
    sigjmp_buf *restart = stm_start(attr);
    if (restart != NULL)
        sigsetjmp(*restart, 0);
    body(context);
    return stm_commit();
}

/* The same as `gcc -fgnu-tm` would. `begin` returns again at each restart, and after a cancel. */
int checker_compiled(uint32_t properties, void (*volatile body)(void *), void *volatile context,
                     uint32_t (*begin)(uint32_t), void (*volatile commit)(void))
{
    const uint32_t skip_transaction = 0x10;
    if (begin(properties) & skip_transaction)
        return 0;
    body(context);
    commit();
    return 1;
}
