/* Threads look up, add and remove random keys. Each alternates between adding a key and removing
 * it again, so the set keeps its size. */
#include "set.h"

#include <stdio.h>

#include "options.h"
#include "random.h"
#include "report.h"
#include "team.h"

enum { BLOCK_CONTAINS, BLOCK_ADD, BLOCK_REMOVE };
enum { NO_KEY = -1 };

typedef struct {
    Set *set;
    long range, operations, update_percent, seed;
    long *expected;  /* for each key: 1 if it should be in the set */
    long *last_keys; /* for each thread: the key that it added and did not remove, or NO_KEY */
    long *mistakes;  /* for each thread: answers that cannot be right */
} Benchmark;

static bool contains(Set *set, long key)
{
    bool found;
    ATOMIC_READ(BLOCK_CONTAINS, found = set_contains(set, key));
    return found;
}

static bool add(Set *set, long key)
{
    bool added;
    ATOMIC(BLOCK_ADD, added = set_add(set, key));
    return added;
}

static bool discard(Set *set, long key)
{
    bool removed;
    ATOMIC(BLOCK_REMOVE, removed = set_remove(set, key));
    return removed;
}

/* Only the thread that added a key removes it. So the first keys, and its own, must be there. */
static void run_worker(const Worker *worker, void *context)
{
    Benchmark *benchmark = context;
    Random random = random_stream(benchmark->seed, 1 + worker->id);
    long own_key = NO_KEY, mistakes = 0;
    Range share = team_share(worker, benchmark->operations);
    for (long i = share.begin; i < share.end; i++) {
        long key = random_below(&random, benchmark->range);
        if (!random_percent(&random, benchmark->update_percent)) {
            long must_be_there = benchmark->expected[key] | (key == own_key);
            mistakes += must_be_there > contains(benchmark->set, key);
        } else if (own_key != NO_KEY) {
            mistakes += !discard(benchmark->set, own_key);
            own_key = NO_KEY;
        } else if (add(benchmark->set, key)) {
            mistakes += benchmark->expected[key];
            own_key = key;
        }
    }
    benchmark->last_keys[worker->id] = own_key;
    benchmark->mistakes[worker->id] = mistakes;
}

static void fill_set(Benchmark *benchmark, long size)
{
    Random random = random_stream(benchmark->seed, 0);
    long *keys = allocate(size, sizeof *keys);
    for (long key = 0, chosen = 0; chosen < size; key++) {
        if (random_below(&random, benchmark->range - key) < size - chosen) {
            keys[chosen++] = key;
            benchmark->expected[key] = 1;
        }
    }
    benchmark->set = set_create(keys, size);
    free(keys);
}

static void tick_off(long key, void *value, void *context)
{
    (void)value;
    Benchmark *benchmark = context;
    if (expect(key >= 0 && key < benchmark->range, "key %ld was never added", key))
        benchmark->expected[key]--;
}

static void check(Benchmark *benchmark, long threads)
{
    for (long id = 0; id < threads; id++) {
        expect(benchmark->mistakes[id] == 0, "thread %ld got %ld impossible answers", id,
               benchmark->mistakes[id]);
        if (benchmark->last_keys[id] != NO_KEY)
            benchmark->expected[benchmark->last_keys[id]]++;
    }
    if (!expect(set_is_valid(benchmark->set), "the data structure is broken"))
        return;
    set_visit(benchmark->set, tick_off, benchmark);
    for (long key = 0; key < benchmark->range; key++)
        expect(benchmark->expected[key] == 0, "key %ld is %s", key,
               benchmark->expected[key] > 0 ? "missing" : "left over");
}

int main(int argc, char **argv)
{
    Benchmark benchmark = {.operations = SET_DEFAULT_OPERATIONS, .update_percent = 20, .seed = 1};
    long size = SET_DEFAULT_SIZE, threads = 1;
    const Option options[] = {
        INTEGER_OPTION('i', size, 2, 1 << 26, "keys in the set, out of twice as many"),
        INTEGER_OPTION('n', benchmark.operations, 0, 1L << 40, "operations in all"),
        THREADS_OPTION('t', threads),
        INTEGER_OPTION('u', benchmark.update_percent, 0, 100, "percentage of updates"),
        SEED_OPTION('S', benchmark.seed),
    };
    Damage damage = parse_options(argc, argv, SET_SUMMARY, options, LENGTH_OF(options));
    benchmark.range = 2 * size;
    benchmark.expected = allocate(benchmark.range, sizeof(long));
    benchmark.last_keys = allocate(threads, sizeof(long));
    benchmark.mistakes = allocate(threads, sizeof(long));
    fill_set(&benchmark, size);

    runtime_start();
    double seconds = team_run(threads, run_worker, &benchmark);
    runtime_stop();

    if (damage == DAMAGE_VALUE)
        benchmark.expected[0] ^= 1;
    if (damage == DAMAGE_STRUCTURE)
        set_damage(benchmark.set);
    check(&benchmark, threads);
    set_destroy(benchmark.set);
    free(benchmark.expected);
    free(benchmark.last_keys);
    free(benchmark.mistakes);
    return report_result(seconds);
}
