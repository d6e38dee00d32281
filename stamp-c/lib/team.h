/* A team of threads that are registered with the STM. */
#ifndef STAMP_TEAM_H
#define STAMP_TEAM_H

#include <stdbool.h>

typedef struct Team Team;

typedef struct {
    long id; /* from 0 */
    long team_size;
    Team *team;
} Worker;

typedef struct {
    long begin, end;
} Range;

typedef struct {
    bool known; /* false if the library keeps no statistics */
    unsigned long commits, aborts;
} TxCounts;

/* Starts the STM. Only teams run transactions, so set-up never shows in its statistics. */
void runtime_start(void);
void runtime_stop(void);

/* Runs `work` on `size` new threads. Returns the seconds from the first start to the last end. */
double team_run(long size, void (*work)(const Worker *worker, void *context), void *context);

/* Waits for the whole team. Not to be called inside a transaction. */
void team_barrier(const Worker *worker);

/* This worker's part of `count` items. The parts are in order and differ by one item at most. */
Range team_share(const Worker *worker, long count);

/* The sum over every team so far. */
TxCounts team_counts(void);

#endif
