/* TL2's macros, as STAMP uses them: four threads push onto one stack. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "stm.h"

enum { THREADS = 4, PUSHES = 1000 };

static struct node {
    struct node *next;
} *top;

static void push(STM_THREAD_T *STM_SELF)
{
    STM_BEGIN_WR();
    struct node *node = STM_MALLOC(sizeof *node);
    node->next = STM_READ_P(top);
    STM_WRITE_P(top, node);
    STM_END();
}

static void *work(void *id)
{
    STM_THREAD_T *STM_SELF = STM_NEW_THREAD();
    STM_INIT_THREAD(STM_SELF, (long)id);
    for (int i = 0; i < PUSHES; i++)
        push(STM_SELF);
    STM_FREE_THREAD(STM_SELF);
    return NULL;
}

int main(void)
{
    pthread_t threads[THREADS];
    STM_STARTUP();
    for (long i = 0; i < THREADS; i++)
        pthread_create(&threads[i], NULL, work, (void *)i);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    STM_SHUTDOWN();

    int height = 0;
    for (struct node *next; top != NULL; top = next, height++) {
        next = top->next;
        free(top);
    }
    printf("height = %d\n", height);
    return height != THREADS * PUSHES;
}
