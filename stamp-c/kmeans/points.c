#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "input.h"
#include "kmeans.h"
#include "random.h"

enum { GENERATED_CENTRES = 16 };

/* Keeps a squared distance within a float. */
static const double MAX_COORDINATE = 1e15;

Points points_create(long count, long dimensions)
{
    return (Points){allocate(count * dimensions, sizeof(float)), count, dimensions};
}

/* Box and Muller's transform. */
static double random_normal(Random *random)
{
    double radius = sqrt(-2 * log1p(-random_unit(random)));
    return radius * cos(2 * M_PI * random_unit(random));
}

Points points_generate(long count, long dimensions, long seed)
{
    Random random = random_stream(seed, 0);
    Points centres = points_create(GENERATED_CENTRES, dimensions);
    for (long i = 0; i < centres.count * centres.dimensions; i++)
        centres.values[i] = (float)random_unit(&random);

    Points points = points_create(count, dimensions);
    for (long i = 0; i < points.count; i++) {
        const float *centre = point_at(&centres, random_below(&random, centres.count));
        for (long d = 0; d < points.dimensions; d++)
            point_at(&points, i)[d] = centre[d] + (float)(0.05 * random_normal(&random));
    }
    free(centres.values);
    return points;
}

/* A file without the column of numbers would otherwise lose its first coordinate unnoticed. */
static double read_point_number(Input *input)
{
    double number = input_real(input, "the point's number", INFINITY);
    if (number != floor(number))
        input_fail(input, "the first column must be the point's number, not %g; `cat -n` adds one",
                   number);
    return number;
}

/* Appends the line's coordinates to the `used` ones, and returns how many it has. */
static long read_coordinates(Input *input, Points *points, long *capacity, long used)
{
    long count = 0, commas = 0;
    do {
        commas += count > 0 && input->after_comma;
        points->values = make_room(points->values, capacity, used + count, sizeof(float));
        points->values[used + count++] = (float)input_real(input, "a coordinate", MAX_COORDINATE);
    } while (input_has_field(input));
    if (commas != 0 && commas != count - 1)
        input_fail(input, "commas separate only some coordinates; write 1.5, not 1,5");
    return count;
}

Points points_read_text(const char *path)
{
    Input input = input_open(path);
    input.takes_commas = true;
    Points points = {0};
    long capacity = 0;
    double last_number = -INFINITY;
    bool numbers_rise = true;
    input_require_line(&input, "the first point");
    do {
        double number = read_point_number(&input);
        numbers_rise &= number > last_number;
        last_number = number;
        long used = points.count * points.dimensions;
        long dimensions = read_coordinates(&input, &points, &capacity, used);
        if (dimensions > MAX_DIMENSIONS)
            input_fail(&input, "%ld coordinates; the most is %d", dimensions, MAX_DIMENSIONS);
        if (points.count++ == 0)
            points.dimensions = dimensions;
        if (dimensions != points.dimensions)
            input_fail(&input, "%ld coordinates, but the first point has %ld", dimensions,
                       points.dimensions);
    } while (input_next_line(&input));
    input_close(&input);
    if (!numbers_rise)
        fprintf(stderr, "%s: the first column does not rise, but is taken as the points' numbers\n",
                path);
    return points;
}

Points points_read_binary(const char *path)
{
    long size;
    char *bytes = read_whole_file(path, &size);
    int32_t header[2];
    if (size < (long)sizeof header)
        die("%s: byte %ld: the file ends inside its header", path, size);
    memcpy(header, bytes, sizeof header);

    long count = header[0], dimensions = header[1];
    if (count < 1 || dimensions < 1 || dimensions > MAX_DIMENSIONS)
        die("%s: byte 0: the header gives %ld points of %ld dimensions; is this a text file?", path,
            count, dimensions);
    long data_size = count * dimensions * (long)sizeof(float);
    if (size - (long)sizeof header != data_size)
        die("%s: byte %ld: the file ends, but %ld points of %ld dimensions end at byte %ld", path,
            size, count, dimensions, data_size + (long)sizeof header);

    Points points = points_create(count, dimensions);
    memcpy(points.values, bytes + sizeof header, (size_t)data_size);
    free(bytes);
    for (long i = 0; i < count * dimensions; i++)
        if (!(fabsf(points.values[i]) <= MAX_COORDINATE))
            die("%s: byte %zu: a coordinate must be from -%g to %g, not %g", path,
                sizeof header + (size_t)i * sizeof(float), MAX_COORDINATE, MAX_COORDINATE,
                points.values[i]);
    return points;
}

void points_standardise(Points *points)
{
    for (long d = 0; d < points->dimensions; d++) {
        double sum = 0, squares = 0;
        for (long i = 0; i < points->count; i++)
            sum += point_at(points, i)[d];
        double mean = sum / (double)points->count;
        for (long i = 0; i < points->count; i++)
            squares += pow(point_at(points, i)[d] - mean, 2);
        double deviation = squares > 0 ? sqrt(squares / (double)points->count) : 1;
        for (long i = 0; i < points->count; i++)
            point_at(points, i)[d] = (float)((point_at(points, i)[d] - mean) / deviation);
    }
}
