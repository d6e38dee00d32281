#include "list.h"

/* Where a key is or belongs: `*link` is `node`, the first one whose key is not smaller. */
typedef struct {
    ListNode **link;
    ListNode *node;
    bool found;
} Position;

TX_SAFE static inline Position seek(List *list, long key)
{
    ListNode **link = &list->first;
    ListNode *node;
    while ((node = TX_LOAD(*link)) != NULL) {
        long node_key = TX_LOAD(node->key);
        if (node_key >= key)
            return (Position){link, node, node_key == key};
        link = &node->next;
    }
    return (Position){link, NULL, false};
}

TX_SAFE ListNode *list_find(List *list, long key)
{
    Position position = seek(list, key);
    return position.found ? position.node : NULL;
}

TX_SAFE bool list_insert(List *list, long key, void *value)
{
    Position position = seek(list, key);
    if (position.found)
        return false;
    ListNode *node = tx_malloc(sizeof *node);
    node->key = key;
    node->value = value;
    node->next = position.node;
    TX_STORE(*position.link, node);
    return true;
}

TX_SAFE bool list_remove(List *list, long key)
{
    Position position = seek(list, key);
    if (!position.found)
        return false;
    TX_STORE(*position.link, TX_LOAD(position.node->next));
    TX_FREE(position.node);
    return true;
}

TX_SAFE void list_clear(List *list)
{
    ListNode *node = TX_LOAD(list->first);
    TX_STORE(list->first, NULL);
    while (node != NULL) {
        ListNode *next = TX_LOAD(node->next);
        TX_FREE(node);
        node = next;
    }
}

void list_preload(List *list, long key)
{
    ListNode *node = allocate(1, sizeof *node);
    node->key = key;
    node->next = list->first;
    list->first = node;
}

bool list_is_sorted(const List *list)
{
    for (const ListNode *node = list->first; node != NULL; node = node->next)
        if (node->next != NULL && node->key >= node->next->key)
            return false;
    return true;
}

void list_destroy(List *list)
{
    while (list->first != NULL) {
        ListNode *node = list->first;
        list->first = node->next;
        free(node);
    }
}
