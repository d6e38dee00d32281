/* ssca2: kernel 1 of the SSCA#2 graph benchmark, which builds adjacency arrays. */
#include <stdio.h>
#include <stdlib.h>

#include "options.h"
#include "report.h"
#include "ssca2.h"
#include "team.h"

int main(int argc, char **argv)
{
    Recipe recipe = {.scale = 20, .max_parallel_edges = 3, .one_way_chance = 0.1,
                     .inter_clique_chance = 0.5, .integer_weight_chance = 0.6, .seed = 1};
    long threads = 1, subgraph_kind = 2, path_length = 3;
    const Option options[] = {
        REAL_OPTION('i', recipe.inter_clique_chance, 0, 1, "chance of a link to the next clique"),
        INTEGER_OPTION('k', subgraph_kind, 0, 2, "no effect: kernel 3's data structure"),
        INTEGER_OPTION('l', path_length, 0, MAX_COUNT, "no effect: kernel 3's path length"),
        INTEGER_OPTION('p', recipe.max_parallel_edges, 1, 1000, "most parallel edges"),
        INTEGER_OPTION('s', recipe.scale, 1, 26, "base-2 logarithm of the number of vertices"),
        THREADS_OPTION('t', threads),
        REAL_OPTION('u', recipe.one_way_chance, 0, 1, "chance that a pair is linked one way only"),
        REAL_OPTION('w', recipe.integer_weight_chance, 0, 1, "fraction of integer weights"),
        SEED_OPTION('S', recipe.seed),
    };
    Damage damage = parse_options(argc, argv, "Builds the adjacency arrays of a large multigraph.",
                                  options, LENGTH_OF(options));

    printf("Number of processors:       %ld\nProblem Scale:              %ld\n", threads,
           recipe.scale);
    double started = seconds_now();
    EdgeList list = generate_edges(&recipe);
    double generation = seconds_now() - started;
    printf("Total no. of edges        - %ld\n", list.edge_count);
    printf("Time taken for Scalable Data Generation is %9.6f sec.\n", generation);

    double seconds;
    runtime_start();
    Graph graph = graph_build(&list, threads, &seconds);
    runtime_stop();
    printf("Time taken for kernel 1 is %9.6f sec.\nTime taken for all is %9.6f sec.\n", seconds,
           generation + seconds);

    if (damage == DAMAGE_VALUE)
        graph.in.neighbours[0].vertex ^= 1;
    if (damage == DAMAGE_STRUCTURE)
        graph.in.degree[0]++;
    graph_check(&graph, &list);
    graph_destroy(&graph);
    free(list.edges);
    return report_result(seconds);
}
