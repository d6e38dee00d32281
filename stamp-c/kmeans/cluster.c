/* In each round the workers take points a few at a time, and add each to the running sum of its
 * nearest cluster. One worker then turns the sums into new centres. */
#include <math.h>
#include <string.h>

#include "kmeans.h"
#include "team.h"
#include "tm.h"
#include "twister.h"

enum { BLOCK_ACCUMULATE, BLOCK_CLAIM, BLOCK_TALLY };
enum { POINTS_PER_CLAIM = 3, MAX_ROUNDS = 500, UNASSIGNED = -1 };

typedef struct {
    long size;
    float sums[];
} Accumulator;

typedef struct {
    const Points *points;
    double threshold;
    Clustering result;
    Accumulator **accumulators;
    bool finished;
    _Alignas(CACHE_LINE) long next_point;
    long moved_points;
} Job;

static long nearest_centre(const Points *centres, const float *point)
{
    long nearest = 0;
    float least = INFINITY;
    for (long c = 0; c < centres->count; c++) {
        const float *centre = point_at(centres, c);
        float distance = 0;
        for (long d = 0; d < centres->dimensions; d++)
            distance += (point[d] - centre[d]) * (point[d] - centre[d]);
        if (distance < least) {
            least = distance;
            nearest = c;
        }
    }
    return nearest;
}

static void add_point(Accumulator *accumulator, const float *point, long dimensions)
{
    TX_ADD(accumulator->size, 1);
    for (long d = 0; d < dimensions; d++)
        TX_STORE_FLOAT(accumulator->sums[d], TX_LOAD_FLOAT(accumulator->sums[d]) + point[d]);
}

static void accumulate(const Job *job, long cluster_index, const float *point)
{
    ATOMIC(BLOCK_ACCUMULATE,
           add_point(job->accumulators[cluster_index], point, job->points->dimensions));
}

static long claim_points(Job *job)
{
    long first;
    ATOMIC(BLOCK_CLAIM, first = TX_LOAD(job->next_point);
           TX_STORE(job->next_point, first + POINTS_PER_CLAIM));
    return first;
}

static void tally_moves(Job *job, long moved)
{
    ATOMIC(BLOCK_TALLY, TX_ADD(job->moved_points, moved));
}

static void assign_points(Job *job)
{
    long count = job->points->count, moved = 0;
    long first;
    while ((first = claim_points(job)) < count) {
        for (long i = first; i < min_long(first + POINTS_PER_CLAIM, count); i++) {
            const float *point = point_at(job->points, i);
            long nearest = nearest_centre(&job->result.centres, point);
            if (job->result.cluster_of[i] != nearest) {
                job->result.cluster_of[i] = nearest;
                moved++;
            }
            accumulate(job, nearest, point);
        }
    }
    tally_moves(job, moved);
}

/* An empty cluster keeps its centre. */
static void finish_round(Job *job)
{
    Clustering *result = &job->result;
    long total = 0;
    for (long c = 0; c < result->centres.count; c++) {
        Accumulator *accumulator = job->accumulators[c];
        float *centre = point_at(&result->centres, c);
        for (long d = 0; d < result->centres.dimensions; d++) {
            point_at(&result->previous_centres, c)[d] = centre[d];
            if (accumulator->size > 0)
                centre[d] = accumulator->sums[d] / (float)accumulator->size;
            accumulator->sums[d] = 0;
        }
        total += result->sizes[c] = accumulator->size;
        accumulator->size = 0;
    }
    result->miscounted_rounds += total != job->points->count;
    job->finished = ++result->rounds == MAX_ROUNDS ||
                    (double)job->moved_points <= job->threshold * (double)job->points->count;
    job->next_point = job->moved_points = 0;
}

static void run_worker(const Worker *worker, void *context)
{
    Job *job = context;
    while (!job->finished) {
        assign_points(job);
        team_barrier(worker);
        if (worker->id == 0)
            finish_round(job);
        team_barrier(worker);
    }
}

/* Points chosen at random are the first centres. As in STAMP, one may be chosen twice. */
static Clustering start_clustering(const Points *points, long clusters, long seed)
{
    Clustering start = {
        .centres = points_create(clusters, points->dimensions),
        .previous_centres = points_create(clusters, points->dimensions),
        .sizes = allocate(clusters, sizeof(long)),
        .cluster_of = allocate(points->count, sizeof(long)),
    };
    Twister twister = twister_create((uint32_t)seed);
    for (long c = 0; c < clusters; c++) {
        const float *chosen = point_at(points, twister_next(&twister) % points->count);
        memcpy(point_at(&start.centres, c), chosen, (size_t)points->dimensions * sizeof(float));
    }
    for (long i = 0; i < points->count; i++)
        start.cluster_of[i] = UNASSIGNED;
    return start;
}

Clustering cluster(const Points *points, long clusters, double threshold, long threads, long seed)
{
    Job job = {.points = points, .threshold = threshold};
    job.result = start_clustering(points, clusters, seed);
    job.accumulators = allocate(clusters, sizeof(Accumulator *));
    for (long c = 0; c < clusters; c++)
        job.accumulators[c] =
            allocate_lines(1, sizeof(Accumulator) + (size_t)points->dimensions * sizeof(float));

    job.result.seconds = team_run(threads, run_worker, &job);

    for (long c = 0; c < clusters; c++)
        free(job.accumulators[c]);
    free(job.accumulators);
    return job.result;
}

void clustering_destroy(Clustering *clustering)
{
    free(clustering->centres.values);
    free(clustering->previous_centres.values);
    free(clustering->sizes);
    free(clustering->cluster_of);
}
