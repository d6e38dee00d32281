#include <stdlib.h>

#include "random.h"
#include "ssca2.h"

typedef struct {
    const Recipe *recipe;
    Random random;
    long *names;        /* a permutation, so that vertex numbers do not give the cliques away */
    long *clique_start; /* with one more entry, for the end of the last */
    long clique_count;
    EdgeList list;
} Generator;

static void cut_into_cliques(Generator *generator)
{
    long vertices = generator->list.vertex_count;
    long largest = 1L << (generator->recipe->scale / 3);
    generator->clique_start = allocate(vertices + 1, sizeof(long));
    for (long start = 0; start < vertices;) {
        start = min_long(start + 1 + random_below(&generator->random, largest), vertices);
        generator->clique_start[++generator->clique_count] = start;
    }
}

static void add_edges(Generator *generator, long from, long to, long count)
{
    EdgeList *list = &generator->list;
    list->edges =
        make_room(list->edges, &list->edge_capacity, list->edge_count + count, sizeof(Edge));
    for (long i = 0; i < count; i++) {
        long weight = 1 + random_below(&generator->random, list->vertex_count);
        if (random_unit(&generator->random) >= generator->recipe->integer_weight_chance)
            weight = -weight;
        list->edges[list->edge_count++] =
            (Edge){generator->names[from], generator->names[to], weight};
    }
}

/* A pair in a clique has one edge in one direction, or parallel edges in both. The pair's own
 * random stream lets its two vertices agree on that. */
static long edges_in_clique(const Recipe *recipe, long from, long to)
{
    long pair = (min_long(from, to) << recipe->scale) + max_long(from, to);
    Random random = random_stream(recipe->seed, pair);
    if (random_unit(&random) < recipe->one_way_chance)
        return random_percent(&random, 50) == (from < to);
    return 1 + random_below(&random, recipe->max_parallel_edges);
}

static void add_edges_from(Generator *generator, long clique, long vertex)
{
    const long *start = generator->clique_start;
    for (long other = start[clique]; other < start[clique + 1]; other++)
        if (other != vertex)
            add_edges(generator, vertex, other, edges_in_clique(generator->recipe, vertex, other));

    double chance = generator->recipe->inter_clique_chance;
    for (long distance = 1; distance < generator->clique_count; distance *= 2, chance /= 2) {
        if (random_unit(&generator->random) >= chance)
            continue;
        long far = (clique + distance) % generator->clique_count;
        long member = random_below(&generator->random, start[far + 1] - start[far]);
        add_edges(generator, vertex, start[far] + member, 1);
    }
}

EdgeList generate_edges(const Recipe *recipe)
{
    Generator generator = {.recipe = recipe, .random = random_stream(recipe->seed, 0)};
    generator.list.vertex_count = 1L << recipe->scale;
    generator.names = random_permutation(&generator.random, generator.list.vertex_count);
    cut_into_cliques(&generator);
    for (long clique = 0, vertex = 0; clique < generator.clique_count; clique++)
        for (; vertex < generator.clique_start[clique + 1]; vertex++)
            add_edges_from(&generator, clique, vertex);
    free(generator.names);
    free(generator.clique_start);
    return generator.list;
}
