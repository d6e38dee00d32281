/* Timed threads that share no data with anyone, so that nothing needs to hold them up. */
#include "steps.h"

static void run_short_transactions(Actor *actor)
{
    repeat_timed(actor, increment);
}

static void run_long_transactions(Actor *actor)
{
    repeat_timed(actor, increment_slowly);
}

/* Spends half of its time inside a transaction. */
static void be_a_stranger(Actor *actor)
{
    enter_thread();
    for (; is_running(); actor->work++) {
        sleep_us(settings.length_us);
        increment_slowly(actor);
    }
    leave_thread();
}

const Workload occasional = {
    .name = "occasional",
    .summary = "Threads wake for one short transaction, beside busy threads.",
    .defaults = {.timed_threads = 1, .other_threads = 1, .pause_us = 1000},
    .timed = run_short_transactions,
    .other = stay_busy,
};

const Workload sleep_inside = {
    .name = "sleep-inside",
    .summary = "Threads sleep inside their transactions, beside any busy threads.",
    .defaults = {.timed_threads = 8, .length_us = 1000},
    .timed = run_long_transactions,
    .other = stay_busy,
};

const Workload stranger = {
    .name = "stranger",
    .summary = "Threads run short transactions, beside a stranger that sleeps inside its own.",
    .defaults = {.timed_threads = 4, .other_threads = 1, .length_us = 20000},
    .timed = run_short_transactions,
    .other = be_a_stranger,
};
