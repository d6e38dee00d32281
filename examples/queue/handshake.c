/* stm_retry in -fgnu-tm code: two threads pass a turn back and forth. */
#include <pthread.h>
#include <stdio.h>

#include "stm_ext.h"

enum { ROUNDS = 10000 };

static long turn, attempts_that_count;

__attribute__((noinline)) static void take_turn(long side)
{
    __transaction_atomic {
        attempts_that_count++; /* undone by each retry */
        if (turn % 2 != side)
            stm_retry();
        turn++;
    }
}

static void *play(void *side)
{
    for (int round = 0; round < ROUNDS; round++)
        take_turn((long)side);
    return NULL;
}

int main(void)
{
    pthread_t other;
    if (pthread_create(&other, NULL, play, (void *)0) != 0)
        return 1;
    play((void *)1);
    pthread_join(other, NULL);
    printf("%ld turns in %ld transactions\n", turn, attempts_that_count);
    return turn != 2 * ROUNDS || attempts_that_count != turn;
}
