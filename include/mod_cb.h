/*
 * mod_cb.h: functions to call when the transaction ends, last in, first out.
 *
 * Generated from src/ffi/mod_cb.rs by `make headers`.
 */
#ifndef FERROSTM_MOD_CB_H
#define FERROSTM_MOD_CB_H

#include "stm.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Starts the library. Actions run after the callbacks and modules that were registered before now. */
void mod_cb_init(void) STM_NO_PLT;

/*
 * Calls the function if this attempt commits or, outside a transaction, the next. Returns 1, or 0
 * after an abort without a retry.
 * Requires: The function may be called with `arg` when the attempt ends.
 */
int stm_on_commit(void (*on_commit)(void *arg), void *arg) STM_NO_PLT;

/*
 * Calls the function if that attempt aborts. Otherwise as `stm_on_commit`.
 * Requires: The function may be called with `arg` when the attempt ends.
 */
int stm_on_abort(void (*on_abort)(void *arg), void *arg) STM_NO_PLT;

#ifdef __cplusplus
}
#endif

#endif
