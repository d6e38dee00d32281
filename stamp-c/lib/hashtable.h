/* A hash table with a fixed number of buckets. Use the list functions on a key's bucket. */
#ifndef STAMP_HASHTABLE_H
#define STAMP_HASHTABLE_H

#include <stdint.h>

#include "list.h"

typedef struct {
    List *buckets;
    long bucket_count; /* below 2^32 */
} HashTable;

static inline HashTable hashtable_create(long bucket_count)
{
    return (HashTable){allocate(bucket_count, sizeof(List)), bucket_count};
}

/* Fibonacci hashing, scaled to [0, bucket_count). */
TX_SAFE static inline long bucket_index(uint64_t key, long bucket_count)
{
    return (long)((key * 0x9e3779b97f4a7c15u >> 32) * (uint64_t)bucket_count >> 32);
}

TX_SAFE static inline List *hashtable_bucket(const HashTable *table, long key)
{
    return &table->buckets[bucket_index((uint64_t)key, table->bucket_count)];
}

static inline void hashtable_destroy(HashTable *table)
{
    for (long i = 0; i < table->bucket_count; i++)
        list_destroy(&table->buckets[i]);
    free(table->buckets);
}

#endif
