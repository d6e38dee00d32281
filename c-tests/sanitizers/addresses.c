/* Scenarios for AddressSanitizer, which must carry on after a report. */
#include "common.h"

static void expect(const char *fault, const void *address, const char *function)
{
    printf("%s %p %s\n", fault, address, function);
}

/* Each barrier fits a block exactly, and then one that is a byte shorter. */
static void overflows(void)
{
    for (const struct barrier *barrier = barriers; barrier < barriers + COUNT(barriers); barrier++) {
        char *fitting = calloc(1, 8 + barrier->size), *tight = calloc(1, 7 + barrier->size);
        use(barrier, fitting + 8);
        expect("heap-buffer-overflow", tight + 7 + barrier->size, barrier->name);
        use(barrier, tight + 8);
        free(fitting);
        free(tight);
    }
}

static void transactional_blocks_have_their_exact_size(void)
{
    ATOMIC({
        char *block = stm_malloc(13);
        by_store_char(block + 12);
        expect("heap-buffer-overflow", block + 13, "by_store_char");
        by_store_char(block + 13);
        stm_free(block, 13);
    });
}

static void the_private_buffer_is_checked(void)
{
    static uint8_t shared[16];
    uint8_t *volatile tight = calloc(1, 15);
    expect("heap-buffer-overflow", tight + 15, __func__);
    ATOMIC(stm_store_bytes(shared, tight, 16));
    free(tight);
}

static void uses_after_free(void)
{
    char *volatile block = malloc(32);
    free(block);
    expect("heap-use-after-free", block + 16, "by_load");
    ATOMIC(by_load(block + 16));
    expect("heap-use-after-free", block + 17, "by_store_char");
    ATOMIC(by_store_char(block + 17));
    ATOMIC((void)0);
    expect("heap-use-after-free", block + 20, "by_load_int");
    by_load_int(block + 20);
}

/* With another thread registered, the block might wait for its readers. */
static void use_after_stm_free(void)
{
    char *volatile block = malloc(32);
    await(1);
    ATOMIC(stm_free(block, 32));
    expect("heap-use-after-free", block + 16, "by_load");
    ATOMIC(by_load(block + 16));
    reach(2);
}

static void stand_by(void)
{
    ATOMIC((void)0);
    reach(1);
    await(2);
}

static stm_word_t link_to_block;

/* The first attempt follows its pointer after the block has gone. The second may still abort. */
static void follow_stale_pointer(void)
{
    static int attempts;
    link_to_block = (stm_word_t)calloc(1, 32);
    ATOMIC({
        stm_word_t *block = (stm_word_t *)stm_load(&link_to_block);
        if (++attempts == 1) {
            reach(1);
            await(2);
        }
        if (block != NULL)
            stm_store(block, stm_load(block) + 1);
        REQUIRE(!stm_irrevocable());
    });
    REQUIRE(attempts > 1);
}

static void unlink_and_free(void)
{
    await(1);
    void *block = (void *)link_to_block;
    ATOMIC(stm_store(&link_to_block, 0));
    free(block);
    reach(2);
}

int main(int argc, char **argv)
{
    static const struct scenario scenarios[] = {
        {"overflows", overflows, NULL},
        {"exact-blocks", transactional_blocks_have_their_exact_size, NULL},
        {"private-buffer", the_private_buffer_is_checked, NULL},
        {"uses-after-free", uses_after_free, NULL},
        {"use-after-stm-free", use_after_stm_free, stand_by},
        {"doomed-attempt", follow_stale_pointer, unlink_and_free},
    };
    return run(scenarios, COUNT(scenarios), argc > 1 ? argv[1] : NULL);
}
