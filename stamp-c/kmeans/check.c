/* Repeats the last round in double precision, on one thread. */
#include <float.h>
#include <math.h>
#include <stdlib.h>

#include "kmeans.h"
#include "report.h"

static double squared_distance(const float *a, const float *b, long dimensions)
{
    double sum = 0;
    for (long d = 0; d < dimensions; d++)
        sum += pow((double)a[d] - b[d], 2);
    return sum;
}

static bool is_nearest(const Points *centres, long chosen, const float *point)
{
    if (chosen < 0 || chosen >= centres->count)
        return false;
    long dimensions = centres->dimensions;
    double rounding = 1 + (double)(dimensions + 4) * FLT_EPSILON;
    double distance = squared_distance(point, point_at(centres, chosen), dimensions);
    for (long c = 0; c < centres->count; c++) {
        double other = squared_distance(point, point_at(centres, c), dimensions);
        if (other * rounding + FLT_MIN < distance)
            return false;
    }
    return true;
}

static void check_centre(const Clustering *clustering, const Points *points, long c)
{
    double *sums = allocate(points->dimensions, sizeof *sums);
    double *magnitudes = allocate(points->dimensions, sizeof *magnitudes);
    long size = 0;
    for (long i = 0; i < points->count; i++) {
        if (clustering->cluster_of[i] != c)
            continue;
        size++;
        for (long d = 0; d < points->dimensions; d++) {
            sums[d] += point_at(points, i)[d];
            magnitudes[d] += fabsf(point_at(points, i)[d]);
        }
    }
    expect(size == clustering->sizes[c], "cluster %ld has %ld points, but %ld were added to it", c,
           size, clustering->sizes[c]);
    for (long d = 0; d < points->dimensions && size > 0; d++) {
        /* Twice the most that rounding can move a mean of floats, in any order of addition. */
        double tolerance = magnitudes[d] * FLT_EPSILON + FLT_MIN;
        double mean = sums[d] / (double)size, found = point_at(&clustering->centres, c)[d];
        expect(fabs(found - mean) <= tolerance, "centre %ld is at %g in dimension %ld, not at %g",
               c, found, d, mean);
    }
    free(sums);
    free(magnitudes);
}

void clustering_check(const Clustering *clustering, const Points *points)
{
    expect(clustering->miscounted_rounds == 0, "%ld rounds lost or repeated points",
           clustering->miscounted_rounds);
    for (long i = 0; i < points->count; i++)
        expect(is_nearest(&clustering->previous_centres, clustering->cluster_of[i],
                          point_at(points, i)),
               "point %ld is not in the nearest cluster", i);
    for (long c = 0; c < clustering->centres.count; c++)
        check_centre(clustering, points, c);
}
