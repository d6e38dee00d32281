/* Phases of transfers, each ended by a barrier that the threads poll. Times a whole phase. */
#include <limits.h>

#include "steps.h"

enum { TRANSFERS_IN_A_PHASE = 100 };

static Cell arrivals;
static long last_phase = LONG_MAX;

/* Returns how many have ever arrived before. */
TRANSACTION static long arrive(void)
{
    long earlier;
    ATOMIC(BLOCK_ARRIVE, earlier = TX_LOAD(arrivals.value); TX_STORE(arrivals.value, earlier + 1));
    return earlier;
}

TRANSACTION static long poll_arrivals(void)
{
    long count;
    ATOMIC_READ(BLOCK_POLL, count = TX_LOAD(arrivals.value));
    return count;
}

static void run_phases(Actor *actor)
{
    enter_thread();
    for (long phase = 0; phase <= __atomic_load_n(&last_phase, __ATOMIC_ACQUIRE); phase++) {
        take_pause(actor);
        long began = nanoseconds_now();
        for (long i = 0; i < TRANSFERS_IN_A_PHASE; i++)
            transfer(actor);
        /* The first to arrive names the next phase as the last. All learn of it at that one's barrier. */
        bool is_first = arrive() == phase * settings.timed_threads;
        if (is_first && !is_running() && __atomic_load_n(&last_phase, __ATOMIC_ACQUIRE) == LONG_MAX)
            __atomic_store_n(&last_phase, phase + 1, __ATOMIC_RELEASE);
        while (poll_arrivals() < (phase + 1) * settings.timed_threads) {}
        finish_operation(actor, began);
    }
    leave_thread();
}

static void check_barrier(long phases, long other_work)
{
    (void)other_work;
    expect(arrivals.value == phases, "%ld arrivals for %ld phases", arrivals.value, phases);
}

const Workload barrier = {
    .name = "barrier",
    .summary = "Threads make 100 transfers each and then poll a barrier, beside any busy threads.",
    .defaults = {.timed_threads = 2},
    .timed = run_phases,
    .other = stay_busy,
    .check = check_barrier,
};
