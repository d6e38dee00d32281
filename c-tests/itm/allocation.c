/* malloc, calloc and free. The blocks are so large that libc maps each, and can say which exist. */
#include "suite.h"

#include <malloc.h>
#include <stdlib.h>

#define LARGE (64 << 20)

char *block, *other_block;

PURE static long blocks(void)
{
    return mallinfo2().hblkhd / LARGE;
}

/* Not static, so that the compiler keeps the allocation. */
SAFE void allocate(char **pointer, bool zeroed)
{
    *pointer = zeroed ? calloc(LARGE, 1) : malloc(LARGE);
    (*pointer)[1] = 1;
}

SAFE void release(char **pointer)
{
    free(*pointer);
}

CASE(SEQUENTIAL, allocation_follows_the_transaction)
{
    long before = blocks();
    __transaction_atomic {
        allocate(&block, false);
        if (yes())
            __transaction_cancel;
    }
    EXPECT(blocks() - before, 0);
    __transaction_atomic {
        allocate(&block, true);
        __transaction_atomic {
            allocate(&other_block, false);
            release(&block);
            if (yes())
                __transaction_cancel;
        }
    }
    EXPECT(blocks() - before, 1);
    EXPECT(block[0] + block[1], 1);
    __transaction_atomic {
        release(&block);
        if (yes())
            __transaction_cancel;
    }
    EXPECT(blocks() - before, 1);
    __transaction_atomic {
        release(&block);
        if (!yes())
            __transaction_cancel;
    }
    EXPECT(blocks() - before, 0);
}

/* The outer undo must not write to the block that the inner one has freed. */
CASE(SEQUENTIAL, cancel_after_a_nested_cancel)
{
    long before = blocks();
    __transaction_atomic {
        __transaction_atomic {
            allocate(&block, false);
            if (yes())
                __transaction_cancel;
        }
        if (yes())
            __transaction_cancel;
    }
    EXPECT(blocks() - before, 0);
}

size_t too_much = (size_t)1 << 60;

CASE(SEQUENTIAL, allocation_may_fail)
{
    __transaction_atomic {
        block = malloc(too_much);
        other_block = calloc(too_much, 64);
        if (!yes())
            __transaction_cancel;
    }
    EXPECT(block == NULL && other_block == NULL, true);
}
