#ifndef KMEANS_H
#define KMEANS_H

typedef struct {
    float *values; /* row by row */
    long count, dimensions;
} Points;

static inline float *point_at(const Points *points, long index)
{
    return points->values + index * points->dimensions;
}

/* points.c */

Points points_create(long count, long dimensions);

enum { MAX_DIMENSIONS = 65536 };

/* Points scattered around a few random centres. */
Points points_generate(long count, long dimensions, long seed);

/* One point a line: its number, then the coordinates. */
Points points_read_text(const char *path);

/* The count and the dimensions as 32-bit integers, then 32-bit floats, in the machine's order. */
Points points_read_binary(const char *path);

/* Gives each dimension mean 0 and standard deviation 1. */
void points_standardise(Points *points);

/* cluster.c */

typedef struct {
    Points centres;
    Points previous_centres; /* those that the last round measured distances to */
    long *sizes;
    long *cluster_of; /* each point */
    long rounds;
    long miscounted_rounds; /* in which the sizes did not add up to the number of points */
    double seconds;
} Clustering;

/* Lloyd's algorithm, until no more than the fraction `threshold` of the points change cluster. */
Clustering cluster(const Points *points, long clusters, double threshold, long threads, long seed);
void clustering_destroy(Clustering *clustering);

/* check.c */

void clustering_check(const Clustering *clustering, const Points *points);

#endif
