#include "mesh.h"

/* Above rounding error, so that flipping ends. */
static const double FLIP_DEPTH = 1e-13;

int find_side(const Triangle *triangle, const Point *a, const Point *b)
{
    for (int side = 0; side < 3; side++)
        if (triangle->corners[side] == a && triangle->corners[next_side(side)] == b)
            return side;
    return -1;
}

MeshBuilder builder_create(Point *points, long count)
{
    return (MeshBuilder){.mesh = {.points = points, .point_count = count},
                         .around = allocate(count, sizeof(Vector))};
}

/* The triangle with a side from point a to point b, or NULL. */
static Triangle *find_edge(const MeshBuilder *builder, long a, long b, int *side)
{
    const Point *points = builder->mesh.points;
    long less_crowded = builder->around[a].count < builder->around[b].count ? a : b;
    const Vector *around = &builder->around[less_crowded];
    for (long i = 0; i < around->count; i++)
        if ((*side = find_side(around->items[i], &points[a], &points[b])) >= 0)
            return around->items[i];
    return NULL;
}

const char *builder_add_triangle(MeshBuilder *builder, long a, long b, long c)
{
    const Point *points = builder->mesh.points;
    double area = orientation(&points[a], &points[b], &points[c]);
    if (area == 0)
        return "the triangle has no area";
    const long corners[3] = {a, area > 0 ? b : c, area > 0 ? c : b};

    int other_side;
    for (int side = 0; side < 3; side++)
        if (find_edge(builder, corners[side], corners[next_side(side)], &other_side) != NULL)
            return "the triangle overlaps an earlier one";

    Triangle *triangle = allocate(1, sizeof *triangle);
    for (int side = 0; side < 3; side++) {
        triangle->corners[side] = &points[corners[side]];
        Triangle *other = find_edge(builder, corners[next_side(side)], corners[side], &other_side);
        triangle->neighbours[side] = other;
        if (other != NULL)
            other->neighbours[other_side] = triangle;
    }
    for (int i = 0; i < 3; i++)
        vector_push(&builder->around[corners[i]], triangle);
    vector_push(&builder->triangles, triangle);
    return NULL;
}

static bool mark_segment(MeshBuilder *builder, long from, long to)
{
    int side;
    Triangle *triangle = find_edge(builder, from, to, &side);
    if (triangle != NULL)
        triangle->flags |= 1 << side;
    return triangle != NULL;
}

const char *builder_add_segment(MeshBuilder *builder, long a, long b)
{
    bool on_left = mark_segment(builder, a, b), on_right = mark_segment(builder, b, a);
    return on_left || on_right ? NULL : "the segment is not a side of any triangle";
}

/* Gives `triangle` the side that `old` had, and tells the neighbour there. */
static void inherit_side(Triangle *triangle, int side, const Triangle *old, int old_side)
{
    Triangle *neighbour = old->neighbours[old_side];
    triangle->neighbours[side] = neighbour;
    triangle->flags |= is_segment(old->flags, old_side) << side;
    if (neighbour == NULL)
        return;
    int back = find_side(neighbour, triangle->corners[next_side(side)], triangle->corners[side]);
    neighbour->neighbours[back] = triangle;
}

/* Replaces the triangles a-b-c and b-a-d by c-a-d and d-b-c, if d is inside the first's circle. */
static bool flip_if_illegal(Triangle *first, int side)
{
    if (is_segment(first->flags, side))
        return false;
    Triangle *second = first->neighbours[side];
    const Point *a = first->corners[side], *b = first->corners[next_side(side)];
    int back = find_side(second, b, a);
    const Point *c = first->corners[previous_side(side)], *d = second->corners[previous_side(back)];
    if (circle_depth(first->corners, d) <= FLIP_DEPTH)
        return false;

    Triangle old_first = *first, old_second = *second;
    *first = (Triangle){.corners = {c, a, d}, .neighbours = {NULL, NULL, second}};
    *second = (Triangle){.corners = {d, b, c}, .neighbours = {NULL, NULL, first}};
    inherit_side(first, 0, &old_first, previous_side(side));
    inherit_side(first, 1, &old_second, next_side(back));
    inherit_side(second, 0, &old_second, previous_side(back));
    inherit_side(second, 1, &old_first, next_side(side));
    return true;
}

/* Lawson's algorithm. */
static void make_delaunay(const Vector *triangles)
{
    Vector suspects = {0};
    for (long i = 0; i < triangles->count; i++)
        vector_push(&suspects, triangles->items[i]);
    while (suspects.count > 0) {
        Triangle *triangle = suspects.items[--suspects.count];
        for (int side = 0; side < 3; side++) {
            if (flip_if_illegal(triangle, side)) {
                vector_push(&suspects, triangle);
                vector_push(&suspects, triangle->neighbours[2]);
                break;
            }
        }
    }
    free(suspects.items);
}

static void visit(Vector *found, Triangle *triangle)
{
    if (triangle != NULL && !(triangle->flags & VISITED)) {
        triangle->flags |= VISITED;
        vector_push(found, triangle);
    }
}

/* Adds the connected part around `start`. Returns false if it was visited already. */
static bool visit_part(Vector *found, Triangle *start)
{
    long first = found->count;
    visit(found, start);
    for (long i = first; i < found->count; i++)
        for (int side = 0; side < 3; side++)
            visit(found, ((Triangle *)found->items[i])->neighbours[side]);
    return found->count > first;
}

static void forget_visits(const Vector *found)
{
    for (long i = 0; i < found->count; i++)
        ((Triangle *)found->items[i])->flags &= ~VISITED;
}

static void place_anchors(Mesh *mesh, const Vector *triangles)
{
    Vector found = {0};
    mesh->anchors = allocate(triangles->count, sizeof(Triangle *));
    for (long i = 0; i < triangles->count; i++) {
        Triangle *triangle = triangles->items[i];
        if (visit_part(&found, triangle)) {
            triangle->anchor = &mesh->anchors[mesh->anchor_count++];
            *triangle->anchor = triangle;
        }
    }
    forget_visits(&found);
    free(found.items);
}

Mesh builder_finish(MeshBuilder *builder)
{
    for (long i = 0; i < builder->triangles.count; i++) {
        Triangle *triangle = builder->triangles.items[i];
        for (int side = 0; side < 3; side++)
            triangle->flags |= (triangle->neighbours[side] == NULL) << side;
    }
    make_delaunay(&builder->triangles);
    place_anchors(&builder->mesh, &builder->triangles);

    for (long i = 0; i < builder->mesh.point_count; i++)
        free(builder->around[i].items);
    free(builder->around);
    free(builder->triangles.items);
    return builder->mesh;
}

Vector mesh_triangles(const Mesh *mesh)
{
    Vector found = {0};
    for (long i = 0; i < mesh->anchor_count; i++)
        visit_part(&found, mesh->anchors[i]);
    forget_visits(&found);
    return found;
}

void mesh_destroy(Mesh *mesh)
{
    Vector triangles = mesh_triangles(mesh);
    vector_free_items(&triangles);
    vector_free_items(&mesh->added_points);
    free(mesh->anchors);
    free(mesh->points);
}
