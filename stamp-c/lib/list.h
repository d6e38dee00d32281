/* A sorted linked list with distinct keys. Starts as {0}. */
#ifndef STAMP_LIST_H
#define STAMP_LIST_H

#include "tm.h"

typedef struct ListNode {
    long key;
    void *value;
    struct ListNode *next;
} ListNode;

typedef struct {
    ListNode *first;
} List;

/* Inside a transaction. */

#define TX_LIST_FOR_EACH(node, list) \
    for (const ListNode *node = TX_LOAD((list)->first); node != NULL; node = TX_LOAD(node->next))

TX_SAFE ListNode *list_find(List *list, long key);

/* Each returns false, and changes nothing, if the key is present or absent respectively. */
TX_SAFE bool list_insert(List *list, long key, void *value);
TX_SAFE bool list_remove(List *list, long key);

TX_SAFE void list_clear(List *list);

/* While no transaction runs. */

#define LIST_FOR_EACH(node, list) \
    for (ListNode *node = (list)->first; node != NULL; node = node->next)

/* Adds a key in front of all the others. */
void list_preload(List *list, long key);

bool list_is_sorted(const List *list);
void list_destroy(List *list);

#endif
