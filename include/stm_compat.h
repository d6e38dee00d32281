/*
 * The interfaces of TinySTM 0.9.5 to 1.0.3. stm.h includes this file when STM_COMPAT names the
 * version that the program was written for:
 *
 *     -DSTM_COMPAT=95     0.9.5             stm_start(env, &read_only)
 *     -DSTM_COMPAT=99     0.9.9             stm_start(env, &attributes)
 *     -DSTM_COMPAT=100    1.0.0 to 1.0.3    env = stm_start(&attributes)
 *     (to 103)
 *
 * Abort reasons have today's values, and EXPLICIT_TX_PARAMETER is not offered.
 */
#ifndef FERROSTM_STM_COMPAT_H
#define FERROSTM_STM_COMPAT_H

#include "stm.h"

#if !defined(STM_COMPAT) || (STM_COMPAT != 95 && STM_COMPAT != 99 && \
                             (STM_COMPAT < 100 || STM_COMPAT > 103))
#error "STM_COMPAT must be 95, 99, 100, 101, 102 or 103"
#endif
#ifdef EXPLICIT_TX_PARAMETER
#error "EXPLICIT_TX_PARAMETER is not offered: build without it, or call the _tx functions"
#endif

#define TXTYPE void
#define TXPARAM
#define TXPARAMS
#define TXARG
#define TXARGS

#ifdef __cplusplus
extern "C" {
#endif

#if STM_COMPAT == 95
typedef int stm_compat_attr_t;
#elif STM_COMPAT == 99
typedef struct {
    int id;
    int ro;
} stm_compat_attr_t;
#else
typedef struct {
    int id;
    unsigned int read_only : 1;
#if STM_COMPAT > 100
    unsigned int visible_reads : 1;
#endif
    unsigned int no_retry : 1;
#if STM_COMPAT > 100
    stm_word_t deadline; /* ignored */
#endif
} stm_compat_attr_t;
#endif

/* The arguments of the thread's outermost stm_start. Weak, so that a program has one copy. */
__attribute__((weak)) __thread stm_compat_attr_t *stm_compat_attributes;
__attribute__((weak)) __thread sigjmp_buf *stm_compat_env;

static inline stm_tx_attr_t stm_compat_convert(const stm_compat_attr_t *old)
{
    stm_tx_attr_t attr;
    attr.attrs = 0;
    if (old == NULL)
        return attr;
#if STM_COMPAT == 95
    attr.read_only = *old != 0;
#elif STM_COMPAT == 99
    attr.id = (uint16_t)old->id;
    attr.read_only = old->ro != 0;
#else
    attr.id = (uint16_t)old->id;
    attr.read_only = old->read_only;
    attr.no_retry = old->no_retry;
#if STM_COMPAT > 100
    attr.visible_reads = old->visible_reads;
#endif
#endif
    return attr;
}

#if STM_COMPAT >= 100

static inline sigjmp_buf *stm_compat_start(stm_compat_attr_t *old)
{
    if (!stm_active())
        stm_compat_attributes = old;
    return stm_start(stm_compat_convert(old));
}

#else

/*
 * These versions call sigsetjmp first, so a restart calls stm_start again while the transaction
 * is already active. The same `env` tells that call from the start of a nested transaction.
 */
static inline void stm_compat_start(sigjmp_buf *env, stm_compat_attr_t *old)
{
    stm_tx_attr_t attr = stm_compat_convert(old);
    sigjmp_buf *own;
    if (stm_active()) {
        if (env == NULL || env != stm_compat_env)
            stm_start(attr);
        return;
    }
    stm_compat_attributes = old;
    stm_compat_env = env;
    attr.no_retry = env == NULL;
    own = stm_start(attr);
    if (env != NULL && env != own)
        **own = **env;
}

void mod_mem_init(int gc);

static inline void stm_compat_mod_mem_init(void)
{
    mod_mem_init(0);
}

/* Variadic, because the declaration in mod_mem.h passes through it too. */
#define mod_mem_init(...) stm_compat_mod_mem_init()
#define stm_abort()       stm_abort(0)

#endif

#ifdef __cplusplus
}
#endif

#define stm_tx_attr_t        stm_compat_attr_t
#define stm_start            stm_compat_start
#define stm_get_attributes() (stm_compat_attributes + 0)

#if STM_COMPAT < 102
#define stm_register(on_thread_init, on_thread_exit, on_start, on_commit, on_abort, arg) \
    stm_register(on_thread_init, on_thread_exit, on_start, NULL, on_commit, on_abort, arg)
#endif

#if STM_COMPAT == 95
#define stm_unit_load(addr)                stm_unit_load(addr, NULL)
#define stm_unit_store(addr, value)        stm_unit_store(addr, value, NULL)
#define stm_unit_store2(addr, value, mask) stm_unit_store2(addr, value, mask, NULL)
#endif

#endif
