#include "cavity.h"

void load_corners(const Triangle *triangle, const Point *corners[3])
{
    for (int i = 0; i < 3; i++)
        corners[i] = TX_LOAD(triangle->corners[i]);
}

Edge load_edge(Triangle *triangle, int side)
{
    return (Edge){
        .inside = triangle,
        .outside = TX_LOAD(triangle->neighbours[side]),
        .from = TX_LOAD(triangle->corners[side]),
        .to = TX_LOAD(triangle->corners[next_side(side)]),
        .is_segment = is_segment(TX_LOAD(triangle->flags), side),
    };
}

static bool is_split_end(const Cavity *cavity, const Point *point)
{
    return point == cavity->split.from || point == cavity->split.to;
}

static Point load_point(const Point *point)
{
    return (Point){.x = TX_LOAD_DOUBLE(point->x), .y = TX_LOAD_DOUBLE(point->y)};
}

static bool circle_holds(const Triangle *triangle, const Point *point)
{
    const Point *corners[3];
    load_corners(triangle, corners);
    Point a = load_point(corners[0]), b = load_point(corners[1]), c = load_point(corners[2]);
    return circle_depth((const Point *[]){&a, &b, &c}, point) > 0;
}

/* A store that changes nothing, to a triangle that the refinement will replace or relink. Two
 * cavities that overlap or touch then meet while they grow, not when they are replaced, which gives
 * this workload the contention of STAMP's. */
static void claim(Triangle *triangle)
{
    TX_STORE(triangle->flags, TX_LOAD(triangle->flags));
}

/* Takes in the triangle beyond the edge, or makes the edge part of the rim. */
static void cross(Cavity *cavity, Edge edge)
{
    if (is_split_end(cavity, edge.from) && is_split_end(cavity, edge.to))
        return;
    if (!edge.is_segment) {
        if (vector_contains(&cavity->triangles, edge.outside))
            return;
        claim(edge.outside);
        if (circle_holds(edge.outside, &cavity->point)) {
            vector_push(&cavity->triangles, edge.outside);
            return;
        }
    }
    cavity->rim = make_room(cavity->rim, &cavity->rim_capacity, cavity->rim_count, sizeof edge);
    cavity->rim[cavity->rim_count++] = edge;
}

static void grow_from(Cavity *cavity, Triangle *start)
{
    cavity->triangles.count = cavity->rim_count = 0;
    vector_push(&cavity->triangles, start);
    if (cavity->split.outside != NULL)
        vector_push(&cavity->triangles, cavity->split.outside);
    for (long i = 0; i < cavity->triangles.count; i++)
        claim(cavity->triangles.items[i]);
    for (long i = 0; i < cavity->triangles.count; i++)
        for (int side = 0; side < 3; side++)
            cross(cavity, load_edge(cavity->triangles.items[i], side));
}

void cavity_around(Cavity *cavity, Triangle *triangle, Point point)
{
    cavity->point = point;
    cavity->split = (Edge){0};
    grow_from(cavity, triangle);
}

void cavity_on_segment(Cavity *cavity, Edge segment)
{
    cavity->point = split_point(segment.from, segment.to);
    cavity->split = segment;
    grow_from(cavity, segment.inside);
}

static bool faces_point(const Cavity *cavity, const Edge *edge)
{
    Point from = load_point(edge->from), to = load_point(edge->to);
    return orientation(&from, &to, &cavity->point) > 0;
}

const Edge *cavity_obstacle(const Cavity *cavity)
{
    for (const Edge *edge = cavity->rim; edge < cavity->rim + cavity->rim_count; edge++)
        if (edge->is_segment &&
            (encroaches(&cavity->point, edge->from, edge->to) || !faces_point(cavity, edge)))
            return edge;
    return NULL;
}

bool cavity_is_sound(const Cavity *cavity)
{
    for (long i = 0; i < cavity->rim_count; i++)
        if (!faces_point(cavity, &cavity->rim[i]))
            return false;
    return cavity->rim_count == cavity->triangles.count + 2 - cavity_is_on_boundary(cavity);
}

/* Side 0 is on the rim, side 1 leads to the new point and side 2 back. */
static Triangle *create_blade(const Cavity *cavity, const Edge *edge, const Point *point)
{
    const Point *corners[3] = {edge->from, edge->to, point};
    Triangle *triangle = tx_malloc(sizeof *triangle);
    for (int i = 0; i < 3; i++) {
        TX_STORE(triangle->corners[i], corners[i]);
        TX_STORE(triangle->neighbours[i], i == 0 ? edge->outside : NULL);
    }
    TX_STORE(triangle->flags, edge->is_segment | is_split_end(cavity, edge->to) << 1 |
                                  is_split_end(cavity, edge->from) << 2);
    TX_STORE(triangle->anchor, NULL);
    return triangle;
}

Point *cavity_build_fan(Cavity *cavity)
{
    Point *point = tx_malloc(sizeof *point);
    *point = cavity->point;

    Vector *fan = &cavity->fan;
    fan->count = 0;
    for (const Edge *edge = cavity->rim; edge < cavity->rim + cavity->rim_count; edge++)
        vector_push(fan, create_blade(cavity, edge, point));
    for (long i = 0; i < fan->count; i++) {
        for (long j = 0; j < fan->count; j++) {
            Triangle *before = fan->items[i], *after = fan->items[j];
            if (TX_LOAD(before->corners[1]) == TX_LOAD(after->corners[0])) {
                TX_STORE(before->neighbours[1], after);
                TX_STORE(after->neighbours[2], before);
            }
        }
    }
    return point;
}

static void retire(Triangle *triangle, Triangle *heir)
{
    Triangle **anchor = TX_LOAD(triangle->anchor);
    if (anchor != NULL) {
        TX_STORE(*anchor, heir);
        TX_STORE(heir->anchor, anchor);
    }
    long flags = TX_LOAD(triangle->flags);
    if (flags & QUEUED)
        TX_STORE(triangle->flags, flags | REMOVED);
    else
        TX_FREE(triangle);
}

void cavity_replace(Cavity *cavity)
{
    for (long i = 0; i < cavity->rim_count; i++) {
        const Edge *edge = &cavity->rim[i];
        for (int side = 0; side < 3 && edge->outside != NULL; side++) {
            if (TX_LOAD(edge->outside->corners[side]) == edge->to) {
                TX_STORE(edge->outside->neighbours[side], cavity->fan.items[i]);
                break;
            }
        }
    }
    for (long i = 0; i < cavity->triangles.count; i++)
        retire(cavity->triangles.items[i], cavity->fan.items[0]);
}

void cavity_destroy(Cavity *cavity)
{
    free(cavity->triangles.items);
    free(cavity->rim);
    free(cavity->fan.items);
}
