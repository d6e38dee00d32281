/* The modular contention managers. A victim here is blocked, so only a real kill gets past it. */
#include "../harness/harness.h"

enum { KILL_SELF = 0, KILL_OTHER = 1 };
enum { READ_READ, READ_WRITE, WRITE_READ, WRITE_WRITE, NO_CONFLICT };

static struct cell x, y, padding[20];

static void increment_x_at_once(void)
{
    increment(&x.word);
    CHECK_EQ(attempt, 1);
}

/* Checks that the transaction which holds x dies when `rival` runs, and restarts cleanly. */
static void check_killed_by(void (*rival)(void))
{
    stm_word_t before = x.word;
    BEGIN();
    add(&x.word, 100);
    add(&y.word, 100);
    CHECK(!stm_killed());
    if (attempt == 1) {
        elsewhere(rival);
        CHECK(stm_killed());
        stm_load(&x.word);
        FAIL("a killed transaction went on reading");
    }
    COMMIT();
    CHECK_EQ(restart_reason, STM_ABORT_KILLED | STM_PATH_INSTRUMENTED);
    CHECK_EQ(x.word, before + 101);
}

static void fail_to_write_x(void)
{
    BEGIN_WITH(.no_retry = 1);
    stm_store(&x.word, 9);
    CHECK(stm_aborted());
}

/* Checks that the transaction which holds x outlives `rival`. */
static void check_survives(void (*rival)(void))
{
    BEGIN();
    add(&x.word, 100);
    elsewhere(rival);
    CHECK(!stm_killed());
    COMMIT();
    CHECK_EQ(attempt, 1);
}

static void kill_and_use_the_other_lock(void)
{
    increment_x_at_once();
    CHECK_EQ(stm_unit_load(&y.word, NULL), 0);
}

CASE(aggressive_takes_every_lock_of_a_blocked_victim, CONFIGURES)
{
    start_with("STM_CM=aggressive");
    check_killed_by(kill_and_use_the_other_lock);
    CHECK_EQ(statistic("nb_aborts_killed"), 1);
}

CASE(an_irrevocable_transaction_cannot_be_killed, CONFIGURES)
{
    start_with("STM_CM=aggressive");
    BEGIN();
    add(&x.word, 1);
    CHECK_EQ(stm_set_irrevocable(0), 1);
    elsewhere(fail_to_write_x);
    COMMIT();
    CHECK_EQ(x.word, 1);
}

static struct signal has_read, has_locked, has_committed;

/* The elder has read x before the younger locks it, and that read must survive the kill. */
static void read_early_or_lock_late(long index)
{
    signal_await(&has_read, index);
    BEGIN();
    stm_word_t seen = stm_load(&x.word);
    if (index == 0) {
        signal_raise(&has_read);
        signal_await(&has_locked, 1);
    }
    stm_store(&x.word, seen * 10 + index + 1);
    if (index == 1) {
        signal_raise(&has_locked);
        signal_await(&has_committed, 1);
    }
    COMMIT();
    signal_raise(&has_committed);
    CHECK_EQ(attempt, index + 1);
}

CASE(timestamp_lets_the_older_transaction_win, CONFIGURES)
{
    start_with("STM_CM=timestamp");
    run_threads(2, read_early_or_lock_late);
    CHECK_EQ(x.word, 12);
    check_survives(fail_to_write_x);
}

static void turn_serial_or_store(long index)
{
    if (index == 1) {
        signal_await(&has_read, 1);
        signal_raise(&has_locked);
        CHECK_EQ(stm_unit_store(&x.word, 1, NULL), 1);
        return;
    }
    BEGIN_WITH(.visible_reads = 1);
    stm_load(&x.word);
    if (attempt == 1) {
        signal_raise(&has_read);
        signal_await(&has_locked, 1);
        sleep_microseconds(20000);
    }
    CHECK_EQ(stm_set_irrevocable(1), 1);
    COMMIT();
}

CASE(a_visible_reader_turns_serial_while_a_unit_store_waits_for_it, CONFIGURES)
{
    start_with("STM_CM=timestamp");
    run_threads(2, turn_serial_or_store);
    CHECK_EQ(x.word, 1);
}

static void read_much_and_increment_x(void)
{
    BEGIN();
    for (size_t i = 0; i < COUNT(padding); i++)
        stm_load(&padding[i].word);
    add(&x.word, 1);
    COMMIT();
    CHECK_EQ(attempt, 1);
}

static void persist_in_incrementing_x(void)
{
    BEGIN();
    stm_load(&padding[0].word);
    add(&x.word, 1);
    COMMIT();
    CHECK(attempt > 1);
}

CASE(karma_lets_the_transaction_with_more_work_win_and_adds_up_attempts, CONFIGURES)
{
    start_with("STM_CM=karma");
    check_survives(fail_to_write_x);
    check_killed_by(read_much_and_increment_x);
    check_killed_by(persist_in_incrementing_x);
}

static int set_policy(const char *name)
{
    return stm_set_parameter("cm_policy", (void *)name);
}

CASE(cm_policy_switches_a_default_process_to_the_modular_managers, OWN_SETUP | ONCE)
{
    const char *name = NULL;
    start_with("STM_SCHED=auto");
    CHECK_EQ(set_policy("polite"), 0);
    CHECK_EQ(set_policy("Aggressive"), 1);
    CHECK_EQ(stm_get_parameter("contention_manager", &name), 1);
    CHECK_TEXT(name, "MODULAR");
    check_killed_by(increment_x_at_once);
    CHECK_EQ(set_policy("suicide"), 1);
    check_survives(fail_to_write_x);
}

static void bank_and_switch_policies(long index)
{
    static const char *const names[] = {"timestamp", "delay", "karma", "aggressive", "suicide"};
    for (size_t i = 0; i < COUNT(names); i++) {
        use_bank(index, scaled(1000));
        if (index == 0)
            CHECK_EQ(set_policy(names[i]), 1);
    }
}

CASE(the_policy_may_change_while_transactions_run, CONFIGURES)
{
    start_with("STM_SCHED=auto");
    run_threads(4, bank_and_switch_policies);
}

CASE(a_design_that_cannot_kill_refuses_a_policy, CONFIGURES)
{
    start_with("STM_DESIGN=wt");
    CHECK_EQ(set_policy("karma"), 0);
}

static struct stm_tx *holder;
static int verdict, conflict_seen;
static bool rival_writes;

static int record_conflict(struct stm_tx *me, struct stm_tx *other, int conflict)
{
    CHECK(me == stm_current_tx() && other == holder);
    conflict_seen = conflict;
    return verdict;
}

static void use_own_function(void)
{
    holder = stm_current_tx();
    CHECK_EQ(stm_set_parameter("cm_function", (void *)record_conflict), 1);
}

static void access_x_once(void)
{
    BEGIN_WITH(.no_retry = 1, .visible_reads = 1);
    if (rival_writes)
        stm_store(&x.word, 1);
    else
        stm_load(&x.word);
    stm_commit();
}

static int conflict_with_a_rival(bool writes)
{
    conflict_seen = NO_CONFLICT;
    rival_writes = writes;
    elsewhere(access_x_once);
    return conflict_seen;
}

static void read_x_invisibly(void)
{
    committed_value(&x.word);
}

CASE(cm_function_is_told_each_kind_of_conflict_and_is_obeyed, CONFIGURES)
{
    start_with("");
    use_own_function();
    BEGIN_WITH(.visible_reads = 1);
    stm_load(&x.word);
    elsewhere(read_x_invisibly);
    CHECK_EQ(conflict_with_a_rival(false), READ_READ);
    CHECK_EQ(conflict_with_a_rival(true), READ_WRITE);
    stm_store(&x.word, 5);
    CHECK_EQ(conflict_with_a_rival(false), WRITE_READ);
    CHECK_EQ(conflict_with_a_rival(true), WRITE_WRITE);
    COMMIT();
    CHECK_EQ(attempt, 1);

    verdict = KILL_OTHER;
    check_killed_by(increment_x_at_once);
}

/* Reads x while a rival writes it in each attempt, and gives the attempt that the rival lost to. */
static int first_visible_attempt(int most)
{
    BEGIN();
    stm_load(&x.word);
    bool is_visible = attempt <= most && conflict_with_a_rival(true) == READ_WRITE;
    add(&y.word, 1);
    COMMIT();
    return is_visible ? attempt : 0;
}

CASE(reads_turn_visible_after_vr_threshold_failed_validations, CONFIGURES)
{
    int threshold = 0;
    start_with("VR_THRESHOLD=2");
    use_own_function();
    CHECK(stm_get_parameter("vr_threshold", &threshold) && threshold == 2);
    CHECK_EQ(first_visible_attempt(6), 3);
    CHECK_EQ(first_visible_attempt(6), 3);
    CHECK_EQ(stm_set_parameter("vr_threshold", &(int){0}), 1);
    CHECK_EQ(first_visible_attempt(6), 1);
    CHECK_EQ(stm_set_parameter("vr_threshold", &(int){-1}), 1);
    CHECK_EQ(first_visible_attempt(6), 0);
}

CASE(vr_threshold_is_3_by_default, CONFIGURES)
{
    int threshold = 0;
    unsetenv("VR_THRESHOLD");
    start_with("");
    CHECK(stm_get_parameter("vr_threshold", &threshold) && threshold == 3);
}

static struct cell fought_over;
static struct signal is_locked, has_lost_often;

enum { MANY_LOSSES = 100000 };

static void hold_the_lock_or_lose_to_it(long index)
{
    if (index == 1)
        signal_await(&is_locked, 1);
    BEGIN();
    if (attempt == MANY_LOSSES)
        signal_raise(&has_lost_often);
    add(&fought_over.word, 1);
    if (index == 0) {
        signal_raise(&is_locked);
        signal_await(&has_lost_often, 1);
    }
    COMMIT();
}

/* Any other manager would wait 10 ms after each of these losses, and the case would time out. */
CASE(bare_never_waits_for_a_lock, CONFIGURES | NATIVE)
{
    start_with("STM_DESIGN=wb-etl STM_CM=bare");
    run_threads(2, hold_the_lock_or_lose_to_it);
    CHECK_EQ(fought_over.word, 2);
}
