/* kmeans: groups points around the nearest of k centres, for each k in a range. */
#include <stdio.h>
#include <stdlib.h>

#include "kmeans.h"
#include "options.h"
#include "report.h"
#include "team.h"

enum { USUAL_FEWEST = 4 };

static void damage_clustering(Clustering *clustering, Damage damage)
{
    long *first = &clustering->cluster_of[0];
    if (damage == DAMAGE_VALUE)
        point_at(&clustering->centres, *first)[0] += 1;
    if (damage == DAMAGE_STRUCTURE)
        *first = (*first + 1) % clustering->centres.count;
}

static void print_centres(const Points *centres)
{
    for (long c = 0; c < centres->count; c++) {
        printf("%ld ", c);
        for (long d = 0; d < centres->dimensions; d++)
            printf("%f ", point_at(centres, c)[d]);
        putchar('\n');
    }
}

int main(int argc, char **argv)
{
    const char *path = NULL;
    bool binary = false, raw = false;
    long most = 13, fewest = 0, threads = 1, count = 16384, dimensions = 24, seed = 7;
    double threshold = 0.001;
    const Option options[] = {
        TEXT_OPTION('i', path, "points to cluster (default: generated)"),
        SWITCH_OPTION('b', binary, "the file is binary"),
        INTEGER_OPTION('m', most, 1, MAX_COUNT, "most clusters"),
        INTEGER_OPTION('n', fewest, 0, MAX_COUNT, "fewest clusters; 0 means 4, or -m if less"),
        SWITCH_OPTION('z', raw, "do not standardise the coordinates"),
        REAL_OPTION('t', threshold, 0, 1, "fraction of points that may still move at the end"),
        THREADS_OPTION('p', threads),
        INTEGER_OPTION('g', count, 1, MAX_COUNT, "points to generate"),
        INTEGER_OPTION('d', dimensions, 1, MAX_DIMENSIONS, "dimensions of the generated points"),
        SEED_OPTION('S', seed),
    };
    Damage damage = parse_options(argc, argv, "Clusters points by k-means.", options,
                                  LENGTH_OF(options));
    if (fewest == 0)
        fewest = min_long(USUAL_FEWEST, most);
    if (fewest > most)
        die("the fewest clusters (-n%ld) cannot be more than the most (-m%ld)", fewest, most);
    if (binary && path == NULL)
        die("-b describes an input file, but there is no -i");

    Points points = path == NULL ? points_generate(count, dimensions, seed)
                    : binary     ? points_read_binary(path)
                                 : points_read_text(path);
    if (most > points.count)
        die("cannot form %ld clusters (-m) from %ld points", most, points.count);
    if (!raw)
        points_standardise(&points);

    runtime_start();
    double seconds = 0;
    long rounds = 0;
    for (long clusters = fewest; clusters <= most; clusters++) {
        Clustering clustering = cluster(&points, clusters, threshold, threads, seed);
        seconds += clustering.seconds;
        rounds += clustering.rounds;
        damage_clustering(&clustering, damage);
        clustering_check(&clustering, &points);
        if (clusters == most)
            print_centres(&clustering.centres);
        clustering_destroy(&clustering);
    }
    runtime_stop();

    printf("Time: %f seconds\n", seconds);
    printf("Points = %ld\nDimensions = %ld\n", points.count, points.dimensions);
    printf("Rounds = %ld\n", rounds);
    free(points.values);
    return report_result(seconds);
}
