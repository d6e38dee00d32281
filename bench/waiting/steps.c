#include "steps.h"

#include <errno.h>
#include <string.h>
#include <time.h>

static Cell accounts[16];

long nanoseconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000000000 + now.tv_nsec;
}

void sleep_us(long microseconds)
{
    struct timespec left = {microseconds / 1000000, microseconds % 1000000 * 1000};
    while (microseconds > 0 && nanosleep(&left, &left) != 0 && errno == EINTR) {}
}

void take_pause(Actor *actor)
{
    if (settings.pause_us > 0)
        sleep_us(settings.pause_us / 2 + random_below(&actor->random, settings.pause_us + 1));
}

void finish_operation(Actor *actor, long began)
{
    histogram_add(&actor->latency, nanoseconds_now() - began);
    actor->work++;
}

pthread_t start_thread(void *(*run)(void *), void *argument)
{
    pthread_t thread;
    int error = pthread_create(&thread, NULL, run, argument);
    if (error != 0)
        die("cannot start a thread: %s", strerror(error));
    return thread;
}

void enter_thread(void)
{
#ifdef TM_STM
    stm_init_thread();
#endif
}

void leave_thread(void)
{
#ifdef TM_STM
    stm_exit_thread();
#endif
}

TRANSACTION void increment(Actor *actor)
{
    ATOMIC(BLOCK_INCREMENT, TX_ADD(actor->own.value, 1));
    actor->increments++;
}

TX_PURE __attribute__((noinline)) static void linger(void)
{
    if (!settings.computes) {
        sleep_us(settings.length_us);
        return;
    }
    long end = nanoseconds_now() + settings.length_us * 1000;
    while (nanoseconds_now() < end) {}
}

TRANSACTION void increment_slowly(Actor *actor)
{
    ATOMIC(BLOCK_LONG, TX_ADD(actor->own.value, 1); linger());
    actor->increments++;
}

TRANSACTION static void move_one(Cell *from, Cell *to)
{
    ATOMIC(BLOCK_TRANSFER, TX_ADD(from->value, -1); TX_ADD(to->value, 1));
}

void transfer(Actor *actor)
{
    uint64_t bits = random_next(&actor->random);
    move_one(&accounts[bits % LENGTH_OF(accounts)], &accounts[(bits >> 32) % LENGTH_OF(accounts)]);
}

long sum_of_accounts(void)
{
    long sum = 0;
    for (long i = 0; i < LENGTH_OF(accounts); i++)
        sum += accounts[i].value;
    return sum;
}

void repeat_timed(Actor *actor, void (*operation)(Actor *))
{
    enter_thread();
    do {
        take_pause(actor);
        long began = nanoseconds_now();
        operation(actor);
        finish_operation(actor, began);
    } while (is_running());
    leave_thread();
}

void stay_busy(Actor *actor)
{
    enter_thread();
    for (; is_running(); actor->work++)
        transfer(actor);
    leave_thread();
}
