/* A scheduler that calls every function of the host at random, with good and bad arguments. */
#include <limits.h>
#include <math.h>
#include <stm_sched.h>

enum { SEED };

typedef struct {
    uint64_t random;
    unsigned habits; /* The kinds of call that it makes, as bits */
    unsigned rest;   /* It acts at one event in this many */
} Own;

static unsigned below(Own *own, unsigned count)
{
    own->random = own->random * 6364136223846793005u + 1442695040888963407u;
    return (unsigned)(own->random >> 33) % count;
}

/* Mostly a small number, which is a valid thread, core, queue and count. */
static int number(Own *own)
{
    static const int odd[] = {STM_SCHED_NONE, STM_SCHED_NONE, STM_SCHED_NONE, -2, INT_MIN, INT_MAX,
                              STM_SCHED_QUEUES - 1, STM_SCHED_QUEUES, 65535, 40};
    return below(own, 4) ? (int)below(own, 1 + below(own, 8)) : odd[below(own, 10)];
}

static void act(const stm_sched_event *event, Own *own)
{
    const stm_sched_host *host = event->host;
    int first = number(own), second = number(own);
    size_t address = below(own, 2) ? event->address : (size_t)own->random;
    const char *reason = below(own, 2) ? "chance" : NULL;
    unsigned kind = below(own, 10);
    switch (own->habits >> kind & 1 ? kind : 10) {
    case 0: host->wait_behind(event, first); break;
    case 1: host->serialise(event, first); break;
    case 2: host->seats(event, first, second); break;
    case 3: host->limit(event, first, reason); break;
    case 4: host->run_queue(event, first, second); break;
    case 5: host->pin(event, first, second, reason); break;
    case 6: host->use_path(event, first, reason); break;
    case 7: host->figure(event, reason, first ? first : NAN); break;
    case 8:
        host->distance(event, host->node_of_core(event, first), second);
        host->distance(event, first, host->node_of_address(event, address));
        break;
    case 9:
        host->is_running(event, below(own, 2) ? first : host->writer_of(event, address));
        host->offers(event, below(own, 2) ? first : host->path(event));
        host->threads(event), host->running(event), host->cores(event), host->place(event);
        host->totals(event), host->time_in_line(event), host->seat_grace(event);
        host->lock_waits(event);
        break;
    }
}

/* The seed chooses the habits, so that some runs have a few kinds of decision and some have all. */
static Own character(const stm_sched_event *event)
{
    Own own = {.random = (uint64_t)event->options[SEED] * 0x9E3779B97F4A7C15u};
    own.habits = below(&own, 1024);
    own.habits |= below(&own, 1024);
    own.rest = 1u << below(&own, 8);
    own.random += (uint64_t)event->thread;
    return own;
}

static void on_event(const stm_sched_event *event)
{
    Own *own = event->own;
    if (own->rest == 0)
        *own = character(event);
    if (below(own, own->rest) == 0)
        for (unsigned calls = below(own, 6); calls > 0; calls--)
            act(event, own);
}

static uint32_t on_commit(const stm_sched_event *event)
{
    on_event(event);
    return below(event->own, 4096) ? below(event->own, 3) : STM_SCHED_UNTIL_ABORT;
}

static void without_thread(const stm_sched_event *event)
{
    Own own = character(event);
    for (int call = 0; call < 50; call++)
        act(event, &own);
}

const stm_sched stm_scheduler = {
    .version = STM_SCHED_VERSION,
    .options = {[SEED] = {.name = "seed", .most = 1e9, .whole = true}},
    .own_size = sizeof(Own),
    .wants_reads = true,
    .start = on_event,
    .join = on_event,
    .begin = on_event,
    .precommit = on_event,
    .abort = on_event,
    .commit = on_commit,
    .leave = on_event,
    .report = without_thread,
    .stop = without_thread,
};
