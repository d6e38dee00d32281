/* Errors, allocation that cannot fail, growing arrays and the clock. */
#ifndef STAMP_SUPPORT_H
#define STAMP_SUPPORT_H

#include <stdbool.h>
#include <stddef.h>

enum { STATUS_CHECK_FAILED = 1, STATUS_CANNOT_RUN = 2 };
enum { CACHE_LINE = 64 };

#define LENGTH_OF(array) ((long)(sizeof(array) / sizeof((array)[0])))
#define PRINTF_LIKE(position) __attribute__((format(printf, position, position + 1)))

#ifdef TM_GNU
#define TX_PURE __attribute__((transaction_pure))
#else
#define TX_PURE
#endif

/* Prints "program: message" and exits with STATUS_CANNOT_RUN. */
PRINTF_LIKE(1) void die(const char *format, ...) __attribute__((noreturn));
TX_PURE void out_of_memory(size_t size) __attribute__((noreturn));

/* A zeroed array for free(). */
void *allocate(long count, size_t size);

/* The same, on cache lines of its own. */
void *allocate_lines(long count, size_t size);

/* Returns `array`, moved if need be, with room for an element at `index`. */
void *make_room(void *array, long *capacity, long index, size_t size);

/* A growing array of pointers, for one thread. Starts as {0}. */
typedef struct {
    void **items;
    long count;
    long capacity;
} Vector;

void vector_push(Vector *vector, void *item);
bool vector_contains(const Vector *vector, const void *item);

/* Frees every item, and the vector's own memory. */
void vector_free_items(Vector *vector);

double seconds_now(void);

static inline long min_long(long a, long b)
{
    return a < b ? a : b;
}

static inline long max_long(long a, long b)
{
    return a > b ? a : b;
}

#endif
