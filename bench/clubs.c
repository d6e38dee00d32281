#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include "clubs.h"

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <time.h>

#include "random.h"
#include "report.h"
#include "team.h"
#include "tm.h"

enum { BLOCK_TRANSFER };
enum { ACCOUNTS = 4, STOP = -1, APART = 2 * CACHE_LINE };

/* Padded to two lines, which some processors fetch together. */
typedef struct {
    long balance;
    char padding[APART - sizeof(long)];
} Account;

typedef struct {
    atomic_long club; /* or STOP */
    atomic_long commits;
    char padding[APART - 2 * sizeof(long)];
} Member;

typedef struct {
    const Clubs *clubs;
    Account *accounts; /* ACCOUNTS for each club; they always add up to 0 */
    Member *members;
    cpu_set_t allowed;
} Run;

static void move_one(long *from, long *to, long work)
{
    TX_ADD(*from, -1);
    for (volatile long step = 0; step < work; step++) {}
    TX_ADD(*to, 1);
}

static void transfer(long *from, long *to, long work)
{
    ATOMIC(BLOCK_TRANSFER, move_one(from, to, work));
}

static void pin(const Run *run, long club)
{
    cpu_set_t one;
    CPU_ZERO(&one);
    for (long cpu = 0, skip = club % CPU_COUNT(&run->allowed); CPU_COUNT(&one) == 0; cpu++)
        if (CPU_ISSET(cpu, &run->allowed) && skip-- == 0)
            CPU_SET(cpu, &one);
    if (sched_setaffinity(0, sizeof one, &one) != 0)
        die("cannot pin a thread");
}

static void run_worker(const Worker *worker, void *context)
{
    const Run *run = context;
    Member *self = &run->members[worker->id];
    Random random = random_stream(run->clubs->seed, worker->id);
    long pinned_for = STOP;
    for (long commits = 1, club; (club = self->club) != STOP; commits++) {
        if (run->clubs->is_placed && club != pinned_for)
            pin(run, pinned_for = club);
        Account *accounts = &run->accounts[club * ACCOUNTS];
        uint64_t bits = random_next(&random);
        transfer(&accounts[bits % ACCOUNTS].balance, &accounts[bits / ACCOUNTS % ACCOUNTS].balance,
                 run->clubs->work);
        atomic_store_explicit(&self->commits, commits, memory_order_relaxed);
    }
}

static void deal(const Run *run, long number)
{
    Random random = random_stream(run->clubs->seed, MAX_THREADS + number);
    long *order = random_permutation(&random, run->clubs->threads);
    for (long i = 0; i < run->clubs->threads; i++)
        run->members[order[i]].club = i % run->clubs->club_counts[number % 2];
    free(order);
}

static long count_commits(const Run *run)
{
    long commits = 0;
    for (long i = 0; i < run->clubs->threads; i++)
        commits += run->members[i].commits;
    return commits;
}

static void sleep_until(double seconds)
{
    for (double left; (left = seconds - seconds_now()) > 0;)
        nanosleep(&(struct timespec){(time_t)left, (long)((left - (time_t)left) * 1e9)}, NULL);
}

/* The first multiple of `period` after `now`, or `end` if that is sooner. */
static long next_multiple(long now, long period, long end)
{
    return period == 0 ? end : min_long(end, (now / period + 1) * period);
}

/* Deals, prints and stops on time. It runs no transaction, so no scheduler holds it up. */
static void *keep_time(void *context)
{
    const Run *run = context;
    const Clubs *clubs = run->clubs;
    double start = seconds_now(), printed_at = start;
    for (long now = 0, printed = 0; now < clubs->milliseconds;) {
        now = next_multiple(now, clubs->deal_every,
                            next_multiple(now, clubs->print_every, clubs->milliseconds));
        sleep_until(start + (double)now / 1e3);
        if (clubs->print_every != 0 && now % clubs->print_every == 0) {
            long commits = count_commits(run);
            double time = seconds_now();
            printf("Until %ld ms = %.0f / s\n", now, (double)(commits - printed) / (time - printed_at));
            printed = commits;
            printed_at = time;
        }
        if (clubs->deal_every != 0 && now % clubs->deal_every == 0)
            deal(run, now / clubs->deal_every);
    }
    for (long i = 0; i < clubs->threads; i++)
        run->members[i].club = STOP;
    return NULL;
}

static void check(const Run *run)
{
    for (long club = 0; club < run->clubs->threads; club++) {
        long total = 0;
        for (long i = 0; i < ACCOUNTS; i++)
            total += run->accounts[club * ACCOUNTS + i].balance;
        expect(total == 0, "the accounts of club %ld are out by %ld", club, total);
    }
    TxCounts counts = team_counts();
    expect(!counts.known || (long)counts.commits == count_commits(run),
           "%ld transfers took %lu commits", count_commits(run), counts.commits);
}

int clubs_run(const Clubs *clubs, Damage damage)
{
    Run run = {.clubs = clubs,
               .accounts = allocate_lines(clubs->threads * ACCOUNTS, sizeof(Account)),
               .members = allocate_lines(clubs->threads, sizeof(Member))};
    if (clubs->is_placed && sched_getaffinity(0, sizeof run.allowed, &run.allowed) != 0)
        die("cannot read the affinity");
    deal(&run, 0);

    runtime_start();
    pthread_t clock;
    if (pthread_create(&clock, NULL, keep_time, &run) != 0)
        die("cannot start a thread");
    double seconds = team_run(clubs->threads, run_worker, &run);
    pthread_join(clock, NULL);
    runtime_stop();

    long commits = count_commits(&run);
    printf("#txs : %ld (%.0f / s)\n", commits, (double)commits / seconds);
    run.accounts[0].balance += damage == DAMAGE_VALUE;
    run.members[0].commits += damage == DAMAGE_STRUCTURE;
    check(&run);
    free(run.accounts);
    free(run.members);
    return report_result(seconds);
}
