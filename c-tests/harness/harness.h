/* What a test case is written with. Each case runs in a process of its own. */
#ifndef HARNESS_H
#define HARNESS_H

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>
#include <string.h>

#include <stm.h>

/* Cases */

enum case_flags {
    /* Runs as it is, then again with every thread warmed up onto its fastest path. */
    ANY = 0,
    /* Has no warmed-up run. */
    COLD = 1 << 0,
    /* Initialises the library itself. Other cases begin on a registered thread. */
    OWN_SETUP = 1 << 1,
    WITH_MOD_MEM = 1 << 2,
    WITH_MOD_LOG = 1 << 3,
    /* Too slow or pointless under other configurations: left out by --per-configuration. */
    ONCE = 1 << 4,
    /* Needs the real kernel and allocator: skipped by --emulated. */
    NATIVE = 1 << 5,
    /* Begins in a process that has never used the library, and has no warmed-up run. */
    FRESH = OWN_SETUP | COLD,
    /* A case that calls start_with(). */
    CONFIGURES = FRESH | ONCE,
};

struct test_case {
    const char *file;
    const char *name;
    void (*run)(void);
    int flags;
    struct test_case *next;
};

void add_case(struct test_case *test);

#define CASE(name, flags)                                                   \
    static void name(void);                                                 \
    __attribute__((constructor)) static void add_##name(void)               \
    {                                                                       \
        static struct test_case test = {__FILE__, #name, name, flags, NULL}; \
        add_case(&test);                                                    \
    }                                                                       \
    static void name(void)

/* Starts the library, mod_mem and this thread under "VARIABLE=value ...", with no scheduler. */
void start_with(const char *assignments);

/* Checks */

__attribute__((noreturn, format(printf, 3, 4)))
void fail_at(const char *file, int line, const char *format, ...);
__attribute__((noreturn)) void skip(const char *reason);
void check_equal(const char *file, int line, const char *what, long actual, long expected);
void check_text(const char *file, int line, const char *actual, const char *expected);
void check_contains(const char *file, int line, const char *text, const char *part);

#define FAIL(...)                    fail_at(__FILE__, __LINE__, __VA_ARGS__)
#define CHECK(condition)             ((condition) ? (void)0 : FAIL("not true: %s", #condition))
#define CHECK_TEXT(actual, expected) check_text(__FILE__, __LINE__, actual, expected)
#define CHECK_CONTAINS(text, part)   check_contains(__FILE__, __LINE__, text, part)
#define CHECK_EQ(actual, expected) \
    check_equal(__FILE__, __LINE__, #actual, (long)(actual), (long)(expected))

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

/* `full`, or a tenth of it under an emulator. */
long scaled(long full);

/* Transactions */

/* The thread's current attempt at its outermost transaction, from 1. */
extern __thread volatile int attempt;
/* What sigsetjmp returned for that attempt. */
extern __thread volatile int restart_reason;

#define BEGIN_AT(start)                            \
    do {                                           \
        sigjmp_buf *env = (start);                 \
        if (env != NULL) {                         \
            attempt = 0;                           \
            restart_reason = sigsetjmp(*env, 0);   \
            attempt = attempt + 1;                 \
        }                                          \
    } while (0)
#define BEGIN_WITH(...) BEGIN_AT(stm_start((stm_tx_attr_t){{__VA_ARGS__}}))
#define BEGIN()         BEGIN_WITH(.id = 0)
#define COMMIT()        CHECK_EQ(stm_commit(), 1)

/* A word that shares neither a lock nor a cache line with its neighbours. */
struct cell {
    stm_word_t word;
} __attribute__((aligned(128)));

/* Within a transaction: adds to a word. */
void add(stm_word_t *word, stm_word_t amount);
/* Each of these is a whole transaction. */
void increment(stm_word_t *word);
stm_word_t committed_value(stm_word_t *word);
void commit_after_aborts(int aborts);

/* One of the calling thread's statistics, which must exist. */
unsigned statistic(const char *name);

/* Threads */

/* stm_init_thread, followed by the warm-up if this run has one. */
void enter_thread(void);
/* Initialises the library with TinySTM's default algorithm, and enters it. */
void start_as_tinystm(void);
pthread_t spawn(void *(*function)(void *), void *argument);
void join(pthread_t thread);
/* Runs body(0) to body(count - 1) on threads that have entered the library, and waits for them. */
void run_threads(long count, void (*body)(long index));
/* Runs `body` on a new registered thread and waits for it, even from inside a transaction. */
void elsewhere(void (*body)(void));
void sleep_microseconds(long microseconds);

/* A count that only rises, so a transaction that restarts may wait for it again. */
struct signal {
    int count;
};

void signal_raise(struct signal *signal);
bool signal_is_raised(const struct signal *signal);
void signal_await(const struct signal *signal, int count);

/* Several threads move money between accounts and audit the total; fails on any discrepancy. */
void run_bank(long threads, long transfers);
/* One thread's share of that. */
void use_bank(long seed, long transfers);
/* A thread that raises `banking`, and uses the bank until `closing_time` is raised. */
void *bank_until_closing_time(void *unused);
extern struct signal banking, closing_time;

/* Other processes */

struct outcome {
    int status; /* as from waitpid */
    char output[16384]; /* stdout and stderr together */
};

/* Runs `program` in a child process. The result lasts until the next call. */
const struct outcome *observe(void (*program)(void));
/* The output of a program that must succeed. */
const char *output_of(void (*program)(void));
/* The program must abort after one line, "ferrostm: ...", that mentions `cause`. */
void check_diagnosed(void (*program)(void), const char *cause);
void check_works_or_is_diagnosed(void (*program)(void), const char *cause);
int count_occurrences(const char *text, const char *part);

/* Shared by the harness's own files. */

bool was_skipped(const struct outcome *outcome);

struct run_options {
    bool warm;
    bool emulated;
    unsigned timeout_seconds;
};

extern struct run_options run_options;

#endif
