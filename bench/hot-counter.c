/* Every transaction increments the same word. Shows how evenly a contention manager shares it. */
#include <math.h>
#include <stdio.h>

#include "options.h"
#include "report.h"
#include "team.h"
#include "tm.h"

enum { BLOCK_INCREMENT };

typedef struct {
    long ticket;    /* the value that it read */
    long attempts;
    double latency; /* from the first start to the end of the commit */
} Increment;

typedef struct {
    Increment *increments;
    long count, work;
    _Alignas(CACHE_LINE) long counter;
} Benchmark;

static void spin(long steps)
{
    for (volatile long step = 0; step < steps; step++) {}
}

static void attempt_increment(Benchmark *benchmark, Increment *increment)
{
    increment->attempts++;
    increment->ticket = TX_LOAD(benchmark->counter);
    TX_STORE(benchmark->counter, increment->ticket + 1);
    spin(benchmark->work);
}

static void run_increment(Benchmark *benchmark, Increment *increment)
{
    ATOMIC(BLOCK_INCREMENT, attempt_increment(benchmark, increment));
}

static void run_worker(const Worker *worker, void *context)
{
    Benchmark *benchmark = context;
    Range share = team_share(worker, benchmark->count);
    for (long i = share.begin; i < share.end; i++) {
        double started = seconds_now();
        run_increment(benchmark, &benchmark->increments[i]);
        benchmark->increments[i].latency = seconds_now() - started;
    }
}

static int compare_latencies(const void *a, const void *b)
{
    double first = ((const Increment *)a)->latency, second = ((const Increment *)b)->latency;
    return (first > second) - (first < second);
}

static void print_distribution(Increment *increments, long count)
{
    long retries = 0, worst = 0;
    for (long i = 0; i < count; i++) {
        retries += increments[i].attempts - 1;
        worst = max_long(worst, increments[i].attempts - 1);
    }
    printf("Retries = %ld\nWorst retries = %ld\n", retries, worst);

    qsort(increments, (size_t)count, sizeof *increments, compare_latencies);
    const struct { const char *name; double rank; } points[] = {
        {"median", 0.5}, {"99.9th percentile", 0.999}, {"maximum", 1}};
    for (long i = 0; i < LENGTH_OF(points); i++) {
        long index = lround(ceil(points[i].rank * (double)count)) - 1;
        printf("Latency, %s = %.2f us\n", points[i].name, increments[index].latency * 1e6);
    }
}

static void check(const Benchmark *benchmark)
{
    expect(benchmark->counter == benchmark->count, "the counter is %ld after %ld increments",
           benchmark->counter, benchmark->count);
    bool *seen = allocate(benchmark->count, sizeof *seen);
    for (long i = 0; i < benchmark->count; i++) {
        long ticket = benchmark->increments[i].ticket;
        if (expect(ticket >= 0 && ticket < benchmark->count && !seen[ticket],
                   "the value %ld was read twice, or never written", ticket))
            seen[ticket] = true;
    }
    free(seen);
}

int main(int argc, char **argv)
{
    Benchmark benchmark = {.count = 500000, .work = 100};
    long threads = 1;
    const Option options[] = {
        INTEGER_OPTION('n', benchmark.count, 2, MAX_COUNT, "increments in all"),
        THREADS_OPTION('t', threads),
        INTEGER_OPTION('w', benchmark.work, 0, MAX_COUNT, "idle steps between store and commit"),
    };
    Damage damage = parse_options(argc, argv, "Increments one counter from every thread.", options,
                                  LENGTH_OF(options));
    /* Zeroed by writing, so that no page fault counts as latency. */
    benchmark.increments = allocate_lines(benchmark.count, sizeof(Increment));

    runtime_start();
    double seconds = team_run(threads, run_worker, &benchmark);
    runtime_stop();

    benchmark.counter -= damage == DAMAGE_VALUE;
    if (damage == DAMAGE_STRUCTURE)
        benchmark.increments[0].ticket = benchmark.increments[1].ticket;
    check(&benchmark);
    print_distribution(benchmark.increments, benchmark.count);
    free(benchmark.increments);
    return report_result(seconds);
}
