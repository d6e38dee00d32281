/* The set as a hash table: tiny transactions that seldom meet, so the fixed costs show. */
#include "hashtable.h"
#include "set.h"

struct Set {
    HashTable table;
};

const char SET_SUMMARY[] = "Looks up, adds and removes keys in a hash table.";
const long SET_DEFAULT_SIZE = 4096, SET_DEFAULT_OPERATIONS = 3000000;

TX_SAFE bool set_contains(Set *set, long key)
{
    return list_find(hashtable_bucket(&set->table, key), key) != NULL;
}

TX_SAFE bool set_add(Set *set, long key)
{
    return list_insert(hashtable_bucket(&set->table, key), key, NULL);
}

TX_SAFE bool set_remove(Set *set, long key)
{
    return list_remove(hashtable_bucket(&set->table, key), key);
}

Set *set_create(const long *keys, long count)
{
    Set *set = allocate_lines(1, sizeof *set);
    set->table = hashtable_create(count);
    for (long i = count - 1; i >= 0; i--)
        list_preload(hashtable_bucket(&set->table, keys[i]), keys[i]);
    return set;
}

bool set_is_valid(const Set *set)
{
    for (long i = 0; i < set->table.bucket_count; i++) {
        const List *bucket = &set->table.buckets[i];
        if (!list_is_sorted(bucket))
            return false;
        LIST_FOR_EACH(node, bucket)
            if (hashtable_bucket(&set->table, node->key) != bucket)
                return false;
    }
    return true;
}

void set_visit(const Set *set, void (*visit)(long key, void *value, void *context), void *context)
{
    for (long i = 0; i < set->table.bucket_count; i++)
        LIST_FOR_EACH(node, &set->table.buckets[i])
            visit(node->key, node->value, context);
}

/* Key 0 belongs in bucket 0. */
void set_damage(Set *set)
{
    list_preload(&set->table.buckets[1], 0);
}

void set_destroy(Set *set)
{
    hashtable_destroy(&set->table);
    free(set);
}
