/* Counts records 64 at a time, by splitting the set of all records on one parent after another. */
#include <math.h>

#include "bayes.h"

Scorer scorer_create(const Data *data, long penalty)
{
    Scorer scorer = {
        .data = data,
        .parameter_cost = (double)penalty * log((double)data->records) / 2,
        .selections = allocate((MAX_PARENTS + 1) * data->words, sizeof(uint64_t)),
    };
    for (long record = 0; record < data->records; record++)
        scorer.selections[record / 64] |= UINT64_C(1) << record % 64;
    return scorer;
}

void scorer_destroy(Scorer *scorer)
{
    free(scorer->selections);
}

static double outcome_likelihood(long count, long total)
{
    return count == 0 ? 0 : (double)count * log((double)count / (double)total);
}

/* Of the records selected at `depth`, which agree on the parents before it. */
static double log_likelihood(const Scorer *scorer, const Family *family, long depth)
{
    long words = scorer->data->words;
    uint64_t *selected = scorer->selections + depth * words;
    if (depth == family->parent_count) {
        const uint64_t *column = data_column(scorer->data, family->variable);
        long total = 0, ones = 0;
        for (long i = 0; i < words; i++) {
            total += __builtin_popcountll(selected[i]);
            ones += __builtin_popcountll(selected[i] & column[i]);
        }
        return outcome_likelihood(ones, total) + outcome_likelihood(total - ones, total);
    }

    const uint64_t *parent = data_column(scorer->data, family->parents[depth]);
    double sum = 0;
    for (int value = 0; value <= 1; value++) {
        uint64_t any = 0;
        for (long i = 0; i < words; i++)
            any |= selected[words + i] = selected[i] & (value ? parent[i] : ~parent[i]);
        if (any != 0)
            sum += log_likelihood(scorer, family, depth + 1);
    }
    return sum;
}

double score_family(const Scorer *scorer, const Family *family)
{
    double parameters = (double)(1L << family->parent_count);
    return log_likelihood(scorer, family, 0) - scorer->parameter_cost * parameters;
}
