/* The set as a sorted linked list: long read sets that every update cuts through. */
#include "list.h"

#include "set.h"

struct Set {
    List list;
};

const char SET_SUMMARY[] = "Looks up, adds and removes keys in a sorted linked list.";
const long SET_DEFAULT_SIZE = 256, SET_DEFAULT_OPERATIONS = 300000;

TX_SAFE bool set_contains(Set *set, long key)
{
    return list_find(&set->list, key) != NULL;
}

TX_SAFE bool set_add(Set *set, long key)
{
    return list_insert(&set->list, key, NULL);
}

TX_SAFE bool set_remove(Set *set, long key)
{
    return list_remove(&set->list, key);
}

Set *set_create(const long *keys, long count)
{
    Set *set = allocate_lines(1, sizeof *set);
    for (long i = count - 1; i >= 0; i--)
        list_preload(&set->list, keys[i]);
    return set;
}

bool set_is_valid(const Set *set)
{
    return list_is_sorted(&set->list);
}

void set_visit(const Set *set, void (*visit)(long key, void *value, void *context), void *context)
{
    LIST_FOR_EACH(node, &set->list)
        visit(node->key, node->value, context);
}

void set_damage(Set *set)
{
    set->list.first->key = set->list.first->next->key;
}

void set_destroy(Set *set)
{
    list_destroy(&set->list);
    free(set);
}
