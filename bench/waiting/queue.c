/* A bounded queue that both ends poll. Times an item from the start of its put to the end of its take. */
#include "steps.h"

enum { SLOTS = 64, NOTHING = -1 };

static Cell taken, put;
static long slots[SLOTS]; /* an item is a reading of the clock */
static long producers_gone;

TX_SAFE static bool attempt_put(long item)
{
    long next = TX_LOAD(put.value);
    if (next - TX_LOAD(taken.value) == SLOTS)
        return false;
    TX_STORE(slots[next % SLOTS], item);
    TX_STORE(put.value, next + 1);
    return true;
}

TX_SAFE static long attempt_take(void)
{
    long next = TX_LOAD(taken.value);
    if (next == TX_LOAD(put.value))
        return NOTHING;
    TX_STORE(taken.value, next + 1);
    return TX_LOAD(slots[next % SLOTS]);
}

TRANSACTION static bool try_put(long item)
{
    bool has_put;
    ATOMIC(BLOCK_PUT, has_put = attempt_put(item));
    return has_put;
}

TRANSACTION static long try_take(void)
{
    long item;
    ATOMIC(BLOCK_TAKE, item = attempt_take());
    return item;
}

static void produce(Actor *actor)
{
    enter_thread();
    do {
        take_pause(actor);
        while (!try_put(nanoseconds_now())) {}
        actor->work++;
    } while (is_running());
    leave_thread();
    __atomic_add_fetch(&producers_gone, 1, __ATOMIC_RELEASE);
}

static void consume(Actor *actor)
{
    if (settings.other_threads == 0)
        die("the queue needs a producer, and -o is 0");
    enter_thread();
    for (bool is_drained = false; !is_drained;) {
        bool is_closed = __atomic_load_n(&producers_gone, __ATOMIC_ACQUIRE) == settings.other_threads;
        long item = try_take();
        if (item != NOTHING)
            finish_operation(actor, item);
        is_drained = is_closed && item == NOTHING;
    }
    leave_thread();
}

static void check_queue(long consumed, long produced)
{
    expect(consumed == produced && taken.value == consumed, "%ld items went in and %ld came out; the queue counts %ld",
           produced, consumed, taken.value);
}

const Workload queue = {
    .name = "queue",
    .summary = "Consumers (timed) and producers (the others, which pause) poll a queue of 64 slots.",
    .defaults = {.timed_threads = 1, .other_threads = 1},
    .timed = consume,
    .other = produce,
    .check = check_queue,
};
