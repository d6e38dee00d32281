/* Seeded random numbers (SplitMix64), the same on every machine. */
#ifndef STAMP_RANDOM_H
#define STAMP_RANDOM_H

#include <stdbool.h>
#include <stdint.h>

#include "support.h"

typedef struct {
    uint64_t state;
} Random;

static inline uint64_t random_next(Random *random)
{
    uint64_t bits = random->state += 0x9e3779b97f4a7c15u;
    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9u;
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111ebu;
    return bits ^ (bits >> 31);
}

/* Each (seed, stream) pair gives an unrelated sequence. */
static inline Random random_stream(long seed, long stream)
{
    Random mixer = {((uint64_t)seed << 20) + (uint64_t)stream};
    return (Random){random_next(&mixer)};
}

/* Uniform in [0, 1). */
static inline double random_unit(Random *random)
{
    return (double)(random_next(random) >> 11) / (double)(UINT64_C(1) << 53);
}

/* Uniform in [0, bound). */
static inline long random_below(Random *random, long bound)
{
    return (long)(random_unit(random) * (double)bound);
}

static inline bool random_percent(Random *random, long percent)
{
    return random_below(random, 100) < percent;
}

/* The numbers 0 to count - 1 in random order, for free(). */
static inline long *random_permutation(Random *random, long count)
{
    long *order = allocate(count, sizeof *order);
    for (long i = 0; i < count; i++) {
        long other = random_below(random, i + 1);
        order[i] = order[other];
        order[other] = i;
    }
    return order;
}

#endif
