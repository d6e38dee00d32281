/* Who is held back, and who is not. The kernel's count of a thread's sleeps shows that it waited. */
#include <stdio.h>
#include <sys/resource.h>

#include <mod_mem.h>

#include "../harness/harness.h"

enum { ROUNDS = 100, BUSY_BATCH = 20000, STRANGERS = 8 };

/* Flags of the cases here. An emulator would run one thread at a time. */
enum { ADMISSION = CONFIGURES | NATIVE };

static struct cell holders, visitors, own[STRANGERS];
static struct signal seated, visited, done;

static long sleeps(void)
{
    struct rusage usage;
    CHECK_EQ(getrusage(RUSAGE_THREAD, &usage), 0);
    return usage.ru_nvcsw;
}

static bool sleeps_during(long transactions)
{
    long before = sleeps();
    for (long i = 0; i < transactions; i++)
        increment(&visitors.word);
    return sleeps() != before;
}

/* Holders of the only seat. Each raises `seated` before every round of the visitor's. */

static void repeat(void (*transaction)(void))
{
    transaction();
    for (int round = 0; round < ROUNDS; round++)
        signal_raise(&seated);
    while (!signal_is_raised(&done))
        transaction();
}

static void write_once(void)
{
    increment(&holders.word);
}

static void poll_once(void)
{
    CHECK_EQ(committed_value(&holders.word), 0);
}

static void keep_writing(void)
{
    repeat(write_once);
}

static void keep_polling(void)
{
    repeat(poll_once);
}

static void block_until_visited(int visits)
{
    BEGIN();
    add(&holders.word, 1);
    signal_raise(&seated);
    signal_await(&visited, visits);
    COMMIT();
}

static void keep_blocking(void)
{
    for (int round = 1; round <= ROUNDS; round++)
        block_until_visited(round);
}

static void (*holder)(void);

static void *hold(void *unused)
{
    stm_init_thread();
    holder();
    stm_exit_thread();
    return unused;
}

/* Under a limit of 1, commits rounds of `transactions` beside a holder, and hardly ever sleeps.
 * The design is named so that no change of path makes it sleep. */
static void check_gets_in(void (*behaviour)(void), long transactions, long pause_microseconds)
{
    start_with("STM_SCHED=mcats:limit=1 STM_DESIGN=wb-etl");
    holder = behaviour;
    pthread_t thread = spawn(hold, NULL);
    int delayed = 0;
    for (int round = 1; round <= ROUNDS; round++) {
        signal_await(&seated, round);
        if (pause_microseconds != 0)
            sleep_microseconds(pause_microseconds);
        delayed += sleeps_during(transactions);
        signal_raise(&visited);
    }
    signal_raise(&done);
    join(thread);
    CHECK_EQ(visitors.word, ROUNDS * transactions);
    if (delayed > ROUNDS / 10)
        FAIL("it slept in %d of %d rounds", delayed, ROUNDS);
}

CASE(an_occasional_thread_does_not_queue_behind_a_busy_holder, ADMISSION)
{
    check_gets_in(keep_writing, 1, 1000);
}

CASE(an_occasional_thread_does_not_queue_behind_a_blocked_holder, ADMISSION)
{
    check_gets_in(keep_blocking, 1, 1000);
}

CASE(a_busy_thread_does_not_take_turns_with_one_that_polls, ADMISSION)
{
    check_gets_in(keep_polling, BUSY_BATCH, 0);
}

/* What the report says */

static const char *report_of(void (*program)(void))
{
    setenv("STM_REPORT", "text", 1);
    return output_of(program);
}

static void finish(void)
{
    stm_exit_thread();
    stm_exit();
}

static void work_on_own_data(long index)
{
    for (int i = 0; i < 25 * BUSY_BATCH; i++)
        increment(&own[index].word);
}

static void run_strangers(void)
{
    start_with("STM_SCHED=auto");
    run_threads(STRANGERS, work_on_own_data);
    finish();
}

CASE(threads_on_data_of_their_own_get_no_limit, ADMISSION)
{
    const char *report = report_of(run_strangers);
    CHECK_CONTAINS(report, " trials ");
    int trials = -1;
    CHECK_EQ(sscanf(strstr(report, " trials "), " trials %d", &trials), 1);
    CHECK_EQ(trials, 0);
}

static void free_blocks(void)
{
    /* The note comes from 65,536 blocks on, at a sweep, and sweeps get rarer by half each time. */
    for (int i = 0; i < 2 * 65536; i++) {
        BEGIN();
        stm_free(stm_malloc(sizeof(stm_word_t)), sizeof(stm_word_t));
        COMMIT();
    }
}

static void free_beside_an_idle_thread(void)
{
    start_with("STM_DESIGN=wb-etl");
    write_once();
    elsewhere(free_blocks);
    finish();
}

static void free_beside_a_stalled_transaction(void)
{
    start_with("STM_DESIGN=wb-etl");
    BEGIN();
    elsewhere(free_blocks);
    COMMIT();
    finish();
}

CASE(the_report_names_a_stalled_transaction_that_holds_back_frees, ADMISSION)
{
    const char *note = "a transaction stalled";
    CHECK_EQ(count_occurrences(report_of(free_beside_a_stalled_transaction), note), 1);
    CHECK_EQ(count_occurrences(report_of(free_beside_an_idle_thread), note), 0);
}
