/*
 * mod_ab.h: how long each atomic block takes.
 *
 * Generated from src/ffi/mod_ab.rs by `make headers`.
 */
#ifndef FERROSTM_MOD_AB_H
#define FERROSTM_MOD_AB_H

#include "stm.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The durations of an atomic block's last attempts, in ticks of the time-stamp counter. */
typedef struct stm_ab_stats {
    /* How many were measured. */
    unsigned long samples;
    /* Their mean. */
    double mean;
    /* Their variance. */
    double variance;
    /* The shortest. */
    double min;
    /* The longest. */
    double max;
    /* The median of the reservoir. */
    double percentile_50;
    /* Its 90th percentile. */
    double percentile_90;
    /* Its 95th percentile. */
    double percentile_95;
    /* A sorted, uniform sample of them. The library owns it, and later commits may change it. */
    double *reservoir;
    /* Its length. */
    unsigned int reservoir_size;
} stm_ab_stats_t;

/*
 * Times every `freq`th commit of each thread, or every 1024th if `freq` is 0. With a `check`, only
 * the commits for which it returns non-zero count.
 * Requires: Any thread may call `check`, for the rest of the run.
 */
void mod_ab_init(int freq, int (*check)(void)) STM_NO_PLT;

/*
 * Writes the durations of the block with this `attr.id`. Returns 0 if it has none.
 * Requires: `stats` is valid.
 */
int stm_get_ab_stats(int id, stm_ab_stats_t *stats) STM_NO_PLT;

#ifdef __cplusplus
}
#endif

#endif
