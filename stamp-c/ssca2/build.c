/* Turns an edge list into adjacency arrays. Outgoing edges arrive grouped, so they need no
 * transactions. Incoming ones do: each is pushed on its target's stack, and the stacks are then
 * counted and packed. */
#include "ssca2.h"
#include "team.h"
#include "tm.h"

enum { BLOCK_PUSH };

/* The stacks link edges by their index plus one, so that 0 ends a stack. */
typedef struct {
    const EdgeList *list;
    Graph graph;
    long *top;          /* for each vertex */
    long *below;        /* for each edge */
    long *share_totals; /* for each worker: the incoming edges of its vertices */
} Builder;

static void add_outgoing(Builder *builder, long index)
{
    const EdgeList *list = builder->list;
    const Edge *edge = &list->edges[index];
    Adjacency *out = &builder->graph.out;
    out->neighbours[index] = (Neighbour){edge->target, edge->weight};
    if (index > 0 && edge[-1].source == edge->source)
        return;
    long end = index + 1;
    while (end < list->edge_count && list->edges[end].source == edge->source)
        end++;
    out->first[edge->source] = index;
    out->degree[edge->source] = end - index;
}

static void push_incoming(long *top, long *below, long link)
{
    ATOMIC(BLOCK_PUSH, TX_STORE(*below, TX_LOAD(*top)); TX_STORE(*top, link));
}

static long count_incoming(Builder *builder, Range vertices)
{
    long total = 0;
    for (long vertex = vertices.begin; vertex < vertices.end; vertex++) {
        long degree = 0;
        for (long link = builder->top[vertex]; link != 0; link = builder->below[link - 1])
            degree++;
        total += builder->graph.in.degree[vertex] = degree;
    }
    return total;
}

static void pack_incoming(Builder *builder, Range vertices, long position)
{
    Adjacency *in = &builder->graph.in;
    for (long vertex = vertices.begin; vertex < vertices.end; vertex++) {
        in->first[vertex] = position;
        for (long link = builder->top[vertex]; link != 0; link = builder->below[link - 1]) {
            const Edge *edge = &builder->list->edges[link - 1];
            in->neighbours[position++] = (Neighbour){edge->source, edge->weight};
        }
    }
}

static void run_worker(const Worker *worker, void *context)
{
    Builder *builder = context;
    Range edges = team_share(worker, builder->list->edge_count);
    for (long i = edges.begin; i < edges.end; i++) {
        add_outgoing(builder, i);
        push_incoming(&builder->top[builder->list->edges[i].target], &builder->below[i], i + 1);
    }
    team_barrier(worker);

    Range vertices = team_share(worker, builder->list->vertex_count);
    builder->share_totals[worker->id] = count_incoming(builder, vertices);
    team_barrier(worker);

    long position = 0;
    for (long id = 0; id < worker->id; id++)
        position += builder->share_totals[id];
    pack_incoming(builder, vertices, position);
}

static Adjacency create_adjacency(const EdgeList *list)
{
    return (Adjacency){
        .first = allocate(list->vertex_count, sizeof(long)),
        .degree = allocate(list->vertex_count, sizeof(long)),
        .neighbours = allocate(list->edge_count, sizeof(Neighbour)),
    };
}

Graph graph_build(const EdgeList *list, long threads, double *seconds)
{
    Builder builder = {
        .list = list,
        .graph = {create_adjacency(list), create_adjacency(list)},
        .top = allocate(list->vertex_count, sizeof(long)),
        .below = allocate(list->edge_count, sizeof(long)),
        .share_totals = allocate(threads, sizeof(long)),
    };
    *seconds = team_run(threads, run_worker, &builder);
    free(builder.top);
    free(builder.below);
    free(builder.share_totals);
    return builder.graph;
}

static void destroy_adjacency(Adjacency *adjacency)
{
    free(adjacency->first);
    free(adjacency->degree);
    free(adjacency->neighbours);
}

void graph_destroy(Graph *graph)
{
    destroy_adjacency(&graph->out);
    destroy_adjacency(&graph->in);
}
