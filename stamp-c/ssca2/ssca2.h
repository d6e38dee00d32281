#ifndef SSCA2_H
#define SSCA2_H

/* A positive weight is a number. A negative one stands for a text label. */
typedef struct {
    long source, target, weight;
} Edge;

/* A directed multigraph. Edges with the same source are next to each other. */
typedef struct {
    Edge *edges;
    long edge_count, edge_capacity;
    long vertex_count;
} EdgeList;

typedef struct {
    long scale; /* there are 2^scale vertices */
    long max_parallel_edges;
    double one_way_chance, inter_clique_chance, integer_weight_chance;
    long seed;
} Recipe;

/* Cliques of random size, with links to cliques 1, 2, 4... places on that grow ever rarer. */
EdgeList generate_edges(const Recipe *recipe);

typedef struct {
    long vertex, weight;
} Neighbour;

/* Vertex v's neighbours are neighbours[first[v]] and the degree[v] - 1 after it. */
typedef struct {
    long *first, *degree;
    Neighbour *neighbours;
} Adjacency;

typedef struct {
    Adjacency out, in;
} Graph;

Graph graph_build(const EdgeList *list, long threads, double *seconds);
void graph_check(const Graph *graph, const EdgeList *list);
void graph_destroy(Graph *graph);

#endif
