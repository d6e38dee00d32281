/* A first-in, first-out queue. Starts as {0}. An item has a QueueLink as its first member. */
#ifndef STAMP_QUEUE_H
#define STAMP_QUEUE_H

#include "tm.h"

typedef struct QueueLink {
    struct QueueLink *next;
} QueueLink;

typedef struct {
    _Alignas(CACHE_LINE) QueueLink *first;
    _Alignas(CACHE_LINE) QueueLink *last;
} Queue;

/* Inside a transaction. */
static inline void queue_push(Queue *queue, QueueLink *item)
{
    QueueLink *last = TX_LOAD(queue->last);
    TX_STORE(item->next, NULL);
    if (last == NULL)
        TX_STORE(queue->first, item);
    else
        TX_STORE(last->next, item);
    TX_STORE(queue->last, item);
}

/* Inside a transaction. Returns NULL if the queue is empty. */
static inline void *queue_pop(Queue *queue)
{
    QueueLink *item = TX_LOAD(queue->first);
    if (item == NULL)
        return NULL;
    QueueLink *next = TX_LOAD(item->next);
    TX_STORE(queue->first, next);
    if (next == NULL)
        TX_STORE(queue->last, NULL);
    return item;
}

/* A pop as a transaction of its own. */
void *queue_take(Queue *queue, unsigned block);

/* A push while no transaction runs. */
void queue_preload(Queue *queue, QueueLink *item);

#endif
