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

#ifdef __cplusplus
}
#endif

#endif
