/* Usage: SUITE [--beyond-gcc | NAME]. Runs the cases that are linked with it. */
#include "suite.h"

#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAX_CASES   64
#define MAX_THREADS 8
#define WARM_UP     1000

static struct {
    const char *name;
    enum kind kind;
    void (*run)(void);
} cases[MAX_CASES];
static int case_count;
static const char *program;

void add_case(const char *name, enum kind kind, void (*run)(void))
{
    if (case_count == MAX_CASES)
        abort();
    cases[case_count].name = name;
    cases[case_count].kind = kind;
    cases[case_count++].run = run;
}

void expect_equal(const char *file, int line, const char *what, long actual, long expected)
{
    printf("  %s = %ld\n", what, actual);
    if (actual != expected) {
        fprintf(stderr, "%s:%d: %s is %ld, not %ld\n", file, line, what, actual, expected);
        _Exit(1);
    }
}

bool yes(void)
{
    return true;
}

void let_others_run(void)
{
    sched_yield();
}

const char *beside_program(const char *name)
{
    static char path[4096];
    snprintf(path, sizeof path, "%.*s/%s", (int)(strrchr(program, '/') - program), program, name);
    return path;
}

static pthread_barrier_t start_line;
static void (*thread_body)(int);

static void *run_thread(void *number)
{
    pthread_barrier_wait(&start_line);
    thread_body((int)(intptr_t)number);
    return NULL;
}

void in_threads(int count, void (*body)(int))
{
    pthread_t threads[MAX_THREADS];
    thread_body = body;
    pthread_barrier_init(&start_line, NULL, count);
    for (intptr_t i = 0; i < count; i++)
        if (pthread_create(&threads[i], NULL, run_thread, (void *)i) != 0)
            abort();
    for (int i = 0; i < count; i++)
        pthread_join(threads[i], NULL);
    pthread_barrier_destroy(&start_line);
}

static int run_cases(enum kind kind, const char *only)
{
    int count = 0;
    for (int i = 0; i < case_count; i++) {
        if (only != NULL ? strcmp(only, cases[i].name) == 0 : cases[i].kind == kind) {
            printf("%s\n", cases[i].name);
            fflush(stdout);
            cases[i].run();
            count++;
        }
    }
    return count;
}

long warm_up_count;

OPAQUE static void warm_up_once(void)
{
    __transaction_atomic { warm_up_count++; }
}

int main(int argc, char **argv)
{
    bool is_beyond = argc > 1 && strcmp(argv[1], "--beyond-gcc") == 0;
    const char *only = argc > 1 && !is_beyond ? argv[1] : NULL;
    enum kind kind = is_beyond ? BEYOND_GCC : SEQUENTIAL;
    program = argv[0];
    fprintf(stderr, "%s\n", _ITM_libraryVersion());

    int count = run_cases(kind, only);
    for (int i = 0; i < WARM_UP; i++)
        warm_up_once();
    run_cases(kind, only);
    if (only == NULL && !is_beyond)
        run_cases(CONCURRENT, NULL);
    return count == 0;
}
