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

/* The module is always ready, so this only starts the library. */
void mod_cb_init(void) STM_NO_PLT;

/*
 * Calls the function if this attempt commits. Returns 1, or 0 outside a transaction.
 * Requires: The function may be called with `arg` when the attempt ends.
 */
int stm_on_commit(void (*on_commit)(void *arg), void *arg) STM_NO_PLT;

/*
 * Calls the function if this attempt aborts. Returns 1, or 0 outside a transaction.
 * Requires: The function may be called with `arg` when the attempt ends.
 */
int stm_on_abort(void (*on_abort)(void *arg), void *arg) STM_NO_PLT;

#ifdef __cplusplus
}
#endif

#endif
