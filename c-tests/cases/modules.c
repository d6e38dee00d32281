/* mod_ab, mod_order, mod_print and mod_stats. */
#include <mod_ab.h>
#include <mod_print.h>
#include <mod_stats.h>
/* After mod_print.h: TinySTM's two headers share an include guard. */
#include <mod_order.h>

#include "../harness/harness.h"

static struct cell x;

static void commit_with_id(int id)
{
    BEGIN_WITH(.id = id);
    add(&x.word, 1);
    COMMIT();
}

/* The statistics of one thread's `commits` transactions, complete once the thread has left. */
static stm_ab_stats_t sample_commits(int id, int commits)
{
    stm_ab_stats_t stats = {0};
    stm_init_thread();
    for (int i = 0; i < commits; i++)
        commit_with_id(id);
    stm_exit_thread();
    stm_get_ab_stats(id, &stats);
    return stats;
}

CASE(mod_ab_samples_every_nth_commit_of_each_id, FRESH)
{
    stm_init();
    mod_ab_init(4, NULL);
    CHECK_EQ(sample_commits(1, 40).samples, 10);
    stm_ab_stats_t stats = sample_commits(2, 8000);
    CHECK_EQ(stats.samples, 2000);
    CHECK_EQ(stats.reservoir_size, 1000);
    CHECK(stats.max > 0 && stats.variance >= 0);
    CHECK(stats.min <= stats.mean && stats.mean <= stats.max);
    CHECK(stats.min <= stats.percentile_50 && stats.percentile_50 <= stats.percentile_90);
    CHECK(stats.percentile_90 <= stats.percentile_95 && stats.percentile_95 <= stats.max);
    for (unsigned i = 0; i < stats.reservoir_size; i++)
        CHECK(stats.min <= stats.reservoir[i] && stats.reservoir[i] <= stats.max);
    CHECK_EQ(stm_get_ab_stats(1, &stats), 1);
    CHECK_EQ(stm_get_ab_stats(3, &stats), 0);
    stm_exit();
}

CASE(mod_ab_has_a_default_period_and_a_reservoir_size_variable, FRESH | ONCE)
{
    setenv("RESERVOIR_SIZE", "2", 1);
    stm_init();
    mod_ab_init(0, NULL);
    stm_ab_stats_t stats = sample_commits(1, 4 * 1024 - 1);
    CHECK_EQ(stats.samples, 3);
    CHECK_EQ(stats.reservoir_size, 2);
    stm_exit();
}

static int sample_is_wanted;

static int wants_sample(void)
{
    return sample_is_wanted;
}

CASE(mod_ab_keeps_only_the_samples_that_its_check_accepts, FRESH | ONCE)
{
    stm_init();
    mod_ab_init(1, wants_sample);
    CHECK_EQ(sample_commits(1, 5).samples, 0);
    sample_is_wanted = 1;
    CHECK_EQ(sample_commits(1, 5).samples, 5);
    stm_exit();
}

#ifdef __x86_64__
CASE(mod_ab_times_the_last_attempt_in_ticks, FRESH | ONCE)
{
    static uint64_t before_abort, inside;
    stm_init();
    mod_ab_init(1, NULL);
    stm_init_thread();
    BEGIN_WITH(.id = 1);
    inside = __builtin_ia32_rdtsc();
    sleep_microseconds(5000);
    if (attempt == 1) {
        before_abort = __builtin_ia32_rdtsc();
        stm_abort(0);
    }
    inside = __builtin_ia32_rdtsc() - inside;
    COMMIT();
    uint64_t around = __builtin_ia32_rdtsc() - before_abort;
    stm_exit_thread();

    stm_ab_stats_t stats = sample_commits(1, 0);
    CHECK_EQ(stats.samples, 1);
    CHECK(inside <= stats.mean && stats.mean <= around);
    stm_exit();
}
#endif

enum { ORDERED_THREADS = 4 };

static struct signal entered, started;
static struct cell queue[ORDERED_THREADS], queue_length;

/* The threads start in turn, but the later ones reach the queue and their commit first. */
static void join_the_queue(long index)
{
    signal_raise(&entered);
    signal_await(&entered, ORDERED_THREADS);
    signal_await(&started, index);
    BEGIN();
    if (attempt == 1) {
        signal_raise(&started);
        signal_await(&started, ORDERED_THREADS);
        sleep_microseconds(500 * (ORDERED_THREADS - 1 - index));
    }
    stm_word_t place = stm_load(&queue_length.word);
    stm_store(&queue[place].word, index);
    stm_store(&queue_length.word, place + 1);
    COMMIT();
}

CASE(mod_order_commits_in_the_order_of_starting, OWN_SETUP)
{
    stm_init();
    mod_order_init();
    run_threads(ORDERED_THREADS, join_the_queue);
    for (int i = 0; i < ORDERED_THREADS; i++)
        CHECK_EQ(queue[i].word, i);
    stm_exit();
}

static struct signal locked;

/* The later transaction holds the word's lock, and waits for the earlier one to commit. */
static void unit_load_ahead_of_a_writer(long index)
{
    signal_raise(&entered);
    signal_await(&entered, 2);
    signal_await(&started, index);
    BEGIN();
    if (index == 0) {
        signal_raise(&started);
        signal_await(&locked, 1);
        CHECK_EQ(stm_unit_load(&x.word, NULL), 0);
    } else {
        stm_store(&x.word, 1);
        signal_raise(&locked);
    }
    COMMIT();
}

CASE(mod_order_lets_an_earlier_unit_load_past_a_later_lock, OWN_SETUP)
{
    stm_init();
    mod_order_init();
    run_threads(2, unit_load_ahead_of_a_writer);
    CHECK_EQ(x.word, 1);
    stm_exit();
}

static void print_one_retried_transaction(void)
{
    stm_init();
    mod_print_init();
    stm_init_thread();
    commit_after_aborts(1);
    stm_exit_thread();
    stm_exit();
}

CASE(mod_print_prints_each_event_in_order, FRESH | ONCE)
{
    static const char *const events[] = {"thread_init", "start",  "abort",
                                         "precommit",   "commit", "thread_exit"};
    const char *rest = output_of(print_one_retried_transaction);
    CHECK_EQ(count_occurrences(rest, "\n"), COUNT(events));
    for (size_t i = 0; i < COUNT(events); i++) {
        CHECK_CONTAINS(rest, events[i]);
        rest = strstr(rest, events[i]) + strlen(events[i]);
    }
}

static unsigned long read_count(int (*get)(const char *, void *), const char *name)
{
    unsigned long value = ~0ul;
    CHECK_EQ(get(name, &value), 1);
    return value;
}

static void commit_three_times_after_nine_aborts(void)
{
    commit_after_aborts(1);
    commit_after_aborts(5);
    commit_after_aborts(3);
    CHECK_EQ(read_count(stm_get_local_stats, "nb_commits"), 3);
    CHECK_EQ(read_count(stm_get_local_stats, "nb_aborts"), 9);
    CHECK_EQ(read_count(stm_get_local_stats, "nb_retries_min"), 1);
    CHECK_EQ(read_count(stm_get_local_stats, "nb_retries_max"), 5);
    double average = 0;
    CHECK_EQ(stm_get_local_stats("nb_retries_avg", &average), 1);
    CHECK(average == 3.0);
    CHECK_EQ(stm_get_local_stats("no_such_name", &average), 0);
}

CASE(mod_stats_counts_for_each_thread_and_for_all, FRESH)
{
    unsigned long unused;
    stm_init();
    mod_stats_init();
    elsewhere(commit_three_times_after_nine_aborts);
    elsewhere(commit_three_times_after_nine_aborts);
    CHECK_EQ(read_count(stm_get_global_stats, "global_nb_commits"), 6);
    CHECK_EQ(read_count(stm_get_global_stats, "global_nb_aborts"), 18);
    CHECK_EQ(read_count(stm_get_global_stats, "global_max_retries"), 5);
    CHECK_EQ(stm_get_global_stats("no_such_name", &unused), 0);
    stm_exit();
}
