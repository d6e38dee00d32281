/* A workload is two kinds of threads: the timed ones, and others that run beside them. */
#ifndef WAITING_WORKLOAD_H
#define WAITING_WORKLOAD_H

#include <pthread.h>

#include "histogram.h"
#include "random.h"
#include "report.h"
#include "tm.h"

/* A word on cache lines of its own, so that neither the hardware nor a lock table shares it. */
typedef struct {
    _Alignas(2 * CACHE_LINE) long value;
} Cell;

typedef struct {
    Cell own;        /* only this actor's transactions touch it */
    long increments; /* how often they have added 1 to it */
    long work;       /* finished operations; an empty poll is none */
    Random random;
    Histogram latency;
} Actor;

typedef struct {
    long timed_threads, other_threads;
    long pause_us;  /* the mean sleep between two timed operations */
    long length_us; /* of a long transaction */
    bool computes;  /* a long transaction spins instead of sleeping */
} Settings;

typedef struct {
    const char *name, *summary;
    Settings defaults;
    /* A thread's whole life. `other` may be null. A timed thread does at least one operation. */
    void (*timed)(Actor *), (*other)(Actor *);
    /* Optional. Is given the work of each kind of thread. */
    void (*check)(long timed_work, long other_work);
    bool starts_runtime_itself;
} Workload;

extern const Workload occasional, server, requests, queue, barrier, sleep_inside, stranger, irrevocable,
    first_transaction, first_transaction_here;

/* The workload's defaults, as changed by the command line. */
extern Settings settings;

/* True until the run's time is up. */
bool is_running(void);

enum { BLOCK_INCREMENT, BLOCK_TRANSFER, BLOCK_LONG, BLOCK_PUT, BLOCK_TAKE, BLOCK_ARRIVE, BLOCK_POLL };

/* For a function that holds a transaction: a restart must not jump into its caller's loop. */
#define TRANSACTION __attribute__((noinline))

#endif
