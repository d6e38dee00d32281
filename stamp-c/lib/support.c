#include "support.h"

#include <errno.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

void die(const char *format, ...)
{
    fflush(stdout);
    fprintf(stderr, "%s: ", program_invocation_short_name);
    va_list arguments;
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputc('\n', stderr);
    exit(STATUS_CANNOT_RUN);
}

void out_of_memory(size_t size)
{
    die("out of memory: cannot allocate %zu bytes", size);
}

static size_t array_bytes(long count, size_t size)
{
    if (count < 0 || (size_t)count > PTRDIFF_MAX / size)
        die("out of memory: cannot allocate %ld items of %zu bytes", count, size);
    return (size_t)max_long(count, 1) * size;
}

void *allocate(long count, size_t size)
{
    size_t bytes = array_bytes(count, size);
    void *array = calloc(1, bytes);
    if (array == NULL)
        out_of_memory(bytes);
    return array;
}

void *allocate_lines(long count, size_t size)
{
    size_t bytes = (array_bytes(count, size) + CACHE_LINE - 1) / CACHE_LINE * CACHE_LINE;
    void *array = aligned_alloc(CACHE_LINE, bytes);
    if (array == NULL)
        out_of_memory(bytes);
    return memset(array, 0, bytes);
}

void *make_room(void *array, long *capacity, long index, size_t size)
{
    if (index < *capacity)
        return array;
    *capacity = 2 * index + 16;
    size_t bytes = array_bytes(*capacity, size);
    void *larger = realloc(array, bytes);
    if (larger == NULL)
        out_of_memory(bytes);
    return larger;
}

void vector_push(Vector *vector, void *item)
{
    vector->items = make_room(vector->items, &vector->capacity, vector->count, sizeof item);
    vector->items[vector->count++] = item;
}

bool vector_contains(const Vector *vector, const void *item)
{
    for (long i = 0; i < vector->count; i++)
        if (vector->items[i] == item)
            return true;
    return false;
}

void vector_free_items(Vector *vector)
{
    for (long i = 0; i < vector->count; i++)
        free(vector->items[i]);
    free(vector->items);
    *vector = (Vector){0};
}

double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec * 1e-9;
}
