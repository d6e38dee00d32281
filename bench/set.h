/* A set of integers. list.c, tree.c and hashset.c each provide one to the driver in set.c. */
#ifndef BENCH_SET_H
#define BENCH_SET_H

#include "tm.h"

typedef struct Set Set;

extern const char SET_SUMMARY[];
extern const long SET_DEFAULT_SIZE, SET_DEFAULT_OPERATIONS;

/* Inside a transaction. The last two return whether they changed the set. */
TX_SAFE bool set_contains(Set *set, long key);
TX_SAFE bool set_add(Set *set, long key);
TX_SAFE bool set_remove(Set *set, long key);

/* While no transaction runs. */

/* `keys` is sorted. */
Set *set_create(const long *keys, long count);
bool set_is_valid(const Set *set);
void set_visit(const Set *set, void (*visit)(long key, void *value, void *context), void *context);

/* Breaks a rule of the data structure. */
void set_damage(Set *set);
void set_destroy(Set *set);

#endif
