/* Each vertex's neighbours, in any order, are those of the edge list: they have the same number
 * and the same sum of 64-bit hashes. */
#include <stdlib.h>

#include "random.h"
#include "report.h"
#include "ssca2.h"

typedef struct {
    long degree;
    uint64_t hash_sum;
} Digest;

static void digest_add(Digest *digest, long neighbour, long weight)
{
    Random hash = random_stream(neighbour, 0);
    hash.state += (uint64_t)weight;
    digest->degree++;
    digest->hash_sum += random_next(&hash);
}

static void check_adjacency(const Adjacency *adjacency, const Digest *expected,
                            const EdgeList *list, const char *name)
{
    for (long vertex = 0; vertex < list->vertex_count; vertex++) {
        long first = adjacency->first[vertex], degree = adjacency->degree[vertex];
        if (!expect(degree == expected[vertex].degree, "vertex %ld has %ld %s edges, not %ld",
                    vertex, degree, name, expected[vertex].degree) ||
            !expect(first >= 0 && first + degree <= list->edge_count,
                    "vertex %ld has its %s edges outside the array", vertex, name))
            continue;
        Digest found = {0};
        for (long i = first; i < first + degree; i++)
            digest_add(&found, adjacency->neighbours[i].vertex, adjacency->neighbours[i].weight);
        expect(found.hash_sum == expected[vertex].hash_sum, "vertex %ld has wrong %s edges", vertex,
               name);
    }
}

void graph_check(const Graph *graph, const EdgeList *list)
{
    Digest *out = allocate(list->vertex_count, sizeof *out);
    Digest *in = allocate(list->vertex_count, sizeof *in);
    for (long i = 0; i < list->edge_count; i++) {
        const Edge *edge = &list->edges[i];
        digest_add(&out[edge->source], edge->target, edge->weight);
        digest_add(&in[edge->target], edge->source, edge->weight);
    }
    check_adjacency(&graph->out, out, list, "outgoing");
    check_adjacency(&graph->in, in, list, "incoming");
    free(out);
    free(in);
}
