/* Bowyer and Watson's insertion: the triangles whose circles hold the new point make way for a fan
 * around it. All of this runs inside a transaction.
 *
 * A triangle's corners never change, but another transaction may free it, so they too are read
 * through the STM. Coordinates and the new triangles could do without it, but with it the read and
 * write sets have the sizes of STAMP's. */
#ifndef YADA_CAVITY_H
#define YADA_CAVITY_H

#include "mesh.h"

/* A side of a triangle. */
typedef struct {
    Triangle *inside, *outside;
    const Point *from, *to;
    bool is_segment;
} Edge;

/* One for each worker, reused. Starts as {0}. */
typedef struct {
    Point point;
    Edge split; /* the segment that the point is on; otherwise all NULL */
    Vector triangles;
    Edge *rim;
    long rim_count, rim_capacity;
    Vector fan; /* one new triangle for each edge of the rim */
} Cavity;

static inline bool cavity_is_on_boundary(const Cavity *cavity)
{
    return cavity->split.inside != NULL && cavity->split.outside == NULL;
}

void load_corners(const Triangle *triangle, const Point *corners[3]);
Edge load_edge(Triangle *triangle, int side);

/* Finds the cavity of a point in `triangle`'s circle, or of the point that splits `segment`. */
void cavity_around(Cavity *cavity, Triangle *triangle, Point point);
void cavity_on_segment(Cavity *cavity, Edge segment);

/* A segment of the rim that the point encroaches on or lies beyond, or NULL. */
const Edge *cavity_obstacle(const Cavity *cavity);

/* False if rounding errors would make the fan fold over or lose a point. */
bool cavity_is_sound(const Cavity *cavity);

/* Builds the fan, which stays private until cavity_replace(). Returns the new point. */
Point *cavity_build_fan(Cavity *cavity);

/* Puts the fan in the mesh. Frees the old triangles, or marks them REMOVED if they are QUEUED. */
void cavity_replace(Cavity *cavity);

void cavity_destroy(Cavity *cavity);

#endif
