/*
 * A scheduler of your own, loaded at run time.
 *
 *     cc -O2 -shared -fPIC $(pkg-config --cflags ferrostm) mine.c -o mine.so
 *     STM_SCHED=./mine.so:option=value ./program
 *
 * Define `stm_scheduler`, and link with nothing of ferrostm's. A callback is told of an event, and
 * asks and decides through `event->host`. The same file runs on real threads and in the simulator.
 *
 * The contract:
 *
 * - A thread's callbacks run on that thread, one at a time, and on its stack, which may be small.
 *   Those of different threads run at once. `report` runs on any thread, beside the others.
 * - Keep all state in `own` and `shared`, and none in global or thread-local variables. The
 *   simulator makes many instances, and runs all their threads on one. Guard `shared` with atomics
 *   or a mutex. The child of a `fork` gets a fresh instance.
 * - Take the time from `now`. Do not read a clock, sleep, or wait for another thread.
 * - Do not run a transaction, call a function of stm.h, or jump out of a callback.
 * - An event, and the addresses that it lists, last until its callback returns. Never read or write
 *   through those addresses: simulated ones are not real.
 * - Decisions are advice. Neither safety nor termination depends on them. One that is out of range
 *   is ignored, with a message.
 *
 * A later release may add members at the end of `stm_sched_event` and `stm_sched_host`, and will
 * load a scheduler of any earlier version.
 *
 * Generated from policies/src/plugin/abi.rs by `make headers`.
 */
#ifndef FERROSTM_STM_SCHED_H
#define FERROSTM_STM_SCHED_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

struct stm_sched_event;
struct stm_sched_host;

/* The version of this interface. */
#define STM_SCHED_VERSION 1

/* No thread, limit, queue, core or node. */
#define STM_SCHED_NONE -1

/* From `commit`: skip the thread's transactions until one aborts. */
#define STM_SCHED_UNTIL_ABORT 4294967295

/* Queues are numbered from 0 and below this. */
#define STM_SCHED_QUEUES 8192

/* The most options. */
#define STM_SCHED_OPTIONS 16

/* The path on which transactions run side by side, under `STM_DESIGN`. */
#define STM_SCHED_SOFTWARE 0

/* The path on which one thread at a time runs a batch of transactions, with no locks. */
#define STM_SCHED_SOLO 1

/* The path on which one transaction at a time runs, and the code between them in parallel. */
#define STM_SCHED_TURNS 2

/* The path of hardware transactions. */
#define STM_SCHED_HARDWARE 3

/* An option, which the host parses and checks. */
typedef struct stm_sched_option {
    /* Lower-case letters, digits and hyphens. */
    const char *name;
    /* One line for `stmctl list`. */
    const char *help;
    /* The default. */
    double value;
    /* The lowest value. */
    double least;
    /* The highest value. */
    double most;
    /* Whether it takes only whole numbers, from 0 up. */
    bool whole;
    /* In place of a range: words, as in "slow,fast". The value is an index into them. */
    const char *words;
} stm_sched_option;

/* Counts over all threads, past and present. */
typedef struct stm_sched_totals {
    /* Committed transactions. */
    uint64_t commits;
    /* Those of them that wrote. */
    uint64_t updates;
    /* Attempts that lost a conflict. */
    uint64_t aborts;
} stm_sched_totals;

/*
 * Decisions and queries. `report` may use only `figure`, and `stop` none. A decision with a `reason`
 * goes into the report's log; the reason is a fixed phrase, or NULL.
 */
typedef struct stm_sched_host {
    /* In `begin` or `precommit`: first let that thread's running attempt end, if it has one. */
    void (*wait_behind)(const struct stm_sched_event *event, int thread);
    /* In `begin`: wait for a seat in this serial queue, and keep it until the transaction ends. */
    void (*serialise)(const struct stm_sched_event *event, int queue);
    /* Lets a serial queue run this many transactions at a time, and not one. */
    void (*seats)(const struct stm_sched_event *event, int queue, int seats);
    /*
     * Admits this many busy threads at a time, each for a batch of transactions, or with NONE all. A
     * thread that has had less than its share needs no seat.
     */
    void (*limit)(const struct stm_sched_event *event, int threads, const char *reason);
    /*
     * Puts a thread in a run queue, or in NONE. A run queue admits one member at a time, in batches,
     * and takes the place of the limit. Run queues and serial queues are numbered apart.
     */
    void (*run_queue)(const struct stm_sched_event *event, int thread, int queue);
    /* Keeps a thread on a core, or with NONE leaves it to the kernel. */
    void (*pin)(const struct stm_sched_event *event, int thread, int core, const char *reason);
    /* Selects a path that is offered. Until then, a limit of 1 selects the solo path. */
    void (*use_path)(const struct stm_sched_event *event, int path, const char *reason);
    /* In `report`: adds a figure. */
    void (*figure)(const struct stm_sched_event *event, const char *name, double value);
    /* The number of registered threads. */
    int (*threads)(const struct stm_sched_event *event);
    /* How many of them are inside an attempt. This visits every thread. */
    int (*running)(const struct stm_sched_event *event);
    /* Whether a thread is inside an attempt. */
    bool (*is_running)(const struct stm_sched_event *event, int thread);
    /* The thread that holds the write lock of an address, or NONE. */
    int (*writer_of)(const struct stm_sched_event *event, size_t address);
    /* The counts so far. This visits every thread. */
    struct stm_sched_totals (*totals)(const struct stm_sched_event *event);
    /* The nanoseconds for which this thread has waited for seats. */
    uint64_t (*time_in_line)(const struct stm_sched_event *event);
    /* The locks that this thread has met and outwaited. TinySTM would have aborted at each. */
    uint64_t (*lock_waits)(const struct stm_sched_event *event);
    /* The nanoseconds for which an admitted thread may stay outside transactions and keep its seat. */
    uint64_t (*seat_grace)(const struct stm_sched_event *event);
    /* Whether a path can be selected. */
    bool (*offers)(const struct stm_sched_event *event, int path);
    /* The path in use, which follows a decision after a short delay. */
    int (*path)(const struct stm_sched_event *event);
    /* The number of usable cores. Neighbours have adjacent numbers. */
    int (*cores)(const struct stm_sched_event *event);
    /* A number that tells this thread's core from those of other threads. It is not one for `pin`. */
    int (*place)(const struct stm_sched_event *event);
    /* The NUMA node of a core. */
    int (*node_of_core)(const struct stm_sched_event *event, int core);
    /* The node that holds an address, or NONE. This is slow. */
    int (*node_of_address)(const struct stm_sched_event *event, size_t address);
    /* The relative latency from one node to another's memory; 10 is local. */
    uint64_t (*distance)(const struct stm_sched_event *event, int from, int to);
} stm_sched_host;

/* What a callback is told. A member that does not apply is 0, or STM_SCHED_NONE if it is signed. */
typedef struct stm_sched_event {
    /* The machine. */
    const struct stm_sched_host *host;
    /* The host's own. */
    const void *context;
    /* The options' values, in the order of `stm_scheduler.options`. */
    const double *options;
    /* The instance's state, at first all zeros. */
    void *shared;
    /* The thread's state, at first all zeros. */
    void *own;
    /* The thread. Numbers start at 0, and are used again after a thread leaves. */
    int thread;
    /* In `abort`: the thread that won, if it is known. */
    int opponent;
    /* In `abort`: the contended address, if it is known. */
    size_t address;
    /* The time of the thread's latest attempt or its end, in nanoseconds. */
    uint64_t now;
    /* When the attempt began to run, after any wait, unless it began as a skipped one. */
    int64_t started;
    /* A number that tells the atomic block from others. */
    size_t block;
    /* The conflicts that the transaction lost before this attempt. */
    uint32_t retries;
    /* In `abort` and `commit`: the thread's skipped commits since its last `commit` event. */
    uint64_t skipped;
    /* The addresses read, with repeats, if `wants_reads` is set and the path keeps them. */
    const size_t *reads;
    /* Their number. */
    size_t read_count;
    /* The addresses written. */
    const size_t *writes;
    /* Their number. */
    size_t write_count;
} stm_sched_event;

/* A scheduler. Every member but `version` may be left out. */
typedef struct stm_sched {
    /* STM_SCHED_VERSION. */
    uint32_t version;
    /* One line for `stmctl list`. */
    const char *summary;
    /* What may follow the name. */
    struct stm_sched_option options[STM_SCHED_OPTIONS];
    /* The bytes of `event->shared`. */
    size_t shared_size;
    /* The bytes of `event->own`. */
    size_t own_size;
    /* Whether events list the addresses read, which costs time. */
    bool wants_reads;
    /* Whether it pins threads or asks about nodes. The topology is then loaded in `stm_init`. */
    bool wants_topology;
    /* The instance's first event, on its first thread. No other runs beside it. */
    void (*start)(const struct stm_sched_event *event);
    /* A thread has registered. */
    void (*join)(const struct stm_sched_event *event);
    /* An attempt is about to start. */
    void (*begin)(const struct stm_sched_event *event);
    /* An attempt that has written is about to commit. */
    void (*precommit)(const struct stm_sched_event *event);
    /* An attempt has lost a conflict. */
    void (*abort)(const struct stm_sched_event *event);
    /*
     * A transaction has committed. Returns how many of the thread's next ones to skip. A skipped one
     * runs at full speed, and raises no event until it aborts. Without this callback, none is
     * skipped if there is `begin` or `precommit`, and otherwise all are.
     */
    uint32_t (*commit)(const struct stm_sched_event *event);
    /* A thread is leaving. */
    void (*leave)(const struct stm_sched_event *event);
    /* The report wants the scheduler's figures. */
    void (*report)(const struct stm_sched_event *event);
    /* The instance's last event, to free what it allocated. A real program just exits. */
    void (*stop)(const struct stm_sched_event *event);
} stm_sched;

/* What your file defines. */
extern const stm_sched stm_scheduler __attribute__((visibility("default")));

#ifdef __cplusplus
}
#endif

#endif
