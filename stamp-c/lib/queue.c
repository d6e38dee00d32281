#include "queue.h"

void *queue_take(Queue *queue, unsigned block)
{
    (void)block;
    void *item;
    ATOMIC(block, item = queue_pop(queue));
    return item;
}

void queue_preload(Queue *queue, QueueLink *item)
{
    item->next = NULL;
    *(queue->last == NULL ? &queue->first : &queue->last->next) = item;
    queue->last = item;
}
