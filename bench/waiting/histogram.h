/* Durations in nanoseconds, each kept to within about 3%. */
#ifndef WAITING_HISTOGRAM_H
#define WAITING_HISTOGRAM_H

enum { STEP_BITS = 5, STEPS = 1 << STEP_BITS, BUCKETS = (64 - STEP_BITS) * STEPS };

/* Starts as {0}. */
typedef struct {
    long count;
    long buckets[BUCKETS];
} Histogram;

void histogram_add(Histogram *histogram, long nanoseconds);
void histogram_merge(Histogram *into, const Histogram *from);

/* The least duration that `share` of the samples do not exceed. There must be a sample. */
long histogram_quantile(const Histogram *histogram, double share);

#endif
