/*
 * STM_CM=fifo and STM_PREEMPT.
 *
 * A transaction that loses its core may be overtaken, and no test can rule that out. So each one
 * measures the time that it was off its core, and a round only counts if there was none.
 */
#include <sched.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

#include "../harness/harness.h"

/* Half of what the library takes for a preemption. */
enum { NOTICEABLE_NANOSECONDS = 10000 };
enum { MOST_ROUNDS = 100, NOBODY = 65534 };

static struct cell x;
static struct signal disturbances;

static long nanoseconds(clockid_t clock)
{
    struct timespec time;
    clock_gettime(clock, &time);
    return time.tv_sec * 1000000000 + time.tv_nsec;
}

/* Grows while the thread is not running. */
static long time_off_core(void)
{
    long used = nanoseconds(CLOCK_THREAD_CPUTIME_ID);
    return nanoseconds(CLOCK_MONOTONIC) - used;
}

static void note_any_disturbance_since(long before)
{
    if (labs(time_off_core() - before) > NOTICEABLE_NANOSECONDS)
        signal_raise(&disturbances);
}

static void compute_for(long microseconds)
{
    long end = nanoseconds(CLOCK_MONOTONIC) + 1000 * microseconds;
    while (nanoseconds(CLOCK_MONOTONIC) < end)
        continue;
}

static cpu_set_t usable_cores(void)
{
    cpu_set_t cores;
    CHECK_EQ(sched_getaffinity(0, sizeof cores, &cores), 0);
    return cores;
}

/* Confines this thread, and those that it starts, to `count` of its cores from the `first`. */
static void confine(int first, int count)
{
    cpu_set_t cores = usable_cores();
    for (int core = 0, rank = 0; core < CPU_SETSIZE; core++) {
        if (!CPU_ISSET(core, &cores))
            continue;
        if (rank < first || rank >= first + count)
            CPU_CLR(core, &cores);
        rank++;
    }
    CHECK_EQ(sched_setaffinity(0, sizeof cores, &cores), 0);
}

static int several_cores(void)
{
    cpu_set_t cores = usable_cores();
    if (CPU_COUNT(&cores) < 2)
        skip("needs two cores");
    return CPU_COUNT(&cores);
}

static struct signal later_is_up, earlier_has_read, later_is_committing;
static int attempts_of[2], reason_of_later;

static void spin_until(const struct signal *signal)
{
    while (!signal_is_raised(signal))
        continue;
}

static void arrive_first_and_commit_last(void)
{
    spin_until(&later_is_up);
    long before = time_off_core();
    BEGIN();
    stm_word_t seen = stm_load(&x.word);
    signal_raise(&earlier_has_read);
    spin_until(&later_is_committing);
    compute_for(200);
    stm_store(&x.word, seen * 10 + 1);
    COMMIT();
    note_any_disturbance_since(before);
}

static void arrive_last_and_commit_first(void)
{
    signal_raise(&later_is_up);
    spin_until(&earlier_has_read);
    BEGIN();
    stm_store(&x.word, stm_load(&x.word) * 10 + 2);
    signal_raise(&later_is_committing);
    COMMIT();
    reason_of_later = restart_reason;
}

static void arrive_in_order(long index)
{
    confine(index, 1);
    if (index == 0)
        arrive_first_and_commit_last();
    else
        arrive_last_and_commit_first();
    attempts_of[index] = attempt;
}

CASE(under_fifo_the_earlier_arrival_wins_and_the_later_is_a_zombie, CONFIGURES | NATIVE)
{
    several_cores();
    start_with("STM_CM=fifo");
    for (int round = 0; round < MOST_ROUNDS; round++) {
        disturbances = later_is_up = earlier_has_read = later_is_committing = (struct signal){0};
        x.word = 0;
        run_threads(2, arrive_in_order);
        if (!signal_is_raised(&disturbances)) {
            CHECK_EQ(x.word, 12);
            CHECK_EQ(attempts_of[0], 1);
            CHECK_EQ(attempts_of[1], 2);
            CHECK_EQ(reason_of_later, STM_ABORT_KILLED | STM_PATH_INSTRUMENTED);
            return;
        }
    }
    skip("no thread kept its core for a whole round");
}

static struct signal has_overtaken;

static void *overtake(void *unused)
{
    increment(&x.word);
    CHECK_EQ(attempt, 1);
    signal_raise(&has_overtaken);
    return unused;
}

static void check_overtaken_while(void (*waiting)(const struct signal *))
{
    has_overtaken.count = 0;
    BEGIN();
    add(&x.word, 10);
    if (attempt == 1) {
        pthread_t later = spawn(overtake, NULL);
        waiting(&has_overtaken);
        join(later);
        CHECK(stm_killed());
    }
    COMMIT();
    CHECK_EQ(restart_reason, STM_ABORT_KILLED | STM_PATH_INSTRUMENTED);
}

static void sleep_until(const struct signal *signal)
{
    signal_await(signal, 1);
}

CASE(under_fifo_a_contender_that_sleeps_or_spins_for_ever_is_overtaken, CONFIGURES)
{
    start_with("STM_CM=fifo");
    check_overtaken_while(sleep_until);
    check_overtaken_while(spin_until);
    CHECK_EQ(x.word, 22);
}

enum { MOST_CORES = 4, THREADS_PER_CORE = 2, TURNS = 10 };

static int core_count, most_retries[MOST_CORES * THREADS_PER_CORE];
static pthread_barrier_t all_ready;

/* Of unequal lengths, so that without an order the short ones would starve the long ones. */
static int retries_of_an_increment(long microseconds)
{
    static __thread volatile long before;
    BEGIN();
    if (attempt == 1)
        before = time_off_core();
    add(&x.word, 1);
    compute_for(microseconds);
    note_any_disturbance_since(before);
    COMMIT();
    return attempt - 1;
}

static void increment_in_turns(long index)
{
    confine(index % core_count, 1);
    most_retries[index] = 0;
    pthread_barrier_wait(&all_ready);
    for (int turn = 0; turn < TURNS; turn++) {
        int retries = retries_of_an_increment(index % core_count == 0 ? 100 : 10);
        if (retries > most_retries[index])
            most_retries[index] = retries;
    }
}

/* Each retry is one transaction that it had to wait for. */
CASE(under_npuc_a_transaction_waits_for_at_most_one_on_each_other_core, CONFIGURES | NATIVE)
{
    core_count = several_cores() < MOST_CORES ? several_cores() : MOST_CORES;
    int threads = core_count * THREADS_PER_CORE, contended_rounds = 0;
    start_with("STM_PREEMPT=npuc");
    pthread_barrier_init(&all_ready, NULL, threads);
    for (int round = 0; round < MOST_ROUNDS && contended_rounds < 5; round++) {
        bool was_contended = false;
        disturbances.count = 0;
        run_threads(threads, increment_in_turns);
        for (int i = 0; i < threads && !signal_is_raised(&disturbances); i++) {
            CHECK(most_retries[i] <= core_count - 1);
            was_contended |= most_retries[i] > 0;
        }
        contended_rounds += was_contended;
    }
    if (contended_rounds == 0)
        skip("no round had conflicts while every thread kept its core");
}

static bool is_real_time(void)
{
    return (sched_getscheduler(0) & ~SCHED_RESET_ON_FORK) == SCHED_RR;
}

static void require_the_privilege(void)
{
    if (sched_setscheduler(0, SCHED_RR, &(struct sched_param){.sched_priority = 1}) != 0)
        skip("needs real-time priority");
    CHECK_EQ(sched_setscheduler(0, SCHED_BATCH, &(struct sched_param){0}), 0);
}

static bool was_real_time_at[4];

static void note_priority_at_abort(void *unused)
{
    (void)unused;
    was_real_time_at[attempt] = is_real_time();
}

static void increment_x_without_inheriting_the_priority(void)
{
    CHECK(!is_real_time());
    increment(&x.word);
}

/* The first attempt loses a conflict, and the second aborts itself. */
static void check_priorities(const char *settings, bool is_raised_between_attempts)
{
    require_the_privilege();
    start_with(settings);
    stm_register(NULL, NULL, NULL, NULL, NULL, note_priority_at_abort, NULL);
    BEGIN();
    CHECK(is_real_time());
    add(&x.word, 1);
    if (attempt == 1)
        elsewhere(increment_x_without_inheriting_the_priority);
    if (attempt == 2)
        stm_abort(0);
    COMMIT();
    CHECK_EQ(attempt, 3);
    CHECK_EQ(was_real_time_at[1], is_raised_between_attempts);
    CHECK(!was_real_time_at[2]);
    CHECK_EQ(sched_getscheduler(0) & ~SCHED_RESET_ON_FORK, SCHED_BATCH);
}

CASE(npuc_raises_the_priority_until_the_commit, CONFIGURES | NATIVE)
{
    check_priorities("STM_PREEMPT=npuc", true);
}

CASE(npda_lowers_the_priority_between_attempts, CONFIGURES | NATIVE)
{
    check_priorities("STM_PREEMPT=npda", false);
}

/* The library takes the token from a transaction that keeps it for 20 ms. */
enum { TOKEN_NANOSECONDS = 20000000 };

static struct signal first_is_inside, second_has_begun;

static void share_a_core(long index)
{
    static volatile long first_began;
    signal_await(&first_is_inside, index);
    if (index == 0)
        first_began = nanoseconds(CLOCK_MONOTONIC);
    BEGIN();
    CHECK(!is_real_time());
    if (index == 0) {
        signal_raise(&first_is_inside);
        signal_await(&second_has_begun, 1);
    } else {
        CHECK(nanoseconds(CLOCK_MONOTONIC) - first_began >= TOKEN_NANOSECONDS);
        signal_raise(&second_has_begun);
    }
    COMMIT();
}

static void run_without_the_privilege(void)
{
    CHECK_EQ(setrlimit(RLIMIT_RTPRIO, &(struct rlimit){0, 0}), 0);
    if (geteuid() == 0)
        CHECK_EQ(setuid(NOBODY), 0);
    confine(0, 1);
    start_with("STM_PREEMPT=npuc");
    run_threads(2, share_a_core);
    run_bank(4, 200);
}

CASE(without_the_privilege_it_warns_once_and_holds_the_cores_token, CONFIGURES | NATIVE)
{
    const char *output = output_of(run_without_the_privilege);
    CHECK_EQ(count_occurrences(output, "ferrostm: "), 1);
    CHECK_CONTAINS(output, "STM_PREEMPT=npuc");
}
