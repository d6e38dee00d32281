#include "histogram.h"

#include <math.h>

/* Durations below 2 * STEPS have a bucket each. Beyond, each doubling has STEPS buckets. */
void histogram_add(Histogram *histogram, long nanoseconds)
{
    int dropped_bits = 63 - __builtin_clzl((unsigned long)nanoseconds | STEPS) - STEP_BITS;
    histogram->buckets[dropped_bits * STEPS + (nanoseconds >> dropped_bits)]++;
    histogram->count++;
}

static long longest_in(long bucket)
{
    long dropped_bits = bucket < STEPS ? 0 : bucket / STEPS - 1;
    return ((bucket - dropped_bits * STEPS + 1) << dropped_bits) - 1;
}

void histogram_merge(Histogram *into, const Histogram *from)
{
    into->count += from->count;
    for (long bucket = 0; bucket < BUCKETS; bucket++)
        into->buckets[bucket] += from->buckets[bucket];
}

long histogram_quantile(const Histogram *histogram, double share)
{
    long rank = lround(ceil(share * (double)histogram->count)), bucket = 0;
    while ((rank -= histogram->buckets[bucket]) > 0)
        bucket++;
    return longest_in(bucket);
}
