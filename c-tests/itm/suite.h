/*
 * Cases for programs built with -fgnu-tm. Each checks its own results and prints them, so that
 * run.sh can also compare the output with that on GCC's libitm.
 */
#ifndef ITM_TESTS_SUITE_H
#define ITM_TESTS_SUITE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define PURE __attribute__((transaction_pure))
/* Out of line, so that the compiler cannot see through the call. */
#define SAFE __attribute__((transaction_safe, noinline))
#define OPAQUE __attribute__((noipa))

/* GCC installs no header for these. */
PURE int _ITM_inTransaction(void);
PURE uint64_t _ITM_getTransactionId(void);
PURE void _ITM_addUserCommitAction(void (*)(void *), uint64_t resuming, void *);
PURE void _ITM_addUserUndoAction(void (*)(void *), void *);
const char *_ITM_libraryVersion(void);
int _ITM_versionCompatible(int);

enum { OUTSIDE, RETRYABLE, IRREVOCABLE };
enum { NO_TRANSACTION_ID = 1 };

enum kind {
    /* Runs twice: at start-up, and once a lone thread may have the solo path. */
    SEQUENTIAL,
    /* The same, but only on ferrostm, because GCC 12's libitm fails it. */
    BEYOND_GCC,
    CONCURRENT,
};

void add_case(const char *name, enum kind, void (*)(void));
PURE void expect_equal(const char *file, int line, const char *what, long actual, long expected);

#define CASE(kind, name)                                      \
    static void name(void);                                   \
    __attribute__((constructor)) static void add_##name(void) \
    {                                                         \
        add_case(#name, kind, name);                          \
    }                                                         \
    static void name(void)

#define EXPECT(actual, expected) expect_equal(__FILE__, __LINE__, #actual, (long)(actual), (long)(expected))

/* True, but not to the compiler. */
PURE bool yes(void);

/* Runs `body` with each number below `count`, in threads that start together. */
void in_threads(int count, void (*body)(int));

/* Gives up the core, so that transactions overlap on a machine with few. */
PURE void let_others_run(void);

/* A file beside the executable. */
const char *beside_program(const char *name);

#ifdef __cplusplus
}
#endif

#endif
