/* Runs one workload of unlike threads, and prints how long its threads waited and what they got done. */
#include <stdio.h>
#include <string.h>

#include "options.h"
#include "steps.h"
#include "team.h"

typedef struct {
    Actor actor;
    void (*live)(Actor *);
    pthread_t thread;
    long began, ended;
} Member;

/* The threads of one kind. */
typedef struct {
    Member *members;
    long size;
    long work, nanoseconds;
    Histogram latency;
} Crew;

static const Workload *const workloads[] = {
    &occasional,   &server,   &requests,    &queue,             &barrier,
    &sleep_inside, &stranger, &irrevocable, &first_transaction, &first_transaction_here,
};

Settings settings;
static Cell time_is_up;
static pthread_barrier_t start_line;

bool is_running(void)
{
    return !__atomic_load_n(&time_is_up.value, __ATOMIC_RELAXED);
}

static void *run_member(void *argument)
{
    Member *member = argument;
    pthread_barrier_wait(&start_line);
    member->began = nanoseconds_now();
    member->live(&member->actor);
    member->ended = nanoseconds_now();
    return NULL;
}

static void start_crew(Crew *crew, long size, void (*live)(Actor *), long seed)
{
    crew->size = size;
    size_t bytes = (size_t)max_long(size, 1) * sizeof(Member);
    crew->members = aligned_alloc(_Alignof(Member), bytes);
    if (crew->members == NULL)
        out_of_memory(bytes);
    for (long i = 0; i < size; i++) {
        Member *member = &crew->members[i];
        *member = (Member){.actor.random = random_stream(seed, i), .live = live};
        member->thread = start_thread(run_member, member);
    }
}

/* The crew's time runs until its last thread has ended, so an operation that is held up counts in full. */
static void join_crew(Crew *crew)
{
    long began = nanoseconds_now(), ended = 0;
    for (const Member *member = crew->members; member < crew->members + crew->size; member++) {
        pthread_join(member->thread, NULL);
        began = min_long(began, member->began);
        ended = max_long(ended, member->ended);
        crew->work += member->actor.work;
        histogram_merge(&crew->latency, &member->actor.latency);
    }
    crew->nanoseconds = max_long(ended - began, 1);
}

static void check_own_words(const Crew *crew)
{
    for (long i = 0; i < crew->size; i++) {
        const Actor *actor = &crew->members[i].actor;
        expect(actor->own.value == actor->increments, "a thread's word is %ld after %ld increments",
               actor->own.value, actor->increments);
    }
}

static void print_figures(const Crew *timed, const Crew *others)
{
    const struct { const char *name; double share; } points[] = {
        {"median", 0.5}, {"99th percentile", 0.99}, {"99.9th percentile", 0.999}, {"maximum", 1}};
    for (long i = 0; i < LENGTH_OF(points); i++)
        printf("Latency, %s = %.2f us\n", points[i].name,
               (double)histogram_quantile(&timed->latency, points[i].share) / 1e3);
    printf("Work = %.1f a second\n", (double)timed->work * 1e9 / (double)timed->nanoseconds);
    printf("Others' work = %.1f a second\n", (double)others->work * 1e9 / (double)others->nanoseconds);
}

static const Workload *choose_workload(const char *name)
{
    for (long i = 0; i < LENGTH_OF(workloads); i++)
        if (strcmp(name, workloads[i]->name) == 0)
            return workloads[i];
    bool wants_help = strcmp(name, "--help") == 0;
    FILE *stream = wants_help ? stdout : stderr;
    fputs("Usage: waiting WORKLOAD [OPTION...]\n`waiting WORKLOAD --help` lists the options.\n\n", stream);
    for (long i = 0; i < LENGTH_OF(workloads); i++)
        fprintf(stream, "  %-13s %s\n", workloads[i]->name, workloads[i]->summary);
    if (!wants_help)
        die("there is no workload '%s'", name);
    exit(EXIT_SUCCESS);
}

int main(int argc, char **argv)
{
    const Workload *workload = choose_workload(argc > 1 ? argv[1] : "");
    settings = workload->defaults;
    long milliseconds = 1000;
    const Option options[] = {
        INTEGER_OPTION('t', settings.timed_threads, 1, MAX_THREADS, "timed threads"),
        INTEGER_OPTION('o', settings.other_threads, 0, workload->other ? MAX_THREADS : 0, "other threads"),
        INTEGER_OPTION('p', settings.pause_us, 0, MAX_COUNT, "mean pause between operations, in microseconds"),
        INTEGER_OPTION('l', settings.length_us, 0, MAX_COUNT, "length of a long transaction, in microseconds"),
        SWITCH_OPTION('c', settings.computes, "a long transaction computes instead of sleeping"),
        INTEGER_OPTION('d', milliseconds, 0, MAX_COUNT, "duration, in milliseconds"),
    };
    argv[1] = argv[0];
    Damage damage = parse_options(argc - 1, argv + 1, workload->summary, options, LENGTH_OF(options));

    static Crew timed, others;
    if (!workload->starts_runtime_itself)
        runtime_start();
    pthread_barrier_init(&start_line, NULL, (unsigned)(settings.timed_threads + settings.other_threads + 1));
    start_crew(&timed, settings.timed_threads, workload->timed, 1);
    start_crew(&others, settings.other_threads, workload->other, 2);
    pthread_barrier_wait(&start_line);
    sleep_us(milliseconds * 1000);
    __atomic_store_n(&time_is_up.value, 1, __ATOMIC_RELAXED);
    join_crew(&timed);
    join_crew(&others);
    if (!workload->starts_runtime_itself)
        runtime_stop();

    timed.members[0].actor.own.value += damage == DAMAGE_VALUE;
    timed.work += damage == DAMAGE_STRUCTURE;
    check_own_words(&timed);
    check_own_words(&others);
    expect(sum_of_accounts() == 0, "the accounts add up to %ld", sum_of_accounts());
    expect(timed.work == timed.latency.count, "%ld operations have %ld times", timed.work, timed.latency.count);
    if (workload->check != NULL)
        workload->check(timed.work, others.work);
    print_figures(&timed, &others);
    free(timed.members);
    free(others.members);
    return report_result((double)timed.nanoseconds / 1e9);
}
