/* Draws records from a random Bayesian network. */
#include "bayes.h"
#include "random.h"

/* Parents come from earlier in `order`, so there is no cycle. */
static Family random_family(Random *random, const long *order, long position, long max_parents,
                            long parent_percent)
{
    Family family = {.variable = order[position]};
    for (long try = 0; try < max_parents && position > 0; try++) {
        long parent = order[random_below(random, position)];
        bool wanted = random_percent(random, parent_percent);
        for (long i = 0; i < family.parent_count; i++)
            wanted = wanted && family.parents[i] != parent;
        if (wanted)
            family.parents[family.parent_count++] = parent;
    }
    return family;
}

static void draw_column(Data *data, const Family *family, Random *random)
{
    long combinations = 1L << family->parent_count;
    double *chances = allocate(combinations, sizeof *chances);
    for (long i = 0; i < combinations; i++)
        chances[i] = random_unit(random);

    uint64_t *column = data->columns + family->variable * data->words;
    for (long record = 0; record < data->records; record++) {
        long word = record / 64, bit = record % 64;
        uint64_t combination = 0;
        for (long i = 0; i < family->parent_count; i++)
            combination |= (data_column(data, family->parents[i])[word] >> bit & 1) << i;
        if (random_unit(random) < chances[combination])
            column[word] |= UINT64_C(1) << bit;
    }
    free(chances);
}

Data data_generate(long variables, long records, long max_parents, long parent_percent, long seed)
{
    Data data = {.variables = variables, .records = records, .words = (records + 63) / 64};
    data.columns = allocate(variables * data.words, sizeof(uint64_t));
    data.truth = allocate(variables, sizeof(Family));

    Random random = random_stream(seed, 0);
    long *order = random_permutation(&random, variables);
    for (long position = 0; position < variables; position++) {
        Family *family = &data.truth[order[position]];
        *family = random_family(&random, order, position, max_parents, parent_percent);
        draw_column(&data, family, &random);
    }
    free(order);
    return data;
}

void data_destroy(Data *data)
{
    free(data->columns);
    free(data->truth);
}
