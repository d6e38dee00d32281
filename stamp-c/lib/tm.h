/* Transactions, in three builds of the same source:
 *
 *   default   TinySTM's interface
 *   TM_SEQ    no instrumentation, one thread
 *   TM_GNU    the compiler's transactions (gcc -fgnu-tm)
 *
 * ATOMIC(block, statement) runs the statement as one transaction, and ATOMIC_READ as one that
 * only reads. `block` is a small number that tells schedulers which piece of code this is. The
 * statement may run many times, so it must reset whatever private state it builds up. Keep each
 * ATOMIC in a short function with no loop around it: a restart is a longjmp.
 *
 * Memory that threads share and change is reached only through TX_LOAD and TX_STORE. Plain
 * accesses are for data that is constant between two barriers, and for a block from tx_malloc
 * before its first transactional access.
 */
#ifndef STAMP_TM_H
#define STAMP_TM_H

#include <stdbool.h>
#include <stdlib.h>

#include "support.h"

#if defined(TM_SEQ) || defined(TM_GNU)

#ifdef TM_GNU
#define TX_SAFE __attribute__((transaction_safe))
#define ATOMIC(block, ...) __transaction_atomic { __VA_ARGS__; }
#else
#define TX_SAFE
#define ATOMIC(block, ...) do { __VA_ARGS__; } while (0)
#define ATOMIC_TRY(block, succeeded, attempt) ((succeeded) = (attempt))
#endif

#define ATOMIC_READ ATOMIC
#define TX_LOAD(place) (place)
#define TX_STORE(place, value) ((void)((place) = (value)))
#define TX_LOAD_FLOAT TX_LOAD
#define TX_STORE_FLOAT TX_STORE
#define TX_LOAD_DOUBLE TX_LOAD
#define TX_STORE_DOUBLE TX_STORE
#define TX_RAW_MALLOC(size) malloc(size)
#define TX_FREE(pointer) free(pointer)

#else

#define TM_STM
#include <mod_mem.h>
#include <stm.h>
#include <wrappers.h>

#define TX_SAFE

static inline sigjmp_buf *tx_start(unsigned block, bool read_only)
{
    stm_tx_attr_t attributes = {.attrs = 0};
    attributes.id = block;
    attributes.read_only = read_only;
    return stm_start(attributes);
}

#define TX_BEGIN(block, read_only)                          \
    sigjmp_buf *restart_point = tx_start(block, read_only); \
    if (restart_point != NULL)                              \
        (void)sigsetjmp(*restart_point, 0)

#define ATOMIC(block, ...) do { TX_BEGIN(block, false); __VA_ARGS__; stm_commit(); } while (0)
#define ATOMIC_READ(block, ...) do { TX_BEGIN(block, true); __VA_ARGS__; stm_commit(); } while (0)

/* Commits if `attempt` is true. Otherwise aborts and carries on. A failing attempt must not have
 * written anything, because the sequential build cannot undo it. */
#define ATOMIC_TRY(block, succeeded, attempt) \
    do {                                      \
        TX_BEGIN(block, false);               \
        (succeeded) = (attempt);              \
        if (succeeded)                        \
            stm_commit();                     \
        else                                  \
            stm_abort(STM_ABORT_NO_RETRY);    \
    } while (0)

/* The address of `place`. Does not compile unless it is one word wide. */
#define TX_WORD(place) \
    ((stm_word_t *)&(place) + 0 * sizeof(char[sizeof(place) == sizeof(stm_word_t) ? 1 : -1]))

/* Without the `*&`, cppcheck 2.10 never finishes. */
#define TX_LOAD(place) ((__typeof__(*&(place)))stm_load(TX_WORD(place)))
#define TX_STORE(place, value) stm_store(TX_WORD(place), (stm_word_t)(value))
#define TX_LOAD_FLOAT(place) stm_load_float((float *)&(place))
#define TX_STORE_FLOAT(place, value) stm_store_float(&(place), value)
#define TX_LOAD_DOUBLE(place) stm_load_double((double *)&(place))
#define TX_STORE_DOUBLE(place, value) stm_store_double(&(place), value)
#define TX_RAW_MALLOC(size) stm_malloc(size)

/* Locks the whole object, so that a stale reader aborts even if the library reuses it at once. */
#define TX_FREE(pointer) stm_free(pointer, sizeof *(pointer))

#endif

#define TX_ADD(place, amount) TX_STORE(place, TX_LOAD(place) + (amount))

/* A block that is released if the transaction aborts. After the commit, free() accepts it. */
TX_SAFE static inline void *tx_malloc(size_t size)
{
    void *block = TX_RAW_MALLOC(size);
    if (block == NULL)
        out_of_memory(size);
    return block;
}

#endif
