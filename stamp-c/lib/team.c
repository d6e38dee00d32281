#include "team.h"

#include <math.h>
#include <pthread.h>
#include <string.h>

#include "tm.h"

struct Team {
    void (*work)(const Worker *worker, void *context);
    void *context;
    pthread_barrier_t barrier;
};

typedef struct {
    Worker worker;
    pthread_t thread;
    double started, finished;
    TxCounts counts;
} Member;

static TxCounts total_counts;

#ifdef TM_STM

static void register_thread(void)
{
    stm_init_thread();
}

static TxCounts unregister_thread(void)
{
    unsigned commits = 0, aborts = 0;
    bool known = stm_get_stats("nb_commits", &commits) && stm_get_stats("nb_aborts", &aborts);
    stm_exit_thread();
    return (TxCounts){known, commits, aborts};
}

void runtime_start(void)
{
    stm_init();
    mod_mem_init(0);
}

void runtime_stop(void)
{
    stm_exit();
}

#else

static void register_thread(void) {}

static TxCounts unregister_thread(void)
{
    return (TxCounts){.known = false};
}

void runtime_start(void) {}
void runtime_stop(void) {}

#endif

static void *run_member(void *argument)
{
    Member *member = argument;
    const Team *team = member->worker.team;
    register_thread();
    team_barrier(&member->worker);
    member->started = seconds_now();
    team->work(&member->worker, team->context);
    member->finished = seconds_now();
    member->counts = unregister_thread();
    return NULL;
}

double team_run(long size, void (*work)(const Worker *worker, void *context), void *context)
{
#ifdef TM_SEQ
    if (size != 1)
        die("this build has no transactions, so it runs one thread, not %ld", size);
#endif
    Team team = {.work = work, .context = context};
    pthread_barrier_init(&team.barrier, NULL, (unsigned)size);
    Member *members = allocate(size, sizeof *members);
    for (long id = 0; id < size; id++) {
        members[id].worker = (Worker){id, size, &team};
        int error = pthread_create(&members[id].thread, NULL, run_member, &members[id]);
        if (error != 0)
            die("cannot start thread %ld of %ld: %s", id + 1, size, strerror(error));
    }

    double started = INFINITY, finished = 0;
    for (Member *member = members; member < members + size; member++) {
        pthread_join(member->thread, NULL);
        started = fmin(started, member->started);
        finished = fmax(finished, member->finished);
        total_counts.known = member->counts.known;
        total_counts.commits += member->counts.commits;
        total_counts.aborts += member->counts.aborts;
    }
    pthread_barrier_destroy(&team.barrier);
    free(members);
    return finished - started;
}

void team_barrier(const Worker *worker)
{
    if (worker->team_size > 1)
        pthread_barrier_wait(&worker->team->barrier);
}

Range team_share(const Worker *worker, long count)
{
    return (Range){count * worker->id / worker->team_size,
                   count * (worker->id + 1) / worker->team_size};
}

TxCounts team_counts(void)
{
    return total_counts;
}
