/* mod_mem, mod_cb and mod_log. Under Valgrind these cases also show leaks and early frees. */
#include <malloc.h>

#include <mod_cb.h>
#include <mod_log.h>
#include <mod_mem.h>

#include "../harness/harness.h"

static struct cell x, shared_block;

static char trace[16];

static void note(void *letter)
{
    strncat(trace, letter, 1);
}

static void check_callback_order(void)
{
    BEGIN();
    CHECK_EQ(stm_on_abort(note, "a"), 1);
    CHECK_EQ(stm_on_commit(note, "c"), 1);
    CHECK_EQ(stm_on_abort(note, "b"), 1);
    CHECK_EQ(stm_on_commit(note, "d"), 1);
    if (attempt == 1)
        stm_abort(0);
    CHECK_TEXT(trace, "ba");
    COMMIT();
    CHECK_TEXT(trace, "badc");
    commit_after_aborts(1);
    CHECK_TEXT(trace, "badc");
}

CASE(mod_mem_enables_callbacks_which_run_once_last_in_first_out, WITH_MOD_MEM)
{
    check_callback_order();
}

CASE(mod_cb_enables_allocation, OWN_SETUP)
{
    stm_init();
    mod_cb_init();
    enter_thread();
    check_callback_order();
    BEGIN();
    void *block = stm_malloc(8);
    CHECK(block != NULL);
    stm_free(block, 8);
    COMMIT();
    stm_exit_thread();
    stm_exit();
}

CASE(blocks_are_libcs_and_rounded_up_to_whole_words, WITH_MOD_MEM)
{
    struct stm_tx *tx = stm_current_tx();
    static stm_word_t *blocks[4];
    BEGIN();
    blocks[0] = stm_malloc(9);
    blocks[1] = stm_malloc_tx(tx, 15);
    blocks[2] = stm_calloc(3, 3);
    blocks[3] = stm_calloc_tx(tx, 1, 10);
    CHECK_EQ(stm_load(&blocks[2][0]) | stm_load(&blocks[2][1]) | stm_load(&blocks[3][1]), 0);
    for (size_t i = 0; i < COUNT(blocks); i++)
        stm_store(&blocks[i][1], i);
    if (attempt == 1)
        stm_abort(0);
    COMMIT();
    for (size_t i = 0; i < COUNT(blocks); i++) {
        CHECK(malloc_usable_size(blocks[i]) >= 16);
        CHECK_EQ(blocks[i][1], i);
        free(blocks[i]);
    }
}

CASE(a_free_takes_effect_only_with_the_commit, WITH_MOD_MEM)
{
    struct stm_tx *tx = stm_current_tx();
    static stm_word_t *blocks[4];
    for (size_t i = 0; i < COUNT(blocks); i++) {
        blocks[i] = malloc(32);
        CHECK(blocks[i] != NULL);
        blocks[i][0] = 42;
    }
    BEGIN();
    stm_free(blocks[0], 0);
    stm_free_tx(tx, blocks[1], 32);
    stm_free2(blocks[2], 8, 8);
    stm_free2_tx(tx, blocks[3], 16, 16);
    /* libc's free would have overwritten the first word. */
    for (size_t i = 0; i < COUNT(blocks); i++)
        CHECK_EQ(stm_load(&blocks[i][0]), 42);
    if (attempt == 1)
        stm_abort(0);
    COMMIT();
}

enum { HUGE_BLOCK = 256 << 20 };

static size_t huge_blocks_held(void)
{
    return mallinfo2().hblkhd / HUGE_BLOCK;
}

CASE(aborted_and_freed_blocks_go_back_to_libc, WITH_MOD_MEM | NATIVE)
{
    static void *block;
    BEGIN();
    block = stm_malloc(HUGE_BLOCK);
    if (attempt == 1)
        stm_abort(0);
    COMMIT();
    CHECK_EQ(huge_blocks_held(), 1);
    BEGIN();
    stm_free(block, 0);
    COMMIT();
    stm_exit_thread();
    stm_exit();
    CHECK_EQ(huge_blocks_held(), 0);
}

static void free_the_shared_block(void)
{
    BEGIN();
    /* The reader will write x, so it cannot be ordered before this transaction. */
    stm_load(&x.word);
    stm_free2((void *)shared_block.word, sizeof(stm_word_t), sizeof(stm_word_t));
    COMMIT();
}

CASE(a_free_conflicts_with_a_reader_of_the_range, WITH_MOD_MEM)
{
    shared_block.word = (stm_word_t)calloc(2, sizeof(stm_word_t));
    BEGIN();
    if (attempt == 1) {
        stm_load((stm_word_t *)shared_block.word + 1);
        elsewhere(free_the_shared_block);
    }
    add(&x.word, 1);
    COMMIT();
    CHECK_EQ(attempt, 2);
}

static void replace_the_shared_block(void)
{
    BEGIN();
    stm_word_t *old = (stm_word_t *)stm_load(&shared_block.word);
    stm_word_t *replacement = stm_malloc(sizeof *replacement);
    *replacement = stm_load(old) + 1;
    stm_store(&shared_block.word, (stm_word_t)replacement);
    stm_free(old, sizeof *old);
    COMMIT();
}

static void keep_replacing(long index)
{
    (void)index;
    for (long i = 0; i < scaled(1000); i++)
        replace_the_shared_block();
}

CASE(threads_may_free_each_others_blocks, WITH_MOD_MEM)
{
    shared_block.word = (stm_word_t)calloc(1, sizeof(stm_word_t));
    run_threads(4, keep_replacing);
    CHECK_EQ(*(stm_word_t *)shared_block.word, 4 * scaled(1000));
    free((void *)shared_block.word);
}

CASE(mod_log_undoes_in_reverse_order_and_only_on_abort, WITH_MOD_LOG)
{
    x.word = 1;
    BEGIN();
    CHECK_EQ(x.word, 1);
    stm_log(&x.word);
    x.word = 2;
    stm_log(&x.word);
    x.word = 3;
    if (attempt == 1)
        stm_abort(0);
    COMMIT();
    commit_after_aborts(1);
    CHECK_EQ(x.word, 3);
}

CASE(mod_log_restores_exactly_the_bytes_of_each_type, WITH_MOD_LOG)
{
    static uint8_t slots[13][16] __attribute__((aligned(8)));
    static const size_t sizes[COUNT(slots)] = {1, 1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 11};
    BEGIN();
    if (attempt == 1) {
        stm_log_u8(slots[0]);
        stm_log_char((void *)slots[1]);
        stm_log_uchar(slots[2]);
        stm_log_short((void *)slots[3]);
        stm_log_ushort((void *)slots[4]);
        stm_log_int((void *)slots[5]);
        stm_log_uint((void *)slots[6]);
        stm_log_long((void *)slots[7]);
        stm_log_ulong((void *)slots[8]);
        stm_log_float((void *)slots[9]);
        stm_log_double((void *)slots[10]);
        stm_log_ptr((void *)slots[11]);
        stm_log_bytes(slots[12], 11);
        memset(slots, 0xff, sizeof slots);
        stm_abort(0);
    }
    COMMIT();
    for (size_t slot = 0; slot < COUNT(slots); slot++)
        for (size_t byte = 0; byte < sizeof slots[0]; byte++)
            CHECK_EQ(slots[slot][byte], byte < sizes[slot] ? 0 : 0xff);
}

enum { FRAME_WORDS = 512 };

/*
 * The part of a frame to use. The library does write to dead frames well below its own, which
 * harms nothing but which Valgrind reports.
 */
static long first_word_used(void)
{
    return FRAME_WORDS - scaled(FRAME_WORDS);
}

/* By the time of the abort, the library's own frames lie where this one was. */
__attribute__((noinline)) static void log_a_frame_and_return(void)
{
    stm_word_t frame[FRAME_WORDS];
    memset(frame, 0xa5, sizeof frame);
    for (long i = first_word_used(); i < FRAME_WORDS; i++)
        stm_log(&frame[i]);
}

CASE(mod_log_restores_live_stack_frames_and_skips_dead_ones, WITH_MOD_LOG)
{
    volatile stm_word_t live = 1;
    BEGIN();
    CHECK_EQ(live, 1);
    stm_log((stm_word_t *)&live);
    live = 2;
    log_a_frame_and_return();
    if (attempt == 1)
        stm_abort(0);
    COMMIT();
    CHECK_EQ(attempt, 2);
}

__attribute__((noinline)) static void store_to_a_frame_and_return(void)
{
    stm_word_t frame[FRAME_WORDS];
    memset(frame, 0xa5, sizeof frame);
    for (long i = first_word_used(); i < FRAME_WORDS; i++)
        stm_store(&frame[i], ~frame[i]);
}

CASE(an_abort_does_not_undo_stores_to_dead_stack_frames, ANY)
{
    BEGIN();
    add(&x.word, 1);
    if (attempt == 1) {
        store_to_a_frame_and_return();
        stm_abort(0);
    }
    COMMIT();
    CHECK_EQ(x.word, 1);
}
