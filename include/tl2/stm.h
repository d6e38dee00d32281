/*
 * TL2's macros on ferrostm, for programs written like the original STAMP:
 *
 *     make -f Makefile.stm STM=/path/to/ferrostm/build/tl2
 *
 * The program declares `STM_THREAD_T *STM_SELF` and passes it to each function that uses these
 * macros. Accessors take lvalues. As in TL2, STM_READ and STM_WRITE access a whole word whatever
 * the variable's type; the _F forms access the four bytes of a float.
 */
#ifndef FERROSTM_TL2_STM_H
#define FERROSTM_TL2_STM_H

#include "../stm.h"
#include "../mod_log.h"
#include "../mod_mem.h"
#include "../wrappers.h"

#define STM_THREAD_T struct stm_tx
#define STM_SELF     stm_self

#define STM_STARTUP()               (stm_init(), mod_mem_init(0), mod_log_init())
#define STM_SHUTDOWN()              stm_exit()
#define STM_NEW_THREAD()            stm_init_thread()
#define STM_INIT_THREAD(thread, id) ((void)(thread), (void)(id))
#define STM_FREE_THREAD(thread)     stm_exit_thread_tx(thread)

#define STM_BEGIN_WR() STM_TL2_BEGIN(0)
#define STM_BEGIN_RD() STM_TL2_BEGIN(1)
#define STM_END()      stm_commit_tx(STM_SELF)
#define STM_RESTART()  stm_abort_tx(STM_SELF, 0)

#define STM_MALLOC(size) stm_malloc_tx(STM_SELF, size)
/* The size is unknown, so only the block's first word is locked. */
#define STM_FREE(block) stm_free_tx(STM_SELF, block, sizeof(stm_word_t))

#define STM_READ(var)   ((intptr_t)stm_load_tx(STM_SELF, STM_TL2_WORD(var)))
#define STM_READ_P(var) ((void *)stm_load_tx(STM_SELF, STM_TL2_WORD(var)))
#define STM_READ_F(var) stm_load_float(&(var))

#define STM_WRITE(var, value)   stm_store_tx(STM_SELF, STM_TL2_WORD(var), (stm_word_t)(value))
#define STM_WRITE_P(var, value) STM_WRITE(var, value)
#define STM_WRITE_F(var, value) stm_store_float(&(var), value)

/* A write to data that no other thread uses. Unlike TL2's, it is undone on a restart. */
#define STM_LOCAL_WRITE(var, value)                              \
    __extension__({                                              \
        __typeof__(var) *stm_local_ = &(var);                    \
        stm_log_bytes((uint8_t *)stm_local_, sizeof *stm_local_); \
        *stm_local_ = (value);                                   \
    })
#define STM_LOCAL_WRITE_P(var, value) STM_LOCAL_WRITE(var, value)
#define STM_LOCAL_WRITE_F(var, value) STM_LOCAL_WRITE(var, value)

/* The rest serves the macros above. */

#define STM_TL2_WORD(var) ((volatile stm_tl2_word_t *)(volatile void *)&(var))

#define STM_TL2_BEGIN(is_read_only)                               \
    do {                                                          \
        stm_tx_attr_t stm_attr_ = {{0, is_read_only, 0, 0, 0}};   \
        sigjmp_buf *stm_env_ = stm_start_tx(STM_SELF, stm_attr_); \
        if (stm_env_ != NULL)                                     \
            sigsetjmp(*stm_env_, 0);                              \
    } while (0)

/* A word that may overlay a variable of any type. */
typedef stm_word_t __attribute__((may_alias)) stm_tl2_word_t;

#endif
