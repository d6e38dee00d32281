/*
 * mod_stats.h: counts of commits, aborts and retries.
 *
 * Generated from src/ffi/mod_stats.rs by `make headers`.
 */
#ifndef FERROSTM_MOD_STATS_H
#define FERROSTM_MOD_STATS_H

#include "stm.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The module is always ready, so this only starts the library. */
void mod_stats_init(void) STM_NO_PLT;

/*
 * Writes a count over all threads, as an `unsigned long`. Returns 0 for an unknown name.
 * Requires: `name` is a C string, and `val` has room for its type.
 */
int stm_get_global_stats(const char *name, void *val) STM_NO_PLT;

/*
 * Writes one of the thread's counts, as an `unsigned long`; `nb_retries_avg` is a `double`. Returns
 * 0 for an unknown name.
 * Requires: `name` is a C string, and `val` has room for its type.
 */
int stm_get_local_stats(const char *name, void *val) STM_NO_PLT;

#ifdef __cplusplus
}
#endif

#endif
