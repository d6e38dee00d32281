/*
 * Faults of TinySTM 1.0.6 that this library must not have. Starvation is in termination.c, the
 * fence against serial mode in irrevocability.c, the shared include guard in modules.c, and the
 * cast of 0 to attributes in programs/cplusplus.cpp.
 */
#include <malloc.h>

#include <mod_cb.h>
#include <mod_log.h>
#include <mod_mem.h>

#include "../harness/harness.h"

static struct cell x, y;

CASE(fixed_width_logs_restore_every_byte, WITH_MOD_LOG)
{
    static uint16_t two = 0x0102;
    static uint32_t four = 0x01020304;
    static uint64_t eight = 0x0102030405060708;
    BEGIN();
    if (attempt == 1) {
        stm_log_u16(&two);
        stm_log_u32(&four);
        stm_log_u64(&eight);
        eight = four = two = 0;
        stm_abort(0);
    }
    COMMIT();
    CHECK_EQ(two, 0x0102);
    CHECK_EQ(four, 0x01020304);
    CHECK_EQ(eight, 0x0102030405060708);
}

enum { MANY_WRITES = 10000 };

static void write_many_words(void)
{
    static stm_word_t words[MANY_WRITES];
    BEGIN();
    for (int i = 0; i < MANY_WRITES; i++)
        add(&words[i], i);
    for (int i = 0; i < MANY_WRITES; i++)
        CHECK_EQ(stm_load(&words[i]), i);
    COMMIT();
    CHECK_EQ(attempt, 1);
    for (int i = 0; i < MANY_WRITES; i++)
        CHECK_EQ(words[i], i);
}

CASE(a_large_transaction_is_not_restarted, ANY)
{
    write_many_words();
}

CASE(a_large_irrevocable_transaction_is_not_restarted, ANY)
{
    stm_set_irrevocable(0);
    write_many_words();
}

enum { MANY_ENTRIES = 33000 };

static void count_call(void *calls)
{
    ++*(long *)calls;
}

CASE(a_transaction_may_hold_any_number_of_blocks_and_callbacks, WITH_MOD_MEM | COLD)
{
    static long commit_calls, abort_calls;
    BEGIN();
    for (int i = 0; i < MANY_ENTRIES; i++) {
        stm_free(stm_malloc(8), 0);
        stm_on_commit(count_call, &commit_calls);
        stm_on_abort(count_call, &abort_calls);
    }
    if (attempt == 1)
        stm_abort(0);
    COMMIT();
    CHECK_EQ(commit_calls, MANY_ENTRIES);
    CHECK_EQ(abort_calls, MANY_ENTRIES);
}

static void increment_x(void)
{
    increment(&x.word);
}

CASE(a_write_in_a_read_only_transaction_is_kept, ANY)
{
    BEGIN_WITH(.read_only = 1);
    add(&x.word, 1);
    CHECK_EQ(stm_load(&x.word), 1);
    COMMIT();
    CHECK_EQ(x.word, 1);
}

static void derive_x_from_y(void)
{
    BEGIN();
    stm_store(&x.word, stm_load(&y.word) + 1);
    COMMIT();
}

CASE(a_write_in_a_read_only_transaction_is_validated, ANY)
{
    BEGIN_WITH(.read_only = 1);
    stm_word_t seen = stm_load(&x.word);
    if (attempt == 1)
        elsewhere(derive_x_from_y);
    stm_store(&y.word, seen + 10);
    COMMIT();
    CHECK_EQ(y.word, 11);
}

CASE(a_write_after_a_long_read_only_scan_is_validated, ANY)
{
    static stm_word_t scanned[20000];
    BEGIN_WITH(.read_only = 1);
    stm_word_t seen = stm_load(&x.word);
    for (size_t word = 0; word < sizeof scanned / sizeof *scanned; word++)
        seen += stm_load(&scanned[word]);
    if (attempt == 1)
        elsewhere(derive_x_from_y);
    stm_store(&y.word, seen + 10);
    COMMIT();
    CHECK_EQ(y.word, 11);
}

/* Large enough that libc maps it by itself, and unmaps it in free. */
enum { MAPPED_BLOCK = 1 << 20 };

static void allocate_and_free(void)
{
    BEGIN();
    stm_free(stm_malloc(8), 0);
    COMMIT();
}

static void unlink_and_free_the_block(void)
{
    BEGIN();
    stm_free((void *)stm_load(&x.word), sizeof(stm_word_t));
    stm_store(&x.word, 0);
    COMMIT();
    /* More frees, in case the library waits for a batch. */
    for (int i = 0; i < 300; i++)
        allocate_and_free();
}

CASE(a_freed_block_outlives_the_transactions_that_may_read_it, WITH_MOD_MEM)
{
    mallopt(M_MMAP_THRESHOLD, MAPPED_BLOCK / 2);
    x.word = (stm_word_t)calloc(1, MAPPED_BLOCK);
    BEGIN();
    stm_word_t *block = (stm_word_t *)stm_load(&x.word);
    if (block != NULL) {
        if (attempt == 1)
            elsewhere(unlink_and_free_the_block);
        CHECK_EQ(stm_load(&block[1000]), 0);
    }
    COMMIT();
    CHECK_EQ(x.word, 0);
}

CASE(a_no_retry_commit_reports_failure_and_then_runs_no_commit_callback, WITH_MOD_MEM)
{
    static long commit_calls, abort_calls;
    BEGIN_WITH(.no_retry = 1);
    stm_on_commit(count_call, &commit_calls);
    stm_on_abort(count_call, &abort_calls);
    stm_store(&y.word, stm_load(&x.word) + 10);
    elsewhere(increment_x);
    /* Some paths order this transaction first and commit it. The result must tell which. */
    int committed = stm_commit();
    CHECK_EQ(y.word, committed ? 10 : 0);
    CHECK_EQ(stm_aborted(), !committed);
    CHECK_EQ(commit_calls, committed);
    CHECK_EQ(abort_calls, !committed);
}

CASE(a_masked_unit_store_changes_only_the_masked_bits, ANY)
{
    x.word = 0x1122;
    CHECK_EQ(stm_unit_store2(&x.word, 0xaabb, 0x00ff, NULL), 1);
    CHECK_EQ(x.word, 0x11bb);
}

CASE(avg_aborts_is_defined_before_the_first_commit, COLD)
{
    CHECK_EQ(statistic("avg_aborts"), 0);
}
