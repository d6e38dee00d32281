/* Each scheduler's decision, seen from outside: how many attempts overlap, and on which cores.
 *
 * Attempts sleep, so they overlap on any number of cores, and hwloc describes the machine that the
 * scheduler sees. A case waits until the decision shows, so load makes it slower and no more. */
#include <sched.h>
#include <stdio.h>
#include <time.h>

#include "../harness/harness.h"

enum { THREADS = 8, BATCH = 64, NAP_MICROSECONDS = 50, FIRST_WORK_MICROSECONDS = 3000 };

/* Flags of the cases here. An emulator would run one thread at a time. */
enum { SCHEDULING = CONFIGURES | NATIVE };

/* What the last BATCH attempts saw when they began to sleep. */
struct batch {
    int attempts;
    int overlaps; /* the sum of the attempts asleep, each counting itself */
    int most;
    int changes_of_thread;
};

static struct cell shared[THREADS], blocked;
static struct signal registered, done;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

/* The scene: what a thread does again and again, and whether a batch shows the decision. */
static void (*transaction)(long index);
static bool (*shows_decision)(const struct batch *batch);

static void start_scheduler(const char *scheduler, int cores)
{
    char text[160];
    if (cores != 0) {
        snprintf(text, sizeof text, "core:%d pu:1", cores);
        setenv("HWLOC_SYNTHETIC", text, 1);
    }
    snprintf(text, sizeof text, "STM_SCHED=%s STM_DESIGN=wb-etl STM_CM=bare", scheduler);
    start_with(text);
    stm_exit_thread();
}

static void repeat_transaction(long index)
{
    signal_raise(&registered);
    signal_await(&registered, THREADS);
    while (!signal_is_raised(&done))
        transaction(index);
}

static void play(void (*body)(long), bool (*verdict)(const struct batch *))
{
    transaction = body;
    shows_decision = verdict;
    run_threads(THREADS, repeat_transaction);
    stm_init_thread();
}

static long microseconds_on(clockid_t clock)
{
    struct timespec time;
    clock_gettime(clock, &time);
    return time.tv_sec * 1000000 + time.tv_nsec / 1000;
}

/* Sleeps a little, and works enough that the thread needs a seat: first to use up a new thread's share,
 * and then for an eighth of the time that it has slept, which load makes longer. */
static void doze(void)
{
    static __thread long owed = FIRST_WORK_MICROSECONDS;
    long enough = microseconds_on(CLOCK_THREAD_CPUTIME_ID) + owed;
    while (microseconds_on(CLOCK_THREAD_CPUTIME_ID) < enough) {}
    long lay_down = microseconds_on(CLOCK_MONOTONIC);
    sleep_microseconds(NAP_MICROSECONDS);
    owed = (microseconds_on(CLOCK_MONOTONIC) - lay_down) / 8;
}

/* Sleeps inside an attempt, and for longer in a crowd if `congests`. */
static void nap(long index, bool congests)
{
    static struct batch batch;
    static int asleep;
    static long last_index;
    pthread_mutex_lock(&lock);
    int overlap = ++asleep;
    batch.overlaps += overlap;
    batch.most = overlap > batch.most ? overlap : batch.most;
    batch.changes_of_thread += index != last_index;
    last_index = index;
    if (++batch.attempts == BATCH) {
        if (!signal_is_raised(&done) && shows_decision(&batch))
            signal_raise(&done);
        batch = (struct batch){0};
    }
    pthread_mutex_unlock(&lock);
    for (int naps = congests ? overlap : 1; naps > 0; naps--)
        doze();
    pthread_mutex_lock(&lock);
    asleep--;
    pthread_mutex_unlock(&lock);
}

/* Scenes */

static void keep_apart(long index)
{
    BEGIN();
    add(&shared[index].word, 1);
    nap(index, false);
    COMMIT();
}

/* Of the attempts that overlap, one commits. */
static void fight(long index)
{
    BEGIN();
    stm_word_t value = stm_load(&shared[0].word);
    nap(index, true);
    stm_store(&shared[0].word, value + 1);
    COMMIT();
}

/* Every attempt loses to thread 0, which holds its lock until the end. */
static void lose_to_a_holder(long index)
{
    static struct signal held;
    if (index != 0)
        signal_await(&held, 1);
    BEGIN();
    if (index == 0) {
        add(&blocked.word, 1);
        signal_raise(&held);
        signal_await(&done, 1);
    } else {
        nap(index, false);
        stm_load(&blocked.word);
    }
    COMMIT();
}

/* Verdicts */

static bool most_overlap(const struct batch *batch)
{
    return batch->overlaps >= BATCH * THREADS * 3 / 4;
}

/* The first batches may pass before every thread has woken up. */
static bool half_are_held_back(const struct batch *batch)
{
    static int in_a_row;
    in_a_row = batch->overlaps <= BATCH * THREADS / 2 ? in_a_row + 1 : 0;
    return in_a_row == 4;
}

static bool never_held_back(const struct batch *batch)
{
    static int batches;
    CHECK(!half_are_held_back(batch));
    return ++batches == 24;
}

static bool two_overlap_and_later_most(const struct batch *batch)
{
    static bool has_seen_two;
    has_seen_two |= batch->most == 2;
    return has_seen_two && most_overlap(batch);
}

static bool exactly_three_overlap(const struct batch *batch)
{
    static int in_a_row;
    in_a_row = batch->most == 3 && batch->overlaps > BATCH * 3 / 2 ? in_a_row + 1 : 0;
    return in_a_row == 3;
}

static bool one_thread_stays(const struct batch *batch)
{
    return batch->most == 1 && batch->changes_of_thread < BATCH / 3;
}

static bool threads_take_turns(const struct batch *batch)
{
    return batch->most == 1 && batch->changes_of_thread == BATCH;
}

#define SCENE(name, scheduler, cores, body, verdict) \
    CASE(name, SCHEDULING)                           \
    {                                                \
        start_scheduler(scheduler, cores);           \
        play(body, verdict);                         \
    }

SCENE(none_lets_rivals_overlap, "none", 8, fight, never_held_back)
SCENE(none_lets_losers_overlap, "none", 8, lose_to_a_holder, never_held_back)

SCENE(ats_queues_losers, "ats", 8, lose_to_a_holder, half_are_held_back)
SCENE(sca_queues_losers, "sca", 8, lose_to_a_holder, half_are_held_back)
SCENE(shrink_queues_losers, "shrink", 8, lose_to_a_holder, half_are_held_back)
SCENE(luts_queues_losers, "luts", 8, lose_to_a_holder, half_are_held_back)
SCENE(provit_narrows_a_wasteful_block, "provit", 8, lose_to_a_holder, half_are_held_back)
SCENE(car_puts_losers_behind_the_winner, "car", 8, lose_to_a_holder, half_are_held_back)
SCENE(relstm_puts_losers_behind_the_winner, "relstm", 8, lose_to_a_holder, half_are_held_back)

SCENE(car_admits_one_for_each_core, "car", 3, keep_apart, exactly_three_overlap)
SCENE(luts_admits_one_for_each_core, "luts", 3, keep_apart, exactly_three_overlap)
SCENE(f2c2_starts_from_two_and_opens_up, "f2c2", 8, keep_apart, two_overlap_and_later_most)
SCENE(probe_steps_down, "probe", 8, fight, half_are_held_back)
SCENE(sac_lowers_the_limit, "sac:window=40", 8, fight, half_are_held_back)
SCENE(csr_lowers_the_limit, "csr:window=40", 8, fight, half_are_held_back)
SCENE(aml_lowers_the_limit, "aml:window=40", 8, fight, half_are_held_back)

SCENE(mcats_lowers_the_limit, "mcats", 8, fight, half_are_held_back)
SCENE(mcats_lowers_the_limit_for_each_transaction, "mcats:admit=each", 8, fight, half_are_held_back)
SCENE(mcats_holds_a_limit_above_the_cores, "mcats:limit=3", 2, keep_apart, exactly_three_overlap)
SCENE(mcats_holds_it_for_each, "mcats:limit=3,admit=each", 2, keep_apart, exactly_three_overlap)
SCENE(mcats_admits_batches, "mcats:limit=1", 8, keep_apart, one_thread_stays)
SCENE(mcats_admits_each_in_turn, "mcats:limit=1,admit=each", 8, keep_apart, threads_take_turns)

SCENE(ltms_leaves_strangers_alone, "ltms", 8, keep_apart, never_held_back)
SCENE(ltms_runs_one_of_each_queue, "ltms:migrate=threshold", 3, keep_apart, exactly_three_overlap)
SCENE(ltms_crowds_rivals_onto_fewer_cores, "ltms", 8, fight, half_are_held_back)
SCENE(ltms_moves_at_the_threshold, "ltms:migrate=threshold,sample=1", 8, fight, half_are_held_back)

/* Two groups, which a second deal mixes again */

enum { CALM_ATTEMPTS = 16 };

static int deal;

static int group_of(long index)
{
    return __atomic_load_n(&deal, __ATOMIC_RELAXED) == 0 ? index / (THREADS / 2) : index / 2 % 2;
}

/* Moves on once every thread has run beside the other group, and none beside its own, for a while. */
static void note_company(long index, int own, int others)
{
    static int calm[THREADS];
    calm[index] += others > 0;
    int settled = 0;
    for (int i = 0; i < THREADS; i++)
        settled += calm[i] >= CALM_ATTEMPTS;
    if (own > 0 || settled == THREADS)
        memset(calm, 0, sizeof calm);
    if (own == 0 && settled == THREADS && __atomic_add_fetch(&deal, 1, __ATOMIC_RELAXED) == 2)
        signal_raise(&done);
}

static void fight_in_groups(long index)
{
    static int asleep[2];
    BEGIN();
    int group = group_of(index);
    stm_word_t value = stm_load(&shared[group].word);
    pthread_mutex_lock(&lock);
    note_company(index, asleep[group]++, asleep[!group]);
    pthread_mutex_unlock(&lock);
    doze();
    pthread_mutex_lock(&lock);
    asleep[group]--;
    pthread_mutex_unlock(&lock);
    stm_store(&shared[group].word, value + 1);
    COMMIT();
}

SCENE(ltms_gives_each_group_a_queue_and_follows_a_change, "ltms", 2, fight_in_groups, NULL)

/* Real cores */

enum { STEADY = 12 };

static cpu_set_t both;
static int cpus[2];

static void keep_to_two_cpus(void)
{
    cpu_set_t allowed;
    CHECK_EQ(sched_getaffinity(0, sizeof allowed, &allowed), 0);
    for (int cpu = 0; cpu < CPU_SETSIZE && CPU_COUNT(&both) < 2; cpu++) {
        if (CPU_ISSET(cpu, &allowed)) {
            cpus[CPU_COUNT(&both)] = cpu;
            CPU_SET(cpu, &both);
        }
    }
    if (CPU_COUNT(&both) < 2)
        skip("needs two processors");
    CHECK_EQ(sched_setaffinity(0, sizeof both, &both), 0);
}

static void go_to(int cpu)
{
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(cpu, &one);
    CHECK_EQ(sched_setaffinity(0, sizeof one, &one), 0);
    CHECK_EQ(sched_setaffinity(0, sizeof both, &both), 0);
}

/* Ends the scene once each thread has had several transactions in a row on one processor, and half
 * of the threads have had theirs on each. */
static void note_cpu(long index, int cpu)
{
    static int latest[THREADS], streak[THREADS];
    pthread_mutex_lock(&lock);
    streak[index] = latest[index] == cpu ? streak[index] + 1 : 0;
    latest[index] = cpu;
    int steady = 0, on_first = 0;
    for (int i = 0; i < THREADS; i++) {
        steady += streak[i] >= STEADY;
        on_first += latest[i] == cpus[0];
    }
    if (steady == THREADS && on_first == THREADS / 2)
        signal_raise(&done);
    pthread_mutex_unlock(&lock);
}

/* The thread goes to each processor in turn, so only the scheduler can keep it on one. */
static void wander(long index)
{
    static __thread int visits;
    sleep_microseconds(1500);
    go_to(cpus[visits++ % 2]);
    BEGIN();
    note_cpu(index, sched_getcpu());
    add(&shared[index / 2].word, 1);
    COMMIT();
    cpu_set_t now;
    CHECK_EQ(sched_getaffinity(0, sizeof now, &now), 0);
    CHECK(CPU_EQUAL(&now, &both));
}

static void check_keeps_threads_on_their_cores(const char *scheduler)
{
    keep_to_two_cpus();
    start_scheduler(scheduler, 0);
    play(wander, NULL);
}

CASE(stmap_keeps_threads_on_their_cores, SCHEDULING)
{
    check_keeps_threads_on_their_cores("stmap:accesses=16,sample=1");
}

CASE(ltms_keeps_threads_on_the_cores_of_their_queues, SCHEDULING)
{
    check_keeps_threads_on_their_cores("ltms:migrate=threshold");
}
