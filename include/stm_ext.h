/*
 * stm_ext.h: our additions, and the functions that TinySTM exports without declaring.
 *
 * Generated from src/ffi/stm_ext.rs by `make headers`.
 */
#ifndef FERROSTM_STM_EXT_H
#define FERROSTM_STM_EXT_H

#include <pthread.h>
#include "stm.h"

#ifdef __cplusplus
extern "C" {
#endif

/*
 * Rolls the transaction back, sleeps until another one overwrites a word that it has read, and runs
 * it again. It may also run again sooner. It must have read something, and not be irrevocable.
 */
void stm_retry(void) STM_NO_PLT;

/*
 * The same, but sleeps until `deadline` on `CLOCK_MONOTONIC` at the latest. If that has passed
 * already, the call returns, and the transaction carries on.
 * Requires: `deadline` is valid.
 */
void stm_retry_until(const struct timespec *deadline) STM_NO_PLT;

/*
 * Keeps `-fgnu-tm` transactions able to roll back, as `stm_retry` needs. This header calls it
 * before `main`.
 */
void stm_expect_retry(void) STM_NO_PLT;

/* Advances the clock by one. */
void stm_inc_clock(void) STM_NO_PLT;

/* Advances the clock to `version`, or to its limit of 2^46, at which the library winds it back to 0. */
void stm_set_clock(stm_word_t version) STM_NO_PLT;

/*
 * Writes the id of a descriptor's thread, and returns 1.
 * Requires: `tx` is any thread's descriptor, and `id` is valid.
 */
int stm_get_thread_id(struct stm_tx *tx, pthread_t *id) STM_NO_PLT;

/*
 * Sets the function that a transaction calls when it has lost a conflict to `other`. Returns 1.
 * Requires: Any thread may call the function until it is replaced.
 */
int stm_set_conflict_cb(void (*on_conflict)(struct stm_tx *tx, struct stm_tx *other)) STM_NO_PLT;

#if defined(__GNUC__)
/* Weak, so that a program which only includes this header links without the library. */
extern __typeof__(stm_expect_retry) stm_expect_retry __attribute__((__weak__));

__attribute__((__constructor__)) static void ferrostm_expect_retry(void)
{
    if (stm_expect_retry)
        stm_expect_retry();
}
#endif

/* -fgnu-tm code may call these. Without that option, GCC would warn of the attribute. */
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wattributes"
extern __typeof__(stm_retry) stm_retry __attribute__((__transaction_pure__));
extern __typeof__(stm_retry_until) stm_retry_until __attribute__((__transaction_pure__));
#pragma GCC diagnostic pop
#endif

#ifdef __cplusplus
}
#endif

#endif
