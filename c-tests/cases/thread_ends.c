/* Key destructors, and threads that end while they are registered. */
#include <limits.h>
#include <sys/mman.h>

#include <mod_cb.h>
#include <mod_log.h>

#include "../harness/harness.h"

static struct cell x;
static pthread_key_t key;
static int specific, rounds_left, exit_callbacks;

static void count_exit(void *unused)
{
    (void)unused;
    exit_callbacks++;
}

static void leave_in_some_round(void *tx)
{
    if (--rounds_left > 0) {
        pthread_setspecific(key, tx);
        return;
    }
    CHECK(stm_current_tx() == tx);
    CHECK(stm_get_specific_tx(tx, specific) == &x);
    increment(&x.word);
    stm_exit_thread_tx(tx);
}

static void *keep_the_descriptor_under_a_key(void *unused)
{
    enter_thread();
    stm_set_specific(specific, &x);
    pthread_setspecific(key, stm_current_tx());
    return unused;
}

static void leave_in_each_round(void)
{
    specific = stm_create_specific();
    CHECK(stm_register(NULL, count_exit, NULL, NULL, NULL, NULL, NULL));
    for (int round = 1; round <= PTHREAD_DESTRUCTOR_ITERATIONS; round++) {
        rounds_left = round;
        join(spawn(keep_the_descriptor_under_a_key, NULL));
        CHECK_EQ(x.word, round);
        CHECK_EQ(exit_callbacks, round);
    }
}

CASE(a_descriptor_outlives_the_destructor_of_a_later_key, ANY)
{
    CHECK_EQ(pthread_key_create(&key, leave_in_some_round), 0);
    leave_in_each_round();
}

CASE(a_descriptor_outlives_the_destructor_of_an_earlier_key, FRESH | ONCE)
{
    CHECK_EQ(pthread_key_create(&key, leave_in_some_round), 0);
    stm_init();
    leave_in_each_round();
}

static void *hand_over_a_descriptor(void *slot)
{
    enter_thread();
    stm_set_specific(specific, slot);
    *(struct stm_tx **)slot = stm_current_tx();
    return NULL;
}

static void *add_through(void *tx)
{
    for (volatile long i = 0; i < scaled(1000); i++) {
        BEGIN_AT(stm_start_tx(tx, (stm_tx_attr_t){.attrs = 0}));
        stm_store_tx(tx, &x.word, stm_load_tx(tx, &x.word) + 1);
        CHECK_EQ(stm_commit_tx(tx), 1);
    }
    return NULL;
}

CASE(a_descriptor_outlives_its_thread_until_the_program_releases_it, ANY)
{
    struct stm_tx *descriptors[3];
    specific = stm_create_specific();
    for (size_t i = 0; i < COUNT(descriptors); i++)
        join(spawn(hand_over_a_descriptor, &descriptors[i]));
    pthread_t first = spawn(add_through, descriptors[0]), second = spawn(add_through, descriptors[1]);
    join(first);
    join(second);
    CHECK_EQ(x.word, 2 * scaled(1000));
    for (size_t i = 0; i < COUNT(descriptors); i++) {
        CHECK(stm_get_specific_tx(descriptors[i], specific) == &descriptors[i]);
        stm_exit_thread_tx(descriptors[i]);
    }
}

static void *end_registered(void *unused)
{
    (void)unused;
    return stm_init_thread();
}

CASE(the_descriptors_of_ended_threads_are_reused_in_the_end, COLD | ONCE)
{
    void *first = NULL, *latest = NULL;
    CHECK_EQ(pthread_join(spawn(end_registered, NULL), &first), 0);
    for (int i = 0; i < 100 && latest != first; i++)
        CHECK_EQ(pthread_join(spawn(end_registered, NULL), &latest), 0);
    CHECK(latest == first);
}

static void increment_x(void)
{
    increment(&x.word);
}

CASE(it_works_when_the_program_has_taken_every_key, FRESH | ONCE)
{
    while (pthread_key_create(&key, NULL) == 0) {
    }
    stm_init();
    elsewhere(increment_x);
    CHECK_EQ(x.word, 1);
}

enum { REVOCABLE = -1, PARALLEL, SERIAL };

static int irrevocability;

static void *leave_in_a_transaction(void *says_so)
{
    enter_thread();
    if (irrevocability != REVOCABLE)
        stm_set_irrevocable(irrevocability);
    BEGIN();
    /* A serial transaction may write in place, with no way back. */
    add(&x.word, irrevocability == SERIAL ? 0 : 100);
    if (says_so != NULL) {
        stm_exit_thread();
        CHECK(!stm_active() && !stm_irrevocable());
    }
    return NULL;
}

CASE(a_thread_may_leave_in_a_transaction_of_any_kind, ANY)
{
    for (irrevocability = REVOCABLE; irrevocability <= SERIAL; irrevocability++) {
        join(spawn(leave_in_a_transaction, NULL));
        increment_x();
        join(spawn(leave_in_a_transaction, &x));
        stm_set_irrevocable(SERIAL);
        increment_x();
    }
    CHECK_EQ(x.word, 6);
}

static void must_not_run(void *unused)
{
    (void)unused;
    FAIL("a callback ran as its thread ended");
}

static stm_word_t logged;

static void *end_after_unmapping(void *page)
{
    enter_thread();
    BEGIN();
    add(&x.word, 100);
    stm_store(page, 1);
    stm_log(&logged);
    logged = 7;
    stm_on_abort(must_not_run, NULL);
    CHECK(stm_register(NULL, must_not_run, NULL, NULL, NULL, must_not_run, NULL));
    CHECK_EQ(munmap(page, sizeof(stm_word_t)), 0);
    return NULL;
}

static void end_a_thread_in_a_transaction(void)
{
    void *page = mmap(NULL, sizeof(stm_word_t), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(page != MAP_FAILED);
    join(spawn(end_after_unmapping, page));
    CHECK_EQ(logged, 7);
    CHECK_EQ(x.word, 0);
}

CASE(a_thread_that_ends_in_a_transaction_runs_no_callback_and_touches_no_lost_page, OWN_SETUP | NATIVE)
{
    stm_init();
    mod_cb_init();
    mod_log_init();
    end_a_thread_in_a_transaction();
}
