/* gcc -fgnu-tm: four threads empty one account into another, and cancel rather than overdraw. */
#include <pthread.h>
#include <stdio.h>

enum { THREADS = 4, TRIES = 10000, FUNDS = 30000 };

static long savings = FUNDS, current;

__attribute__((noinline)) static void transfer(long amount)
{
    __transaction_atomic {
        current += amount;
        savings -= amount;
        if (savings < 0)
            __transaction_cancel;
    }
}

static void *work(void *unused)
{
    for (int i = 0; i < TRIES; i++)
        transfer(1);
    return unused;
}

int main(void)
{
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        pthread_create(&threads[i], NULL, work, NULL);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    printf("savings = %ld, current = %ld\n", savings, current);
    return !(savings == 0 && current == FUNDS);
}
