/* The mesh covers the same ground, hangs together, is Delaunay, and has no small angle. */
#include <math.h>
#include <stdint.h>

#include "mesh.h"
#include "report.h"

static const double TOLERANCE = 1e-8;

Measures mesh_measure(const Mesh *mesh)
{
    Vector triangles = mesh_triangles(mesh);
    Measures measures = {.triangles = triangles.count};
    for (long i = 0; i < triangles.count; i++) {
        const Triangle *triangle = triangles.items[i];
        const Point *const *corners = triangle->corners;
        measures.area += orientation(corners[0], corners[1], corners[2]) / 2;
        for (int side = 0; side < 3; side++) {
            if (!is_segment(triangle->flags, side))
                continue;
            const Point *from = corners[side], *to = corners[next_side(side)];
            measures.segment_length += sqrt(squared_distance(from, to));
            /* An inner segment is a side of two triangles, which run along it in opposite ways. */
            measures.segments +=
                triangle->neighbours[side] == NULL || (uintptr_t)from < (uintptr_t)to;
        }
    }
    free(triangles.items);
    return measures;
}

static double degrees_at(const Triangle *triangle, int corner)
{
    const Point *tip = triangle->corners[corner];
    const Point *a = triangle->corners[next_side(corner)];
    const Point *b = triangle->corners[previous_side(corner)];
    double dot = (a->x - tip->x) * (b->x - tip->x) + (a->y - tip->y) * (b->y - tip->y);
    return atan2(orientation(tip, a, b), dot) * 180 / M_PI;
}

/* Returns what is wrong with this side, or NULL. */
static const char *side_problem(const Triangle *triangle, int side)
{
    const Triangle *neighbour = triangle->neighbours[side];
    bool segment = is_segment(triangle->flags, side);
    if (neighbour == NULL)
        return segment ? NULL : "lacks a neighbour";
    int back = find_side(neighbour, triangle->corners[next_side(side)], triangle->corners[side]);
    if (back < 0 || neighbour->neighbours[back] != triangle ||
        is_segment(neighbour->flags, back) != segment)
        return "disagrees with a neighbour";
    double facing =
        degrees_at(triangle, previous_side(side)) + degrees_at(neighbour, previous_side(back));
    return segment || facing <= 180 * (1 + TOLERANCE) ? NULL : "is not Delaunay";
}

static const char *triangle_problem(const Triangle *triangle, double degrees)
{
    if (triangle->flags & (QUEUED | REMOVED))
        return "is still waiting, or was removed";
    for (int i = 0; i < 3; i++) {
        double angle = degrees_at(triangle, i);
        if (!(angle > 0))
            return "is flat or inside out";
        if (angle < degrees * (1 - TOLERANCE) && !spans_sharp_corner(triangle->corners))
            return "has too small an angle";
        const char *problem = side_problem(triangle, i);
        if (problem != NULL)
            return problem;
    }
    return NULL;
}

static void expect_unchanged(const char *name, double found, double expected)
{
    expect(fabs(found - expected) <= TOLERANCE * expected, "the %s is %.10g, but was %.10g", name,
           found, expected);
}

void mesh_check(const Mesh *mesh, double degrees, Measures expected)
{
    Vector triangles = mesh_triangles(mesh);
    for (long i = 0; i < triangles.count; i++) {
        const Triangle *triangle = triangles.items[i];
        const char *problem = triangle_problem(triangle, degrees);
        if (problem != NULL)
            expect(false, "a triangle at (%g, %g) %s", triangle->corners[0]->x,
                   triangle->corners[0]->y, problem);
    }
    free(triangles.items);

    Measures found = mesh_measure(mesh);
    expect(found.triangles == expected.triangles, "the mesh has %ld triangles, not %ld",
           found.triangles, expected.triangles);
    expect_unchanged("area", found.area, expected.area);
    expect_unchanged("length of the segments", found.segment_length, expected.segment_length);
}
