/* The built-in `sca` in C: a transaction that keeps losing goes through a queue. */
#include <stdatomic.h>
#include <stm_sched.h>

enum { THRESHOLD };

typedef struct {
    bool has_lost; /* The last attempt lost a conflict. An explicit abort leaves this clear. */
    unsigned conflicts;
} Own;

static void on_begin(const stm_sched_event *event)
{
    Own *own = event->own;
    if (own->has_lost && own->conflicts > event->options[THRESHOLD]) {
        atomic_fetch_add((atomic_ulong *)event->shared, 1);
        event->host->serialise(event, 0);
    }
    own->has_lost = false;
}

static void on_abort(const stm_sched_event *event)
{
    Own *own = event->own;
    own->has_lost = true;
    own->conflicts++;
}

static uint32_t on_commit(const stm_sched_event *event)
{
    Own *own = event->own;
    own->conflicts = 0;
    return STM_SCHED_UNTIL_ABORT;
}

static void on_report(const stm_sched_event *event)
{
    event->host->figure(event, "attempts serialised", atomic_load((atomic_ulong *)event->shared));
}

const stm_sched stm_scheduler = {
    .version = STM_SCHED_VERSION,
    .summary = "Serialises a transaction after several conflicts in a row",
    .options = {
        [THRESHOLD] = {.name = "threshold", .value = 2, .most = 254, .whole = true,
                       .help = "The conflicts above which it is serialised"},
    },
    .shared_size = sizeof(atomic_ulong),
    .own_size = sizeof(Own),
    .begin = on_begin,
    .abort = on_abort,
    .commit = on_commit,
    .report = on_report,
};
