/* Mistakes in a program: each is made good or diagnosed in one line, and none passes silently. */
#include <mod_log.h>
#include <mod_mem.h>
#include <wrappers.h>

#include "../harness/harness.h"

static struct cell x;

CASE(a_missing_stm_init_is_done_for_the_caller, FRESH)
{
    stm_init_thread();
    increment(&x.word);
    CHECK_EQ(x.word, 1);
    stm_exit_thread();
    stm_exit();
}

static void *increment_unregistered(void *unused)
{
    increment(&x.word);
    return unused;
}

CASE(a_missing_stm_init_thread_is_done_for_the_caller, FRESH)
{
    pthread_t threads[4];
    for (size_t i = 0; i < COUNT(threads); i++)
        threads[i] = spawn(increment_unregistered, NULL);
    for (size_t i = 0; i < COUNT(threads); i++)
        join(threads[i]);
    CHECK_EQ(x.word, COUNT(threads));
    stm_exit();
}

static void ask_about_the_transaction(void)
{
    CHECK(!stm_active() && !stm_aborted() && !stm_irrevocable() && !stm_killed());
    CHECK(stm_get_env() != NULL);
    CHECK_EQ(statistic("nb_commits"), 0);
}

static void use_a_key(void)
{
    int key = stm_create_specific();
    stm_set_specific(key, &x);
    CHECK(stm_get_specific(key) == &x);
}

static void use_unit_operations(void)
{
    CHECK_EQ(stm_unit_store(&x.word, 3, NULL), 1);
    CHECK_EQ(stm_unit_load(&x.word, NULL), 3);
}

static void ask_for_irrevocability(void)
{
    CHECK_EQ(stm_set_irrevocable(1), 0);
    increment(&x.word);
}

static void load_outside(void)
{
    x.word = 0x0102;
    CHECK_EQ(stm_load(&x.word), 0x0102);
    CHECK_EQ(stm_load_u16((uint16_t *)&x.word), 0x0102);
}

static void use_modules(void)
{
    BEGIN();
    CHECK_EQ(x.word, 0);
    stm_log(&x.word);
    x.word = 1;
    stm_free(stm_malloc(8), 8);
    if (attempt == 1)
        stm_abort(0);
    COMMIT();
}

CASE(any_call_may_be_the_first, FRESH | ONCE | NATIVE)
{
    output_of(ask_about_the_transaction);
    output_of(use_a_key);
    output_of(use_unit_operations);
    output_of(ask_for_irrevocability);
    output_of(load_outside);
    output_of(stm_exit_thread);
    output_of(stm_exit);
    output_of(use_modules);
}

CASE(a_load_outside_a_transaction_is_a_plain_load, ANY)
{
    load_outside();
    commit_after_aborts(1);
    load_outside();
}

/* Commits the mistake on a registered thread, in a process of its own. */
static void (*mistake)(void);

static void register_and_err(void)
{
    stm_init();
    mod_mem_init(0);
    enter_thread();
    mistake();
}

static void check_mistake(void (*program)(void), const char *cause)
{
    mistake = program;
    check_diagnosed(register_and_err, cause);
}

static void commit_outside(void) { stm_commit(); }
static void abort_outside(void) { stm_abort(0); }
static void store_outside(void) { stm_store(&x.word, 1); }
static void store_a_byte_outside(void) { stm_store_u8((uint8_t *)&x.word, 1); }

static void commit_twice(void)
{
    increment(&x.word);
    stm_commit();
}

/* Valgrind would report the memory of a process that aborts as leaked. */
#define DIAGNOSED (OWN_SETUP | NATIVE)

CASE(a_commit_abort_or_store_outside_a_transaction_is_diagnosed, DIAGNOSED)
{
    check_mistake(commit_outside, "outside a transaction");
    check_mistake(commit_twice, "outside a transaction");
    check_mistake(abort_outside, "outside a transaction");
    check_mistake(store_outside, "outside a transaction");
    check_mistake(store_a_byte_outside, "outside a transaction");
}

CASE(the_same_is_diagnosed_before_any_init, DIAGNOSED | COLD | ONCE)
{
    check_diagnosed(commit_outside, "outside a transaction");
    check_diagnosed(abort_outside, "outside a transaction");
    check_diagnosed(store_outside, "outside a transaction");
}

static void store_after_giving_up(void)
{
    stm_init();
    enter_thread();
    BEGIN();
    stm_abort(STM_ABORT_NO_RETRY);
    stm_store(&x.word, 1);
    CHECK_EQ(x.word, 0);
}

CASE(a_store_after_giving_up_never_reaches_memory, DIAGNOSED)
{
    check_works_or_is_diagnosed(store_after_giving_up, "outside a transaction");
}

static int serial;

static void abort_irrevocable(void)
{
    BEGIN();
    CHECK(attempt <= 2);
    stm_set_irrevocable(serial);
    stm_abort(0);
}

CASE(an_abort_of_an_irrevocable_transaction_is_diagnosed, DIAGNOSED)
{
    for (serial = 0; serial <= 1; serial++)
        check_mistake(abort_irrevocable, "irrevocable");
}

static void leave(void *unused)
{
    (void)unused;
    stm_exit_thread();
}

static void leave_from_an_abort_callback(void)
{
    stm_register(NULL, NULL, NULL, NULL, NULL, leave, NULL);
    commit_after_aborts(1);
}

CASE(leaving_between_two_attempts_is_diagnosed, DIAGNOSED | COLD | ONCE)
{
    check_mistake(leave_from_an_abort_callback, "between two attempts");
}

static void get_a_key_never_made(void) { stm_get_specific(stm_create_specific() + 1); }
static void set_a_key_never_made(void) { stm_set_specific(stm_create_specific() + 1, &x); }
static void set_a_negative_key(void) { stm_set_specific(-1, &x); }

CASE(an_unknown_key_is_diagnosed, DIAGNOSED | COLD | ONCE)
{
    check_mistake(get_a_key_never_made, "key");
    check_mistake(set_a_key_never_made, "key");
    check_mistake(set_a_negative_key, "key");
}
