/* What TinySTM's default build shows a program that mixes plain and transactional accesses. */
#include <sched.h>
#include <sys/mman.h>

#include "../harness/harness.h"
#include "../harness/rivals.h"

static bool is_set_to(const char *variable, const char *part)
{
    const char *value = getenv(variable);
    return value != NULL && strstr(value, part) != NULL;
}

static void require_exactness(void)
{
    static const char *const departures[][2] = {
        {"STM_SEMANTICS", "relaxed"}, {"STM_SCHED", "hardware"},   {"STM_DESIGN", "wb-ctl"},
        {"STM_DESIGN", "wt"},         {"STM_DESIGN", "pulsating"}, {"STM_DESIGN", "chain"},
        {"STM_CM", "aggressive"},     {"STM_CM", "timestamp"},     {"STM_CM", "karma"},
        {"STM_CM", "fifo"},           {"STM_PREEMPT", "np"},
    };
    for (size_t i = 0; i < COUNT(departures); i++)
        if (is_set_to(departures[i][0], departures[i][1]))
            skip("the settings ask for another algorithm than TinySTM's default");
}

static stm_word_t plain(const stm_word_t *word)
{
    return *(const volatile stm_word_t *)word;
}

/* Memory is untouched until the commit, and an abort writes nothing. */

static void store_and_look(stm_word_t value)
{
    stm_word_t before = plain(&x.word);
    stm_store(&x.word, value);
    stm_store2(&x.word, 0xAB00, 0xFF00);
    CHECK_EQ(stm_load(&x.word), (value & ~0xFF00) | 0xAB00);
    CHECK_EQ(plain(&x.word), before);
    COMMIT();
    CHECK_EQ(plain(&x.word), (value & ~0xFF00) | 0xAB00);
}

CASE(plain_code_sees_a_store_only_after_the_commit, ANY)
{
    require_exactness();
    for (volatile long round = 1; round <= scaled(3000); round++) {
        BEGIN();
        store_and_look(round);
    }
}

/* There are enough rounds for the marks' tags to run out. */
CASE(an_irrevocable_store_waits_for_the_commit_too, ANY)
{
    require_exactness();
    for (volatile long round = 1; round <= scaled(1200); round++) {
        if (round % 4 < 2)
            stm_set_irrevocable(round % 2);
        BEGIN();
        CHECK_EQ(stm_set_irrevocable(round % 2), 1);
        store_and_look(round);
    }
}

static stm_word_t *map_a_page(void)
{
    void *page = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(page != MAP_FAILED);
    return page;
}

static void take_away(stm_word_t *page)
{
    CHECK_EQ(mprotect(page, 4096, PROT_NONE), 0);
}

CASE(an_abort_leaves_alone_what_the_transaction_stored_to, ANY)
{
    require_exactness();
    stm_word_t *scratch = map_a_page();
    BEGIN_WITH(.no_retry = 1);
    add(scratch, 1);
    add(&x.word, 1);
    take_away(scratch);
    *(volatile stm_word_t *)&x.word = 77;
    stm_abort(0);
    CHECK_EQ(plain(&x.word), 77);
}

/* A store keeps the others out until the commit. */

static void fail_to_store_to_x(void)
{
    BEGIN_WITH(.no_retry = 1);
    stm_store(&x.word, 99);
    CHECK(stm_aborted());
}

CASE(a_store_needs_no_restart_in_a_read_only_transaction, ANY)
{
    require_exactness();
    BEGIN_WITH(.read_only = 1);
    stm_store(&x.word, stm_load(&x.word) + 1);
    COMMIT();
    CHECK_EQ(attempt, 1);
    CHECK_EQ(x.word, 1);
}

CASE(a_store_of_the_same_value_is_a_lock, ANY)
{
    require_exactness();
    BEGIN();
    stm_store(&x.word, stm_load(&x.word));
    elsewhere(fail_to_store_to_x);
    COMMIT();
    CHECK_EQ(attempt, 1);
    CHECK_EQ(x.word, 0);
}

static void fail_to_load_x(void)
{
    BEGIN_WITH(.no_retry = 1);
    stm_load(&x.word);
    CHECK(stm_aborted());
}

/* Or a thread that is woken from inside the transaction could miss what it was woken for. */
CASE(after_a_store_nobody_loads_the_old_value, ANY)
{
    require_exactness();
    BEGIN();
    stm_store(&x.word, 1);
    elsewhere(fail_to_load_x);
    COMMIT();
    CHECK_EQ(attempt, 1);
}

enum { THREADS = 3, ROUNDS = 1500, ROUNDS_PER_PAUSE = 64 };

static volatile long guarded;

static void count_under_the_lock(bool pauses)
{
    BEGIN();
    stm_store(&x.word, stm_load(&x.word));
    long before = guarded;
    if (pauses)
        sleep_microseconds(20);
    guarded = before + 1;
    COMMIT();
}

static void keep_counting_under_the_lock(long index)
{
    for (long round = 0; round < scaled(ROUNDS); round++)
        count_under_the_lock((round + index) % ROUNDS_PER_PAUSE == 0);
}

CASE(a_store_may_guard_plain_data, ANY)
{
    require_exactness();
    run_threads(THREADS, keep_counting_under_the_lock);
    CHECK_EQ(guarded, THREADS * scaled(ROUNDS));
}

static void increment_y_many_times(void)
{
    for (int i = 0; i < 5000; i++)
        increment(&y.word);
}

CASE(a_commit_that_has_locked_all_it_read_survives_any_number_of_others, ANY)
{
    require_exactness();
    BEGIN();
    add(&x.word, 1);
    if (attempt == 1)
        elsewhere(increment_y_many_times);
    COMMIT();
    CHECK_EQ(attempt, 1);
}

/* TinySTM's locks repeat after 32 MiB, and no sooner. */
static stm_word_t far_apart[(32 << 20) / sizeof(stm_word_t)];

static void increment_at_each_power_of_two(void)
{
    for (size_t distance = 8; distance < COUNT(far_apart); distance *= 2)
        increment(&far_apart[distance]);
}

CASE(words_conflict_only_if_they_do_in_tinystm, ANY)
{
    require_exactness();
    BEGIN();
    CHECK_EQ(attempt, 1);
    add(&far_apart[0], stm_load(&far_apart[3]) + 1);
    elsewhere(increment_at_each_power_of_two);
    COMMIT();
    CHECK_EQ(far_apart[0], 1);
}

/* The next two run for long enough that the governor tries each path that it has. */
enum { LONG_RUN = 400000 };

static void announce_stores_and_load_the_others(long index)
{
    static struct cell words[2], announced[2];
    static stm_word_t unwritten[256];
    for (volatile stm_word_t round = 1; round <= LONG_RUN; round++) {
        BEGIN();
        stm_store(&words[index].word, round);
        __atomic_store_n(&announced[index].word, round, __ATOMIC_RELEASE);
        COMMIT();

        BEGIN();
        stm_word_t heard = __atomic_load_n(&announced[1 - index].word, __ATOMIC_ACQUIRE);
        CHECK(stm_load(&words[1 - index].word) >= heard);
        for (size_t i = 0; i < COUNT(unwritten); i++)
            stm_load(&unwritten[i]);
        COMMIT();
    }
}

CASE(no_path_of_the_governors_shows_a_value_from_before_an_announced_store, COLD | ONCE | NATIVE)
{
    require_exactness();
    run_threads(2, announce_stores_and_load_the_others);
}

/* Each thread has every other object, so that none of them is in conflict. */
static void lock_objects_of_its_own(long index)
{
    static struct cell objects[4096];
    unsigned state = (unsigned)index;
    for (volatile long round = 0; round < 4 * LONG_RUN; round++) {
        BEGIN();
        CHECK_EQ(attempt, 1);
        add(&objects[rand_r(&state) % (COUNT(objects) / 2) * 2 + index].word, 0);
        if (round % LONG_RUN == LONG_RUN / 2)
            sleep_microseconds(2000);
        COMMIT();
    }
}

CASE(no_path_of_the_governors_restarts_threads_that_share_nothing, COLD | ONCE | NATIVE)
{
    require_exactness();
    run_threads(2, lock_objects_of_its_own);
}

/* A word that was overwritten is a conflict. When warm, the reader is solo until it is revoked. */

static void store_its_own_value_to_x(void)
{
    BEGIN();
    add(&x.word, 0);
    COMMIT();
}

/* Returns the attempts that it takes. */
static int copy_x_while_blocked_on(void (*others)(void))
{
    static struct cell before, after;
    require_exactness();
    BEGIN();
    stm_store(&before.word, stm_load(&x.word) + 10);
    if (attempt == 1)
        elsewhere(others);
    CHECK_EQ(plain(&before.word), 0);
    stm_store(&after.word, stm_load(&before.word));
    COMMIT();
    CHECK_EQ(before.word, x.word + 10);
    CHECK_EQ(after.word, before.word);
    return attempt;
}

CASE(a_blocked_transaction_does_not_restart_without_a_conflict, ANY)
{
    CHECK_EQ(copy_x_while_blocked_on(increment_y), 1);
}

CASE(a_blocked_transaction_restarts_if_its_read_was_overwritten, ANY)
{
    CHECK_EQ(copy_x_while_blocked_on(increment_x), 2);
}

/* The read log of a thread that runs alone drops its repeats after about two million. */
CASE(a_read_is_remembered_after_millions_of_others, ONCE | NATIVE)
{
    require_exactness();
    static struct cell polled, copy;
    BEGIN();
    stm_store(&copy.word, stm_load(&x.word));
    for (long i = 0; i < 5000000; i++)
        stm_load(&polled.word);
    if (attempt == 1)
        elsewhere(increment_x);
    COMMIT();
    CHECK_EQ(copy.word, 1);
}

CASE(a_read_only_transaction_that_writes_after_a_long_scan_has_not_forgotten_it, ANY)
{
    require_exactness();
    static struct cell polled, copy;
    BEGIN_WITH(.read_only = 1);
    stm_word_t seen = stm_load(&x.word);
    for (long i = 0; i < 10000; i++)
        stm_load(&polled.word);
    stm_store(&copy.word, seen);
    if (plain(&x.word) == 0)
        elsewhere(increment_x);
    COMMIT();
    CHECK_EQ(copy.word, 1);
}

CASE(a_word_that_has_its_old_value_again_is_a_conflict, ANY)
{
    CHECK_EQ(copy_x_while_blocked_on(change_x_and_back), 2);
}

CASE(a_word_that_was_given_its_own_value_is_a_conflict, ANY)
{
    CHECK_EQ(copy_x_while_blocked_on(store_its_own_value_to_x), 2);
}

CASE(a_blocked_transaction_may_read_what_it_has_waited_for, ANY)
{
    require_exactness();
    BEGIN();
    add(&x.word, 1);
    if (attempt == 1)
        elsewhere(increment_y);
    CHECK_EQ(stm_load(&y.word), 1);
    COMMIT();
    CHECK_EQ(attempt, 1);
}

/* One baton goes from hand to hand, and each holder counts with plain code. x is 1 while it is held. */
static bool try_to_carry_the_baton(bool pauses)
{
    BEGIN();
    bool is_free = stm_load(&x.word) == 0;
    long laps = guarded;
    if (is_free && pauses)
        sleep_microseconds(20);
    if (is_free)
        stm_store(&x.word, 1);
    COMMIT();
    if (is_free) {
        guarded = laps + 1;
        BEGIN();
        stm_store(&x.word, 0);
        COMMIT();
    }
    return is_free;
}

static void keep_carrying_the_baton(long index)
{
    for (long round = 0; round < scaled(ROUNDS); round++)
        while (!try_to_carry_the_baton((round + index) % ROUNDS_PER_PAUSE == 0))
            sched_yield();
}

CASE(a_version_may_guard_plain_data, ANY)
{
    require_exactness();
    run_threads(THREADS, keep_carrying_the_baton);
    CHECK_EQ(guarded, THREADS * scaled(ROUNDS));
}

/* A word is never read again. */

CASE(a_word_may_be_unmapped_once_it_has_been_read, ANY)
{
    require_exactness();
    stm_word_t *page = map_a_page();
    BEGIN();
    CHECK_EQ(attempt, 1);
    /* At this offset it shares no lock with a cell, wherever the page lies. */
    stm_load(page + 8);
    take_away(page);
    elsewhere(increment_y);
    add(&x.word, stm_load(&y.word));
    COMMIT();
    CHECK_EQ(x.word, 1);
}

CASE(a_plain_write_to_a_word_that_was_read_is_no_conflict, ANY)
{
    require_exactness();
    static struct cell sum;
    BEGIN();
    stm_load(&x.word);
    *(volatile stm_word_t *)&x.word = attempt;
    elsewhere(increment_y);
    add(&sum.word, stm_load(&y.word));
    COMMIT();
    CHECK_EQ(attempt, 1);
}
