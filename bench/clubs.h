/* Threads in clubs, each of which moves money among a few accounts of its own, for a fixed time. */
#ifndef BENCH_CLUBS_H
#define BENCH_CLUBS_H

#include "options.h"

typedef struct {
    long threads, seed;
    long work;            /* idle steps between the two halves of a transfer */
    long milliseconds;    /* of the whole run */
    long deal_every;      /* milliseconds after which the threads are dealt again; 0 for never */
    long print_every;     /* milliseconds after which the rate is printed; 0 for never */
    long club_counts[2];  /* for the even deals, and for the odd ones */
    bool is_placed;       /* each club is pinned to one core */
} Clubs;

#define CLUBS_OPTIONS(clubs)                                                                      \
    THREADS_OPTION('t', (clubs).threads), SEED_OPTION('S', (clubs).seed),                         \
    INTEGER_OPTION('d', (clubs).milliseconds, 1, MAX_COUNT, "milliseconds to run for"),           \
    INTEGER_OPTION('w', (clubs).work, 0, MAX_COUNT, "idle steps in a transfer"),                  \
    INTEGER_OPTION('i', (clubs).print_every, 0, MAX_COUNT, "print the rate this often, in ms")

/* Runs, checks and reports. Returns the exit status. */
int clubs_run(const Clubs *clubs, Damage damage);

#endif
