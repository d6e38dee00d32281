/* The smallest useful scheduler: the loser of a conflict lets the winner finish first. */
#include <stm_sched.h>

static void on_abort(const stm_sched_event *event)
{
    int *winner = event->own;
    *winner = event->opponent;
}

static void on_begin(const stm_sched_event *event)
{
    const int *winner = event->own;
    if (event->retries > 0)
        event->host->wait_behind(event, *winner);
}

static uint32_t on_commit(const stm_sched_event *event)
{
    (void)event;
    return STM_SCHED_UNTIL_ABORT;
}

const stm_sched stm_scheduler = {
    .version = STM_SCHED_VERSION,
    .summary = "Retries after the transaction that won",
    .own_size = sizeof(int),
    .begin = on_begin,
    .abort = on_abort,
    .commit = on_commit,
};
