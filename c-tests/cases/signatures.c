/* What sets the signatures path apart, and how an attempt leaves it. */
#include <mod_mem.h>

#include "../harness/harness.h"
#include "../harness/rivals.h"

/* These need membarrier, without which there is only the software path. */
#define ON_SIGNATURES (CONFIGURES | NATIVE)

/* More than there are tags for the marks, and more than the sequence's history has addresses. */
enum { MANY_ATTEMPTS = 300, MANY_WORDS = 5000 };

static struct cell z;

static void start_on_signatures(void)
{
    start_with("STM_SCHED=auto:path=signatures");
}

static void use_the_path(void)
{
    setenv("STM_REPORT", "text", 1);
    start_on_signatures();
    increment_x();
}

CASE(the_signatures_path_can_be_named, ON_SIGNATURES)
{
    const char *report = output_of(use_the_path);
    CHECK(count_occurrences(report, "signatures") > 1);
}

CASE(signatures_restart_before_they_show_a_mixture, ON_SIGNATURES)
{
    start_on_signatures();
    BEGIN();
    stm_word_t first = stm_load(&x.word);
    if (attempt == 1) {
        elsewhere(increment_x);
        elsewhere(increment_y);
    }
    CHECK_EQ(stm_load(&y.word), first);
    COMMIT();
    CHECK_EQ(attempt, 2);
}

/* Returns the attempts that it takes. */
static int copy_x_to_z_beside(void (*others)(void))
{
    BEGIN();
    stm_store(&z.word, stm_load(&x.word) + 10);
    if (attempt == 1)
        elsewhere(others);
    add(&z.word, stm_load(&y.word));
    COMMIT();
    CHECK_EQ(z.word, x.word + y.word + 10);
    return attempt;
}

CASE(a_mark_lasts_for_its_own_attempt_and_no_longer, ON_SIGNATURES)
{
    start_on_signatures();
    increment_y();
    for (int i = 0; i < MANY_ATTEMPTS; i++) {
        CHECK_EQ(copy_x_to_z_beside(increment_y), 1);
        CHECK_EQ(copy_x_to_z_beside(increment_x), 2);
    }
}

static int fillers;

static void increment_x_and_then_y_often(void)
{
    increment_x();
    for (int i = 0; i < fillers; i++)
        increment_y();
}

CASE(a_reader_misses_no_write_however_many_follow, ON_SIGNATURES)
{
    start_on_signatures();
    for (fillers = 0; fillers < 2 * MANY_WORDS; fillers += 1 + fillers / 4)
        CHECK_EQ(copy_x_to_z_beside(increment_x_and_then_y_often), 2);
}

static void increment_y_often(void)
{
    for (int i = 0; i < MANY_WORDS; i++)
        increment_y();
}

CASE(a_reader_that_always_falls_behind_still_commits, ON_SIGNATURES)
{
    start_on_signatures();
    BEGIN();
    stm_word_t seen = stm_load(&x.word);
    elsewhere(increment_y_often);
    stm_store(&z.word, seen + 1);
    COMMIT();
    CHECK_EQ(z.word, 1);
}

static stm_word_t *block;

static void free_the_block(void)
{
    BEGIN();
    stm_free(block, 8 * sizeof *block);
    COMMIT();
}

CASE(a_free_on_signatures_conflicts_with_a_reader_of_any_word, ON_SIGNATURES)
{
    start_on_signatures();
    block = calloc(8, sizeof *block);
    BEGIN();
    if (attempt == 1) {
        stm_load(&block[5]);
        elsewhere(free_the_block);
    }
    add(&x.word, 1);
    COMMIT();
    CHECK_EQ(attempt, 2);
}

/* A program that asks for the clock stays on the software path. */
static void end_the_path_and_increment_y(void)
{
    stm_get_clock();
    increment_y();
}

static void end_the_path_and_increment_x(void)
{
    stm_get_clock();
    increment_x();
}

static void increment_x_and_end_the_path(void)
{
    increment_x();
    stm_get_clock();
}

static void end_the_path_and_fail_to_write_z(void)
{
    stm_get_clock();
    BEGIN_WITH(.no_retry = 1);
    stm_store(&z.word, 1);
    CHECK(stm_aborted());
}

CASE(an_attempt_outlives_the_signatures_path, ON_SIGNATURES)
{
    start_on_signatures();
    CHECK_EQ(copy_x_to_z_beside(end_the_path_and_increment_y), 1);
}

CASE(an_attempt_that_leaves_signatures_takes_its_reads_along, ON_SIGNATURES)
{
    start_on_signatures();
    CHECK_EQ(copy_x_to_z_beside(end_the_path_and_increment_x), 2);
}

CASE(an_attempt_that_leaves_signatures_sees_the_last_commits_there, ON_SIGNATURES)
{
    start_on_signatures();
    CHECK_EQ(copy_x_to_z_beside(increment_x_and_end_the_path), 2);
}

CASE(an_attempt_that_leaves_signatures_keeps_its_locks, ON_SIGNATURES)
{
    start_on_signatures();
    CHECK_EQ(copy_x_to_z_beside(end_the_path_and_fail_to_write_z), 1);
}
