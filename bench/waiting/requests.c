/* A new thread for each request. Times its registration, its one transaction and its leaving. */
#include "steps.h"

/* Enough short transactions for a library to settle on what suits a lone thread. */
enum { BURST = 5000 };

static void *handle_request(void *argument)
{
    Actor *actor = argument;
    long began = nanoseconds_now();
    enter_thread();
    increment(actor);
    leave_thread();
    finish_operation(actor, began);
    return NULL;
}

static void dispatch_requests(Actor *actor)
{
    do {
        take_pause(actor);
        pthread_join(start_thread(handle_request, actor), NULL);
    } while (is_running());
}

static void run_batches(Actor *actor)
{
    enter_thread();
    for (; is_running(); actor->work++) {
        for (long i = 0; i < BURST; i++)
            increment(actor);
        increment_slowly(actor);
    }
    leave_thread();
}

const Workload requests = {
    .name = "requests",
    .summary = "A new thread serves each request, beside a thread's long transactions on other data.",
    .defaults = {.timed_threads = 1, .other_threads = 1, .pause_us = 2000, .length_us = 20000},
    .timed = dispatch_requests,
    .other = run_batches,
};
