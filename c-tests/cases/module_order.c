/* When modules, actions and callbacks run at the end of an attempt: as in TinySTM. */
#include <signal.h>

#include <mod_cb.h>
#include <mod_log.h>
#include <mod_mem.h>

#include "../harness/harness.h"

static char trace[16];

static void note(void *letter)
{
    trace[strlen(trace)] = *(char *)letter;
}

static void note_the_variable(void *variable)
{
    note(*(char *)variable == 'o' ? "O" : "N");
}

/* Its callbacks note whether the variable is old or new. */
static char variable = 'o';

static void register_callbacks(void)
{
    CHECK(stm_register(NULL, NULL, NULL, NULL, note_the_variable, note_the_variable, &variable));
}

static void init_mod_mem(void) { mod_mem_init(0); }

static void check_trace(void (*first)(void), void (*second)(void), void (*third)(void), const char *expected)
{
    stm_init();
    first();
    second();
    third();
    enter_thread();
    memset(trace, 0, sizeof trace);
    BEGIN();
    stm_log_char(&variable);
    variable = 'n';
    /* Another lies in a block that the abort frees. */
    stm_log(stm_calloc(1, 4096));
    stm_on_abort(note, &variable);
    stm_on_commit(note, "c");
    if (attempt == 1)
        stm_abort(0);
    stm_abort(STM_ABORT_NO_RETRY);
    BEGIN();
    stm_on_commit(note, "c");
    COMMIT();
    CHECK_TEXT(trace, expected);
}

CASE(callbacks_that_were_registered_first_run_first, OWN_SETUP)
{
    check_trace(register_callbacks, mod_cb_init, mod_log_init, "NnNnOc");
}

CASE(callbacks_that_were_registered_last_run_last, OWN_SETUP)
{
    check_trace(mod_log_init, init_mod_mem, register_callbacks, "oOoOcO");
}

CASE(callbacks_may_run_between_two_modules, OWN_SETUP)
{
    check_trace(init_mod_mem, register_callbacks, mod_log_init, "nNnNcO");
}

static void note_and_add_a_commit_action(void *letter)
{
    note(letter);
    CHECK_EQ(stm_on_commit(note, "d"), 1);
    CHECK_EQ(stm_on_abort(note, "!"), 1);
}

static void note_and_add_an_abort_action(void *letter)
{
    note(letter);
    CHECK_EQ(stm_on_abort(note, "b"), 1);
    CHECK_EQ(stm_on_commit(note, "!"), 1);
}

CASE(an_action_that_an_action_adds_runs_next, WITH_MOD_MEM)
{
    BEGIN();
    stm_on_commit(note, "e");
    stm_on_commit(note_and_add_a_commit_action, "c");
    stm_on_abort(note_and_add_an_abort_action, "a");
    if (attempt == 1)
        stm_abort(0);
    COMMIT();
    commit_after_aborts(1);
    CHECK_TEXT(trace, "abcde");
}

CASE(an_action_that_is_added_outside_a_transaction_is_for_the_next, WITH_MOD_MEM)
{
    CHECK_EQ(stm_on_commit(note, "c"), 1);
    commit_after_aborts(0);
    CHECK_EQ(stm_on_abort(note, "a"), 1);
    commit_after_aborts(2);
    CHECK_TEXT(trace, "ca");
}

static void init_nothing(void) {}

CASE(actions_follow_the_variables_if_their_module_was_not_initialised, OWN_SETUP)
{
    check_trace(mod_log_init, init_nothing, register_callbacks, "oOoOcO");
}

/* The callbacks below act only once it is set, and then once. */
static bool is_armed;

static bool take_the_arming(void)
{
    bool was_armed = is_armed;
    is_armed = false;
    return was_armed;
}

static void restart_a_transaction_that_logs(void *unused)
{
    if (!take_the_arming())
        return;
    BEGIN();
    stm_on_abort(note, "i");
    if (attempt == 1)
        stm_abort(0);
    COMMIT();
    (void)unused;
}

static void add_both_actions(void *unused)
{
    if (take_the_arming()) {
        stm_on_commit(note, "c");
        stm_on_abort(note, "!");
    }
    (void)unused;
}

static void start_with_an_early_commit_callback(void (*callback)(void *))
{
    stm_init();
    CHECK(stm_register(NULL, NULL, NULL, NULL, callback, NULL, NULL));
    mod_cb_init();
    enter_thread();
    is_armed = true;
}

CASE(a_commit_callbacks_own_transaction_leaves_the_actions_alone, OWN_SETUP)
{
    start_with_an_early_commit_callback(restart_a_transaction_that_logs);
    BEGIN();
    stm_on_commit(note, "c");
    stm_on_abort(note, "!");
    COMMIT();
    CHECK_TEXT(trace, "ic");
}

CASE(an_action_from_an_early_commit_callback_runs_in_that_commit, OWN_SETUP)
{
    start_with_an_early_commit_callback(add_both_actions);
    commit_after_aborts(0);
    CHECK_TEXT(trace, "c");
    commit_after_aborts(1);
    CHECK_TEXT(trace, "c");
}

CASE(the_actions_of_a_late_abort_callback_are_for_the_next_attempt, WITH_MOD_MEM)
{
    CHECK(stm_register(NULL, NULL, NULL, NULL, NULL, add_both_actions, NULL));
    is_armed = true;
    commit_after_aborts(1);
    CHECK_TEXT(trace, "c");
}

static void abort_the_transaction(int signal)
{
    (void)signal;
    stm_abort(0);
}

static void handle_on_a_stack_of_its_own(void (*handler)(int))
{
    static char stack[1 << 19];
    struct sigaction action = {.sa_handler = handler, .sa_flags = SA_ONSTACK | SA_NODEFER};
    CHECK_EQ(sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL), 0);
    CHECK_EQ(sigaction(SIGUSR1, &action, NULL), 0);
}

CASE(an_abort_from_a_signal_stack_restores_logged_data, WITH_MOD_LOG | NATIVE)
{
    handle_on_a_stack_of_its_own(abort_the_transaction);
    long *volatile count = calloc(1, sizeof(long));
    BEGIN();
    stm_log_long(count);
    ++*count;
    if (attempt == 1)
        raise(SIGUSR1);
    COMMIT();
    CHECK_EQ(*count, 1);
    free(count);
}
