/*
 * A model to copy, with options, shared state, a log and a figure.
 *
 * It treats aborts as TCP treats lost packets. After a window with too many, it admits half as many
 * threads. After any other, it admits one more.
 */
#include <pthread.h>
#include <stm_sched.h>

enum { TOLERANCE, WINDOW };

/* Events cost time, so a thread looks at the clock only once in this many commits. */
enum { SKIP = 15 };

/* It starts as zeros, which on Linux is also an unlocked mutex. */
typedef struct {
    pthread_mutex_t lock;
    uint64_t window_began;
    stm_sched_totals before;
    int limit; /* 0 until there is one */
    long cuts;
} Shared;

static void end_window(const stm_sched_event *event, Shared *shared)
{
    const stm_sched_host *host = event->host;
    stm_sched_totals now = host->totals(event);
    double commits = (double)(now.commits - shared->before.commits);
    double aborts = (double)(now.aborts - shared->before.aborts);
    int threads = host->threads(event);
    int admitted = shared->limit > 0 && shared->limit < threads ? shared->limit : threads;

    if (aborts > event->options[TOLERANCE] * commits && admitted > 1) {
        shared->limit = admitted / 2;
        shared->cuts++;
        host->limit(event, shared->limit, "too many aborts");
    } else if (admitted < threads) {
        shared->limit = admitted + 1;
        host->limit(event, shared->limit, "few aborts");
    } else {
        shared->limit = 0;
        host->limit(event, STM_SCHED_NONE, "every thread fits");
    }
    shared->before = now;
    shared->window_began = event->now;
}

static uint32_t on_commit(const stm_sched_event *event)
{
    Shared *shared = event->shared;
    /* If another thread has the lock, it does the work. */
    if (pthread_mutex_trylock(&shared->lock) == 0) {
        if (shared->window_began == 0)
            shared->window_began = event->now;
        if (event->now >= shared->window_began + (uint64_t)(1000 * event->options[WINDOW]))
            end_window(event, shared);
        pthread_mutex_unlock(&shared->lock);
    }
    return SKIP;
}

static void on_report(const stm_sched_event *event)
{
    Shared *shared = event->shared;
    pthread_mutex_lock(&shared->lock);
    event->host->figure(event, "cuts", (double)shared->cuts);
    pthread_mutex_unlock(&shared->lock);
}

const stm_sched stm_scheduler = {
    .version = STM_SCHED_VERSION,
    .summary = "Halves the admitted threads after many aborts, and adds one after few",
    .options = {
        [TOLERANCE] = {.name = "tolerance", .value = 0.5, .least = 0, .most = 1000,
                       .help = "The aborts for each commit that a window may have"},
        [WINDOW] = {.name = "window", .value = 200, .least = 1, .most = 1e6, .whole = true,
                    .help = "The microseconds between two decisions"},
    },
    .shared_size = sizeof(Shared),
    .commit = on_commit,
    .report = on_report,
};
