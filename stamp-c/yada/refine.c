/* Ruppert's algorithm. A triangle is bad if it is skinny, or if a corner encroaches on the segment
 * opposite. An encroached segment is split. A skinny triangle gets a new point at the centre of its
 * circle, unless that point would encroach on a segment, which is then split instead. */
#include <math.h>

#include "cavity.h"
#include "random.h"
#include "team.h"

enum { BLOCK_REFINE, BLOCK_TAKE, BLOCK_SCHEDULE, BLOCK_DISCARD, BLOCK_RELEASE };

typedef struct Refiner Refiner;

typedef struct {
    Queue bad; /* of Triangle */
    double least_squared_sine;
    Refiner *refiners;
} Workshop;

struct Refiner {
    _Alignas(CACHE_LINE) Workshop *workshop;
    Cavity cavity;
    Point *inserted; /* by the last transaction, or NULL */
    Vector to_queue; /* the bad triangles that it left */
    Vector points;   /* all that this worker inserted */
    long added_triangles, processed;
};

/* The side that is a segment with the opposite corner encroaching on it, or -1. */
static int encroached_side(const Point *const corners[3], long flags)
{
    for (int side = 0; side < 3; side++)
        if (is_segment(flags, side) &&
            encroaches(corners[previous_side(side)], corners[side], corners[next_side(side)]))
            return side;
    return -1;
}

static bool is_bad(const Workshop *workshop, const Point *const corners[3], long flags)
{
    return encroached_side(corners, flags) >= 0 ||
           (is_skinny(corners, workshop->least_squared_sine) && !spans_sharp_corner(corners));
}

static void queue_if_bad(Refiner *refiner, Triangle *triangle)
{
    const Point *corners[3];
    load_corners(triangle, corners);
    long flags = TX_LOAD(triangle->flags);
    if (is_bad(refiner->workshop, corners, flags)) {
        TX_STORE(triangle->flags, flags | QUEUED);
        vector_push(&refiner->to_queue, triangle);
    }
}

static void choose_cavity(Cavity *cavity, Triangle *triangle, long flags)
{
    const Point *corners[3];
    load_corners(triangle, corners);
    int side = encroached_side(corners, flags);
    if (side >= 0) {
        cavity_on_segment(cavity, load_edge(triangle, side));
        return;
    }
    cavity_around(cavity, triangle, circumcentre(corners));
    const Edge *obstacle = cavity_obstacle(cavity);
    if (obstacle != NULL)
        cavity_on_segment(cavity, *obstacle);
}

static void improve(Refiner *refiner, Triangle *triangle)
{
    Cavity *cavity = &refiner->cavity;
    refiner->inserted = NULL;
    refiner->to_queue.count = 0;
    long flags = TX_LOAD(triangle->flags);
    if (flags & REMOVED)
        return;
    choose_cavity(cavity, triangle, flags);
    if (!cavity_is_sound(cavity))
        return; /* beyond the precision of a double; the final check reports the triangle */

    refiner->inserted = cavity_build_fan(cavity);
    cavity_replace(cavity);
    for (long i = 0; i < cavity->fan.count; i++)
        queue_if_bad(refiner, cavity->fan.items[i]);
}

/* Lets go of a triangle from the queue. Returns true if it must be queued again instead, because a
 * segment was split in its place. */
static bool let_go(Triangle *triangle, bool made_progress)
{
    long flags = TX_LOAD(triangle->flags);
    if (flags & REMOVED)
        TX_FREE(triangle);
    else if (made_progress)
        return true;
    else
        TX_STORE(triangle->flags, flags & ~QUEUED);
    return false;
}

static bool free_if_removed(Triangle *triangle)
{
    bool is_removed = TX_LOAD(triangle->flags) & REMOVED;
    if (is_removed)
        TX_FREE(triangle);
    return is_removed;
}

static bool discard(Triangle *triangle)
{
    bool is_gone;
    ATOMIC(BLOCK_DISCARD, is_gone = free_if_removed(triangle));
    return is_gone;
}

static void release(Refiner *refiner, Triangle *triangle)
{
    bool is_still_bad;
    ATOMIC(BLOCK_RELEASE, is_still_bad = let_go(triangle, refiner->inserted != NULL));
    if (is_still_bad)
        vector_push(&refiner->to_queue, triangle);
}

static void push_all(Queue *queue, const Vector *triangles)
{
    for (long i = 0; i < triangles->count; i++)
        queue_push(queue, triangles->items[i]);
}

static void refine(Refiner *refiner, Triangle *triangle)
{
    ATOMIC(BLOCK_REFINE, improve(refiner, triangle));
}

static void schedule(Refiner *refiner)
{
    ATOMIC(BLOCK_SCHEDULE, push_all(&refiner->workshop->bad, &refiner->to_queue));
}

/* Whoever adds work looks at the queue again, so a worker may leave when it finds it empty. */
static void run_worker(const Worker *worker, void *context)
{
    Workshop *workshop = context;
    Refiner *refiner = &workshop->refiners[worker->id];
    refiner->workshop = workshop;
    Triangle *triangle;
    while ((triangle = queue_take(&workshop->bad, BLOCK_TAKE)) != NULL) {
        if (discard(triangle))
            continue;
        refine(refiner, triangle);
        release(refiner, triangle);
        refiner->processed++;
        if (refiner->inserted != NULL) {
            vector_push(&refiner->points, refiner->inserted);
            refiner->added_triangles += cavity_is_on_boundary(&refiner->cavity) ? 1 : 2;
        }
        schedule(refiner);
    }
    cavity_destroy(&refiner->cavity);
    free(refiner->to_queue.items);
}

/* Shuffles them, so that workers do not start side by side. Returns how many there are. */
static long queue_bad_triangles(Workshop *workshop, const Mesh *mesh)
{
    Vector all = mesh_triangles(mesh), bad = {0};
    for (long i = 0; i < all.count; i++) {
        Triangle *triangle = all.items[i];
        if (is_bad(workshop, triangle->corners, triangle->flags)) {
            triangle->flags |= QUEUED;
            vector_push(&bad, triangle);
        }
    }
    Random random = random_stream(0, 0);
    long *order = random_permutation(&random, bad.count);
    for (long i = 0; i < bad.count; i++)
        queue_preload(&workshop->bad, bad.items[order[i]]);
    free(order);
    free(all.items);
    free(bad.items);
    return bad.count;
}

Refinement mesh_refine(Mesh *mesh, double degrees, long threads)
{
    Workshop workshop = {.least_squared_sine = pow(sin(degrees * M_PI / 180), 2),
                         .refiners = allocate_lines(threads, sizeof(Refiner))};
    Refinement result = {.initially_bad = queue_bad_triangles(&workshop, mesh)};
    result.seconds = team_run(threads, run_worker, &workshop);

    for (long id = 0; id < threads; id++) {
        const Refiner *refiner = &workshop.refiners[id];
        result.added_triangles += refiner->added_triangles;
        result.processed += refiner->processed;
        for (long i = 0; i < refiner->points.count; i++)
            vector_push(&mesh->added_points, refiner->points.items[i]);
        free(refiner->points.items);
    }
    free(workshop.refiners);
    return result;
}
