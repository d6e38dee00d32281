/* Meshes from Triangle's files, or generated. */
#include <limits.h>
#include <math.h>
#include <stdio.h>

#include "input.h"
#include "mesh.h"
#include "random.h"

enum { MAX_ATTRIBUTES = 1000 };

typedef struct {
    MeshBuilder builder;
    long first_number; /* Triangle numbers things from 0 or from 1 */
} Loader;

static void skip_fields(Input *input, long count, const char *what)
{
    for (long i = 0; i < count; i++)
        input_real(input, what, INFINITY);
    input_end_line(input);
}

static long optional_count(Input *input, const char *what, long max)
{
    return input_has_field(input) ? input_integer(input, what, 0, max) : 0;
}

static void expect_end_of_file(Input *input, long count, const char *things)
{
    if (input_next_line(input))
        input_fail(input, "more lines than the %ld %s that the header gives", count, things);
}

static void read_nodes(Loader *loader, Input *input)
{
    input_require_line(input, "the header");
    long count = input_line_count(input, "the number of points", 3);
    input_integer(input, "the number of dimensions", 2, 2);
    long extras = optional_count(input, "the number of attributes", MAX_ATTRIBUTES);
    extras += optional_count(input, "the number of markers", 1);
    input_end_line(input);

    Point *points = allocate(count, sizeof *points);
    for (long i = 0; i < count; i++) {
        input_require_line(input, "another point");
        long number = input_integer(input, "the point's number", 0, i == 0 ? 1 : LONG_MAX);
        if (i == 0)
            loader->first_number = number;
        if (number != loader->first_number + i)
            input_fail(input, "point %ld is due, not %ld", loader->first_number + i, number);
        points[i].x = input_real(input, "x", MAX_COORDINATE);
        points[i].y = input_real(input, "y", MAX_COORDINATE);
        skip_fields(input, extras, "an attribute or marker");
    }
    expect_end_of_file(input, count, "points");
    loader->builder = builder_create(points, count);
}

static long read_point_index(const Loader *loader, Input *input)
{
    long first = loader->first_number, last = first + loader->builder.mesh.point_count - 1;
    return input_integer(input, "a point's number", first, last) - first;
}

static void read_triangles(Loader *loader, Input *input)
{
    input_require_line(input, "the header");
    long count = input_line_count(input, "the number of triangles", 1);
    input_integer(input, "the number of corners", 3, 3);
    long extras = optional_count(input, "the number of attributes", MAX_ATTRIBUTES);
    input_end_line(input);

    for (long i = 0; i < count; i++) {
        input_require_line(input, "another triangle");
        input_integer(input, "the triangle's number", 0, LONG_MAX);
        long a = read_point_index(loader, input);
        long b = read_point_index(loader, input);
        long c = read_point_index(loader, input);
        skip_fields(input, extras, "an attribute");
        const char *problem = builder_add_triangle(&loader->builder, a, b, c);
        if (problem != NULL)
            input_fail(input, "%s", problem);
    }
    expect_end_of_file(input, count, "triangles");
}

/* The holes and regions that follow the segments are already reflected in the triangles. */
static void read_segments(Loader *loader, Input *input)
{
    input_require_line(input, "the header");
    if (input_integer(input, "the number of points", 0, LONG_MAX) != 0)
        input_fail(input, "the number of points must be 0 here: they belong in the .node file");
    input_require_line(input, "the number of segments");
    long count = input_line_count(input, "the number of segments", 0);
    long extras = optional_count(input, "the number of markers", 1);
    input_end_line(input);

    for (long i = 0; i < count; i++) {
        input_require_line(input, "another segment");
        input_integer(input, "the segment's number", 0, LONG_MAX);
        long a = read_point_index(loader, input);
        long b = read_point_index(loader, input);
        skip_fields(input, extras, "a marker");
        const char *problem = builder_add_segment(&loader->builder, a, b);
        if (problem != NULL)
            input_fail(input, "%s", problem);
    }
    if (input_next_line(input)) {
        input_line_count(input, "the number of holes", 0);
        input_end_line(input);
    }
}

static void read_file(Loader *loader, const char *prefix, const char *suffix,
                      void (*read_part)(Loader *loader, Input *input))
{
    char path[PATH_MAX];
    if (snprintf(path, sizeof path, "%s.%s", prefix, suffix) >= (int)sizeof path)
        die("%s: the name is too long", prefix);
    Input input = input_open(path);
    read_part(loader, &input);
    input_close(&input);
}

Mesh mesh_read(const char *prefix)
{
    Loader loader = {0};
    read_file(&loader, prefix, "node", read_nodes);
    read_file(&loader, prefix, "ele", read_triangles);
    read_file(&loader, prefix, "poly", read_segments);
    return builder_finish(&loader.builder);
}

/* Moves a grid coordinate by less than half a step, unless it is on the border. */
static double jitter(Random *random, long position, long side)
{
    bool on_border = position == 0 || position == side - 1;
    return (double)position + (on_border ? 0 : 0.98 * (random_unit(random) - 0.5));
}

/* Cuts the anticlockwise quadrilateral along a diagonal that lies inside it. */
static void add_quadrilateral(MeshBuilder *builder, long a, long b, long c, long d)
{
    const Point *points = builder->mesh.points;
    if (orientation(&points[a], &points[b], &points[c]) > 0 &&
        orientation(&points[a], &points[c], &points[d]) > 0) {
        builder_add_triangle(builder, a, b, c);
        builder_add_triangle(builder, a, c, d);
    } else {
        builder_add_triangle(builder, b, c, d);
        builder_add_triangle(builder, b, d, a);
    }
}

Mesh mesh_generate(long side, double stretch, long seed)
{
    Random random = random_stream(seed, 0);
    Point *points = allocate(side * side, sizeof *points);
    for (long i = 0; i < side * side; i++) {
        points[i].x = stretch * jitter(&random, i % side, side);
        points[i].y = jitter(&random, i / side, side);
    }
    MeshBuilder builder = builder_create(points, side * side);
    for (long i = 0; i < side * (side - 1); i++)
        if (i % side < side - 1)
            add_quadrilateral(&builder, i, i + 1, i + side + 1, i + side);
    return builder_finish(&builder);
}
