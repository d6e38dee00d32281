/* Atomicity, isolation and privatisation. */
#include "suite.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

enum { THREADS = 4, ROUNDS = 300, ACCOUNTS = 8 };

static atomic_long violations;

PURE static void require(bool holds)
{
    if (!holds)
        violations++;
}

long accounts[ACCOUNTS], transfers, is_private, datum;

SAFE static void set(long *variable, long value)
{
    *variable = value;
}

/* Not `+=`: at -O2 that uses barriers which GCC's libitm does not undo in its serial mode. */
SAFE static void add(long *variable, long amount)
{
    set(variable, *variable + amount);
}

/* Even an attempt that will abort must see a consistent state. */
SAFE static void audit(void)
{
    long sum = 0;
    for (int i = 0; i < ACCOUNTS; i++)
        sum += accounts[i];
    require(sum == 0);
}

OPAQUE static void audit_irrevocably(void)
{
    long sum = 0;
    __asm__ volatile("" ::: "memory");
    for (int i = 0; i < ACCOUNTS; i++)
        sum += accounts[i];
    require(sum == 0);
}

OPAQUE static void transfer(int from, int to, int round)
{
    __transaction_atomic {
        add(&accounts[from], -1);
        if (round % 50 == 0)
            let_others_run();
        if (round % 10 == 3)
            __transaction_cancel;
        add(&accounts[to], 1);
        add(&transfers, 1);
    }
}

OPAQUE static void inspect(int account, int round)
{
    if (round % 30 == 7) {
        __transaction_relaxed {
            add(&accounts[account], 1);
            add(&accounts[0], -1);
            if (yes())
                audit_irrevocably();
        }
    } else if (round % 30 == 8) {
        __transaction_atomic {
            audit();
            __transaction_atomic {
                set(&accounts[account], 1000000);
                if (yes())
                    __transaction_cancel;
            }
            audit();
        }
    } else {
        __transaction_atomic { audit(); }
    }
}

static void bank(int number)
{
    unsigned seed = number;
    for (int round = 0; round < ROUNDS; round++) {
        transfer(rand_r(&seed) % ACCOUNTS, rand_r(&seed) % ACCOUNTS, round);
        inspect(rand_r(&seed) % ACCOUNTS, round);
    }
}

CASE(CONCURRENT, bank_with_every_kind_of_transaction)
{
    transfers = 0;
    in_threads(THREADS, bank);
    audit();
    EXPECT(violations, 0);
    EXPECT(transfers, THREADS * ROUNDS / 10 * 9);
}

PURE void call_change_mode(int mode) __asm__("_ITM_changeTransactionMode");

OPAQUE static void count_transfer(int number)
{
    (void)number;
    __transaction_atomic { transfers++; }
}

/* Later commits must not take the main thread, which is idle, for one that is still running. */
CASE(CONCURRENT, commits_after_a_late_turn_to_irrevocable)
{
    transfers = 0;
    for (int round = 0; round < ROUNDS; round++)
        count_transfer(0);
    __transaction_atomic {
        if (!yes())
            __transaction_cancel;
        call_change_mode(0);
        set(&datum, 1);
    }
    in_threads(THREADS, count_transfer);
    EXPECT(transfers, ROUNDS + THREADS);
}

struct pair {
    long left, right;
} *shared_pair;
static atomic_bool is_over;

/* Slow between its steps, so that it is still running when the pair is taken. */
OPAQUE static void update_pair(void)
{
    __transaction_atomic {
        struct pair *pair = shared_pair;
        if (pair != NULL) {
            long left = pair->left;
            pair->left = left + 1;
            let_others_run();
            require(left >= 0 && pair->right == left);
            pair->right = left + 1;
        }
    }
}

OPAQUE static struct pair *exchange(struct pair *new)
{
    struct pair *old;
    __transaction_atomic {
        old = shared_pair;
        shared_pair = new;
    }
    return old;
}

static void privatise(int number)
{
    if (number != 0) {
        while (!is_over) {
            update_pair();
            let_others_run();
        }
        return;
    }
    for (int round = 0; round < ROUNDS / 10; round++) {
        exchange(calloc(1, sizeof(struct pair)));
        let_others_run();
        volatile struct pair *pair = exchange(NULL);
        require(pair->left == pair->right);
        pair->left = pair->right = -1;
        let_others_run();
        require(pair->left == -1 && pair->right == -1);
        free((void *)pair);
    }
    is_over = true;
}

CASE(CONCURRENT, privatisation)
{
    is_over = false;
    in_threads(3, privatise);
    EXPECT(violations, 0);
}

static atomic_bool has_written;

PURE static void linger(void)
{
    if (!atomic_exchange(&has_written, true))
        usleep(60 * 1000);
}

OPAQUE static long read_flag(void)
{
    return __transaction_atomic(is_private);
}

/*
 * Thread 0 has written when thread 1 takes the datum, and thread 2 learns of that by reading. The
 * wait is also longer than a solo transaction of the TinySTM interface may run before it is revoked.
 */
static void privatise_by_proxy(int number)
{
    if (number == 0) {
        __transaction_atomic {
            if (!is_private) {
                set(&datum, 1);
                linger();
                set(&datum, 2);
            }
        }
        return;
    }
    while (!has_written)
        usleep(200);
    if (number == 1)
        __transaction_atomic { is_private = 1; }
    while (!read_flag())
        usleep(200);
    require(*(volatile long *)&datum != 1);
}

CASE(CONCURRENT, privatisation_by_proxy)
{
    is_private = datum = 0;
    has_written = false;
    in_threads(3, privatise_by_proxy);
    EXPECT(violations, 0);
}
