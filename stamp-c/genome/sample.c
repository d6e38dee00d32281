/* The input, and the check of an assembled sequence against it. */
#include <stdlib.h>
#include <string.h>

#include "genome.h"
#include "random.h"
#include "report.h"

static void add_segment(Sample *sample, long start)
{
    char *segment = sample->segments + sample->segment_count++ * sample->segment_length;
    memcpy(segment, sample->gene + start, (size_t)sample->segment_length);
}

Sample sample_create(long gene_length, long segment_length, long count, long seed)
{
    Random random = random_stream(seed, 0);
    long starts = gene_length - segment_length + 1;
    Sample sample = {
        .gene = allocate(gene_length + 1, 1),
        .gene_length = gene_length,
        .segments = allocate(count + starts, (size_t)segment_length),
        .segment_length = segment_length,
        .least_overlap = segment_length - 1,
    };
    for (long i = 0; i < gene_length; i++)
        sample.gene[i] = "acgt"[random_below(&random, 4)];

    bool *drawn = allocate(starts, sizeof *drawn);
    for (long i = 0; i < count; i++) {
        long start = random_below(&random, starts);
        drawn[start] = true;
        add_segment(&sample, start);
    }
    for (long start = 0, previous = 0; start < starts; start++) {
        long step = start - previous;
        if (!drawn[start] && start > 0 && start < starts - 1 && step < segment_length / 2)
            continue;
        if (!drawn[start])
            add_segment(&sample, start);
        sample.least_overlap = min_long(sample.least_overlap, segment_length - step);
        previous = start;
    }
    free(drawn);
    return sample;
}

void sample_destroy(Sample *sample)
{
    free(sample->gene);
    free(sample->segments);
}

static int compare_windows(const void *a, const void *b, void *width)
{
    return memcmp(*(const char *const *)a, *(const char *const *)b, (size_t)*(long *)width);
}

/* Every substring of `text` that has this width, sorted. */
static Vector sorted_windows(const char *text, long width)
{
    Vector windows = {0};
    for (long start = (long)strlen(text) - width; start >= 0; start--)
        vector_push(&windows, (char *)text + start);
    if (windows.count > 0)
        qsort_r(windows.items, (size_t)windows.count, sizeof(void *), compare_windows, &width);
    return windows;
}

static bool has_repeat(const char *text, long width)
{
    Vector windows = sorted_windows(text, width);
    bool found = false;
    for (long i = 1; i < windows.count && !found; i++)
        found = memcmp(windows.items[i - 1], windows.items[i], (size_t)width) == 0;
    free(windows.items);
    return found;
}

static bool has_window(const Vector *windows, const char *wanted, long width)
{
    long low = 0, high = windows->count;
    while (low < high) {
        long middle = (low + high) / 2;
        int order = memcmp(windows->items[middle], wanted, (size_t)width);
        if (order == 0)
            return true;
        if (order < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return false;
}

/* With no repeat as long as the least overlap, only the gene itself is right. With one, the
 * segments can be joined in other ways too, and any sequence that holds them all will do. */
void sample_check(const Sample *sample, const char *sequence)
{
    if (strcmp(sequence, sample->gene) == 0)
        return;
    if (!expect(has_repeat(sample->gene, sample->least_overlap), "the sequence is not the gene"))
        return;
    long width = sample->segment_length;
    Vector windows = sorted_windows(sequence, width);
    for (long i = 0; i < sample->segment_count; i++)
        expect(has_window(&windows, sample->segments + i * width, width),
               "the sequence lacks segment %ld", i);
    free(windows.items);
}
