/* The set as a red-black tree: short read sets, and updates that sometimes reach the root. */
#include "rbtree.h"
#include "set.h"

struct Set {
    Tree tree;
};

const char SET_SUMMARY[] = "Looks up, adds and removes keys in a red-black tree.";
const long SET_DEFAULT_SIZE = 4096, SET_DEFAULT_OPERATIONS = 1500000;

TX_SAFE bool set_contains(Set *set, long key)
{
    return tree_find(&set->tree, key) != NULL;
}

/* Any value but NULL will do. */
TX_SAFE bool set_add(Set *set, long key)
{
    return tree_insert(&set->tree, key, set);
}

TX_SAFE bool set_remove(Set *set, long key)
{
    return tree_remove(&set->tree, key);
}

Set *set_create(const long *keys, long count)
{
    Set *set = allocate_lines(1, sizeof *set);
    TreeEntry *entries = allocate(count, sizeof *entries);
    for (long i = 0; i < count; i++)
        entries[i] = (TreeEntry){keys[i], set};
    set->tree = tree_preload(entries, count);
    free(entries);
    return set;
}

bool set_is_valid(const Set *set)
{
    return tree_is_valid(&set->tree);
}

void set_visit(const Set *set, void (*visit)(long key, void *value, void *context), void *context)
{
    tree_visit(&set->tree, visit, context);
}

void set_damage(Set *set)
{
    set->tree.root->is_red = true;
}

void set_destroy(Set *set)
{
    tree_destroy(&set->tree, NULL);
    free(set);
}
