/*
 * mod_order.h: commits in the order of starting.
 *
 * Generated from src/ffi/mod_order.rs by `make headers`.
 */
#ifndef FERROSTM_MOD_ORDER_H
#define FERROSTM_MOD_ORDER_H

#include "stm.h"

#ifdef __cplusplus
extern "C" {
#endif

/* From now on, transactions commit in the order in which they start. */
void mod_order_init(void) STM_NO_PLT;

#ifdef __cplusplus
}
#endif

#endif
