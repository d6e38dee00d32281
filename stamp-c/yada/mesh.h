/* A constrained Delaunay triangulation: triangles that know their neighbours. Segments are edges
 * that must stay, though they may be split. Every edge on the boundary is one. */
#ifndef YADA_MESH_H
#define YADA_MESH_H

#include "geometry.h"
#include "queue.h"

/* Side i runs from corner i to the next corner, anticlockwise. */
typedef struct Triangle {
    QueueLink link;
    const Point *corners[3];
    struct Triangle *neighbours[3];
    long flags;
    struct Triangle **anchor; /* the entry of Mesh.anchors that points here, or NULL */
} Triangle;

enum {
    /* Bits 0 to 2 say which sides are segments. */
    QUEUED = 1 << 3,  /* whoever takes it from the queue must free it */
    REMOVED = 1 << 4, /* no longer in the mesh, but still queued */
    VISITED = 1 << 5, /* only during mesh_triangles() */
};

static inline int next_side(int side)
{
    return (side + 1) % 3;
}

static inline int previous_side(int side)
{
    return (side + 2) % 3;
}

static inline bool is_segment(long flags, int side)
{
    return flags >> side & 1;
}

typedef struct {
    Point *points; /* of the input */
    long point_count;
    Triangle **anchors; /* a triangle in each connected part */
    long anchor_count;
    Vector added_points;
} Mesh;

/* mesh.c: while no transaction runs. */

/* Puts a mesh together from triangles, and then segments. */
typedef struct {
    Mesh mesh;
    Vector triangles;
    Vector *around; /* the triangles at each point */
} MeshBuilder;

MeshBuilder builder_create(Point *points, long count);

/* Each returns NULL, or what is wrong. Arguments are indices of points. */
const char *builder_add_triangle(MeshBuilder *builder, long a, long b, long c);
const char *builder_add_segment(MeshBuilder *builder, long a, long b);

/* Flips edges until the mesh is Delaunay. */
Mesh builder_finish(MeshBuilder *builder);

/* The side of `triangle` that runs from a to b, or -1. */
int find_side(const Triangle *triangle, const Point *a, const Point *b);

/* Every triangle that the anchors lead to. The caller frees `items`. */
Vector mesh_triangles(const Mesh *mesh);
void mesh_destroy(Mesh *mesh);

/* load.c */

/* Triangle's PREFIX.node, PREFIX.ele and PREFIX.poly. */
Mesh mesh_read(const char *prefix);

/* `side` by `side` irregularly placed points, in a rectangle `stretch` times as wide as high. */
Mesh mesh_generate(long side, double stretch, long seed);

/* refine.c */

typedef struct {
    long initially_bad, processed;
    long added_triangles; /* less the removed ones, going by the kinds of point inserted */
    double seconds;
} Refinement;

Refinement mesh_refine(Mesh *mesh, double degrees, long threads);

/* check.c */

/* What the mesh is made of. */
typedef struct {
    long triangles, segments;
    double area, segment_length;
} Measures;

Measures mesh_measure(const Mesh *mesh);
void mesh_check(const Mesh *mesh, double degrees, Measures expected);

#endif
