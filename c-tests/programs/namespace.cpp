// <setjmp.h> is first included inside a namespace. If the compiler then forgets that sigsetjmp returns
// twice, it ends `add` with a jump to stm_abort, and the restart lands in a frame that is gone.
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

namespace tiny {
#include <stm.h>
}
using namespace tiny;

static stm_word_t total;
static int attempts;

__attribute__((noinline, noclone)) static void add(stm_word_t *word)
{
    stm_word_t *volatile target = word;
    sigjmp_buf *env = stm_start(stm_tx_attr_t());
    sigsetjmp(*env, 0);
    stm_store(target, stm_load(target) + 1);
    if (++attempts == 1)
        stm_abort(0);
    else
        stm_commit();
}

int main()
{
    stm_init();
    stm_init_thread();
    add(&total);
    return total == 1 && attempts == 2 ? EXIT_SUCCESS : EXIT_FAILURE;
}
