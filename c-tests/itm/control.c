/* Cancel, nesting, irrevocability, actions and queries. */
#include "suite.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

long a, b, c;

static void reset(void)
{
    a = b = c = 0;
}

SAFE static void set(long *variable, long value)
{
    *variable = value;
}

SAFE static void set_and_cancel(long *variable, long value, bool cancel)
{
    __transaction_atomic {
        set(variable, value);
        if (cancel)
            __transaction_cancel;
    }
}

CASE(SEQUENTIAL, cancel_undoes)
{
    reset();
    set_and_cancel(&a, 1, true);
    set_and_cancel(&b, 2, false);
    EXPECT(a, 0);
    EXPECT(b, 2);
}

void call_cancel(int reason) __asm__("_ITM_abortTransaction");

#ifdef __x86_64__
#define SPOIL(name) __asm__ volatile("mov $-1, %%" name ::: name);
#define PRESERVED   SPOIL("rbx") SPOIL("r12") SPOIL("r13") SPOIL("r14") SPOIL("r15")
#else
#define SPOIL(n)       __asm__ volatile("mov x" #n ", #-1" ::: "x" #n);
#define SPOIL_FLOAT(n) __asm__ volatile("movi d" #n ", #0" ::: "d" #n);
#define PRESERVED \
    SPOIL(19) SPOIL(20) SPOIL(21) SPOIL(22) SPOIL(23) SPOIL(24) SPOIL(25) SPOIL(26) SPOIL(27) SPOIL(28) \
    SPOIL_FLOAT(8) SPOIL_FLOAT(9) SPOIL_FLOAT(10) SPOIL_FLOAT(15)
#endif

PURE OPAQUE static void spoil_registers_and_cancel(void)
{
    PRESERVED
    call_cancel(1);
}

OPAQUE static void cancel_from_deep_down(void)
{
    __transaction_atomic {
        a = 1;
        spoil_registers_and_cancel();
        if (!yes())
            __transaction_cancel;
    }
}

/* At -O2 these values live in the registers that calls preserve. */
CASE(SEQUENTIAL, cancel_restores_registers)
{
    long u = yes(), v = 2 * yes(), w = 3 * yes(), x = 4 * yes(), y = 5 * yes(), z = 6 * yes();
    double p = 7.0 * yes(), q = 8.0 * yes();
    __asm__ volatile("" : "+r"(u), "+r"(v), "+r"(w), "+r"(x), "+r"(y), "+r"(z));
    cancel_from_deep_down();
    __asm__ volatile("" : "+r"(u), "+r"(v), "+r"(w), "+r"(x), "+r"(y), "+r"(z));
    EXPECT(u + 10 * v + 100 * w + 1000 * x + 10000 * y + 100000 * z, 654321);
    EXPECT(10 * p + q, 78);
}

CASE(SEQUENTIAL, cancel_restores_locals)
{
    long array[8] = {0}, escaped = 1;
    int index = yes();
    __transaction_atomic {
        array[index] = a + 5;
        set(&escaped, 2);
        if (yes())
            __transaction_cancel;
    }
    EXPECT(array[index], 0);
    EXPECT(escaped, 1);
}

CASE(SEQUENTIAL, closed_nesting)
{
    reset();
    __transaction_atomic {
        set(&a, 1);
        __transaction_atomic {
            set(&a, 2);
            set_and_cancel(&b, 2, false);
            if (yes())
                __transaction_cancel;
        }
        set_and_cancel(&c, a + 2, false);
        set_and_cancel(&c, 9, true);
    }
    EXPECT(a, 1);
    EXPECT(b, 0);
    EXPECT(c, 3);
}

__attribute__((transaction_may_cancel_outer, noinline)) static void cancel_everything(void)
{
    __transaction_atomic {
        set(&c, 3);
        if (yes())
            __transaction_cancel [[outer]];
    }
}

CASE(SEQUENTIAL, cancel_outer)
{
    reset();
    __transaction_atomic [[outer]] {
        set(&a, 1);
        set_and_cancel(&b, 2, false);
        set_and_cancel(&b, 3, true);
        cancel_everything();
        set(&a, 4);
    }
    EXPECT(a + b + c, 0);
    EXPECT(_ITM_inTransaction(), OUTSIDE);
}

/* GCC's libitm aborts, because the outer transaction is running its uninstrumented code. */
CASE(BEYOND_GCC, cancel_inside_a_transaction_without_one)
{
    reset();
    __transaction_atomic {
        set(&a, 1);
        set_and_cancel(&a, 2, true);
        set_and_cancel(&b, 2, false);
    }
    EXPECT(a, 1);
    EXPECT(b, 2);
}

/* At -O2, GCC's libitm keeps the increment. */
CASE(BEYOND_GCC, nested_cancel_of_an_increment)
{
    reset();
    __transaction_atomic {
        a++;
        __transaction_atomic {
            b++;
            if (yes())
                __transaction_cancel;
        }
    }
    EXPECT(a, 1);
    EXPECT(b, 0);
}

static int unsafe_calls;

/* The compiler cannot make a clone of this. */
OPAQUE static void unsafe(void)
{
    __asm__ volatile("" ::: "memory");
    unsafe_calls++;
    EXPECT(_ITM_inTransaction(), IRREVOCABLE);
    EXPECT(a, 1);
}

CASE(SEQUENTIAL, relaxed_turns_irrevocable)
{
    reset();
    unsafe_calls = 0;
    __transaction_relaxed {
        set(&a, a + 1);
        if (yes())
            unsafe();
        set(&b, 2);
    }
    __transaction_relaxed {
        unsafe();
        c++;
    }
    EXPECT(unsafe_calls, 2);
    EXPECT(a + 10 * b + 100 * c, 121);
}

CASE(BEYOND_GCC, cancel_inside_an_irrevocable_transaction)
{
    reset();
    __transaction_relaxed {
        a = 1;
        unsafe();
        set_and_cancel(&a, 2, true);
        unsafe();
    }
    EXPECT(a, 1);
}

static void count_in_child(int number)
{
    (void)number;
    __transaction_atomic { b++; }
}

CASE(BEYOND_GCC, fork_inside_an_irrevocable_transaction)
{
    static pid_t child;
    int status;
    reset();
    __transaction_relaxed {
        a++;
        child = fork();
    }
    if (child == 0) {
        count_in_child(0);
        if (!getenv("UNDER_EMULATION"))
            in_threads(2, count_in_child);
        _exit(a == 1 && b == (getenv("UNDER_EMULATION") ? 1 : 3) ? 0 : 1);
    }
    EXPECT(waitpid(child, &status, 0) == child && status == 0, true);
}

static char trace[16];

static void note(void *letter)
{
    strcat(trace, letter);
}

static void transact_after_commit(void *letter)
{
    EXPECT(_ITM_inTransaction(), OUTSIDE);
    __transaction_atomic { c += a; }
    note(letter);
}

/* An attempt that restarts runs its undo actions too. */
PURE static void clear_trace(void)
{
    trace[0] = '\0';
}

OPAQUE static void act(bool cancel)
{
    __transaction_atomic {
        clear_trace();
        set(&a, 1);
        _ITM_addUserCommitAction(note, NO_TRANSACTION_ID, "A");
        _ITM_addUserUndoAction(note, "a");
        __transaction_atomic {
            set(&b, 1);
            _ITM_addUserCommitAction(note, NO_TRANSACTION_ID, "B");
            _ITM_addUserUndoAction(note, "b");
            if (yes())
                __transaction_cancel;
        }
        _ITM_addUserCommitAction(note, NO_TRANSACTION_ID, "C");
        _ITM_addUserUndoAction(note, "c");
        if (cancel)
            __transaction_cancel;
    }
}

CASE(SEQUENTIAL, user_actions)
{
    act(false);
    EXPECT(strcmp(trace, "bAC"), 0);
    act(true);
    EXPECT(strcmp(trace, "bca"), 0);
}

CASE(BEYOND_GCC, commit_action_runs_a_transaction)
{
    reset();
    clear_trace();
    __transaction_atomic {
        set(&a, 5);
        _ITM_addUserCommitAction(transact_after_commit, NO_TRANSACTION_ID, "A");
        _ITM_addUserCommitAction(note, NO_TRANSACTION_ID, "B");
    }
    EXPECT(c, 5);
    EXPECT(strcmp(trace, "AB"), 0);
}

uint64_t ids[4];

OPAQUE static void record_ids(uint64_t *id)
{
    __transaction_atomic {
        id[0] = _ITM_getTransactionId();
        set_and_cancel(&a, 1, false);
        id[1] = _ITM_getTransactionId();
        b = _ITM_inTransaction();
        if (!yes())
            __transaction_cancel;
    }
}

CASE(SEQUENTIAL, queries)
{
    record_ids(ids);
    record_ids(ids + 2);
    EXPECT(ids[0] == ids[1] && ids[2] == ids[3] && ids[0] != ids[2], true);
    EXPECT(b != OUTSIDE, true);
    EXPECT(_ITM_getTransactionId(), NO_TRANSACTION_ID);
    EXPECT(_ITM_versionCompatible(90), true);
    EXPECT(_ITM_versionCompatible(91), false);
}

PURE OPAQUE static long read_plainly(const long *variable)
{
    return *variable;
}

SAFE static long through_a_new_frame(long value)
{
    long local;
    set(&local, value);
    return read_plainly(&local);
}

CASE(SEQUENTIAL, frames_inside_the_transaction)
{
    __transaction_atomic {
        a = through_a_new_frame(1) + through_a_new_frame(20);
        if (!yes())
            __transaction_cancel;
    }
    EXPECT(a, 21);
}

/* Designs that buffer their writes cannot offer this. */
CASE(SEQUENTIAL, pure_functions_see_the_writes)
{
    bool may_buffer = getenv("STM_DESIGN") != NULL || getenv("STM_CM") != NULL;
    reset();
    __transaction_atomic {
        set(&a, 7);
        b = may_buffer ? a : read_plainly(&a);
        if (!yes())
            __transaction_cancel;
    }
    EXPECT(b, 7);
}
