/* Typed and unaligned accesses. */
#include <wrappers.h>

#include "../harness/harness.h"

enum { BYTES = 48, BACKGROUND = 0x5a };

static uint8_t memory[BYTES] __attribute__((aligned(8)));
/* What `memory` should hold, kept with plain accesses. */
static uint8_t model[BYTES];

static void reset(void)
{
    memset(memory, BACKGROUND, BYTES);
    memset(model, BACKGROUND, BYTES);
}

/* The first attempt aborts, which must leave no trace. */
#define DEFINE_ROUND_TRIP(suffix, type, sample)                       \
    static void round_trip_##suffix(size_t offset)                    \
    {                                                                 \
        static const type value = sample;                             \
        reset();                                                      \
        BEGIN();                                                      \
        CHECK(memcmp(memory, model, BYTES) == 0);                     \
        stm_store_##suffix((void *)&memory[offset], value);           \
        CHECK(stm_load_##suffix((void *)&memory[offset]) == value);   \
        if (attempt == 1)                                             \
            stm_abort(0);                                             \
        COMMIT();                                                     \
        memcpy(&model[offset], &value, sizeof value);                 \
        CHECK(memcmp(memory, model, BYTES) == 0);                     \
    }

DEFINE_ROUND_TRIP(u8, uint8_t, 0x81)
DEFINE_ROUND_TRIP(u16, uint16_t, 0x8182)
DEFINE_ROUND_TRIP(u32, uint32_t, 0x81828384)
DEFINE_ROUND_TRIP(u64, uint64_t, 0x8182838485868788)
DEFINE_ROUND_TRIP(char, char, (char)-3)
DEFINE_ROUND_TRIP(uchar, unsigned char, 253)
DEFINE_ROUND_TRIP(short, short, -300)
DEFINE_ROUND_TRIP(ushort, unsigned short, 65000)
DEFINE_ROUND_TRIP(int, int, -70000)
DEFINE_ROUND_TRIP(uint, unsigned, 4000000000u)
DEFINE_ROUND_TRIP(long, long, -5000000000)
DEFINE_ROUND_TRIP(ulong, unsigned long, 18000000000000000000ul)
DEFINE_ROUND_TRIP(float, float, -1.1f)
DEFINE_ROUND_TRIP(double, double, -1.1e100)

CASE(every_type_makes_a_round_trip_at_every_offset, ANY)
{
    static void (*const round_trips[])(size_t) = {
        round_trip_u8,    round_trip_u16,   round_trip_u32,    round_trip_u64,  round_trip_char,
        round_trip_uchar, round_trip_short, round_trip_ushort, round_trip_int,  round_trip_uint,
        round_trip_long,  round_trip_ulong, round_trip_float,  round_trip_double,
    };
    for (size_t type = 0; type < COUNT(round_trips); type++)
        for (size_t offset = 8; offset < 16; offset++)
            round_trips[type](offset);
}

CASE(a_pointer_makes_a_round_trip, ANY)
{
    static volatile void *pointer;
    BEGIN();
    stm_store_ptr(&pointer, model);
    CHECK(stm_load_ptr(&pointer) == model);
    COMMIT();
    CHECK(pointer == model);
}

static void copy_and_fill(size_t offset, size_t size)
{
    uint8_t source[BYTES], loaded[BYTES + 1];
    for (size_t i = 0; i < BYTES; i++)
        source[i] = (uint8_t)(i + 1);
    reset();
    memcpy(&model[offset], source, size);
    memset(&model[offset + size], 0xee, size);
    memset(loaded, 0, sizeof loaded);

    BEGIN();
    stm_store_bytes(&memory[offset], source, size);
    stm_set_bytes(&memory[offset + size], 0xee, size);
    stm_load_bytes(&memory[offset], loaded, 2 * size);
    COMMIT();
    CHECK(memcmp(memory, model, BYTES) == 0);
    CHECK(memcmp(loaded, &model[offset], 2 * size) == 0);
    CHECK_EQ(loaded[2 * size], 0);
}

CASE(byte_ranges_work_at_every_offset_and_size, ANY)
{
    for (size_t offset = 0; offset < 8; offset++)
        for (size_t size = 0; size <= 20; size++)
            copy_and_fill(offset, size);
}

enum { INCREMENTS = 1000 };

static uint16_t counters[4] __attribute__((aligned(8)));

static void increment_counter(uint16_t *counter)
{
    BEGIN();
    stm_store_u16(counter, stm_load_u16(counter) + 1);
    COMMIT();
}

static void count_in_a_quarter_of_a_word(long index)
{
    for (long i = 0; i < scaled(INCREMENTS); i++)
        increment_counter(&counters[index]);
}

CASE(threads_that_share_a_word_keep_their_own_bytes, ANY)
{
    run_threads(COUNT(counters), count_in_a_quarter_of_a_word);
    for (size_t i = 0; i < COUNT(counters); i++)
        CHECK_EQ(counters[i], scaled(INCREMENTS));
}

CASE(neither_commit_nor_abort_touches_the_rest_of_the_word, ANY)
{
    volatile uint16_t *private_neighbour = &counters[1];
    BEGIN();
    stm_store_u16(&counters[0], 7);
    ++*private_neighbour;
    if (attempt == 1)
        stm_abort(0);
    COMMIT();
    CHECK_EQ(counters[0], 7);
    CHECK_EQ(*private_neighbour, 2);
}
