/*
 * mod_print.h: a line on standard output for each event.
 *
 * Generated from src/ffi/mod_print.rs by `make headers`.
 */
#ifndef FERROSTM_MOD_PRINT_H
#define FERROSTM_MOD_PRINT_H

#include "stm.h"

#ifdef __cplusplus
extern "C" {
#endif

/* From now on, prints a line for each event that `stm_register` offers. */
void mod_print_init(void) STM_NO_PLT;

#ifdef __cplusplus
}
#endif

#endif
