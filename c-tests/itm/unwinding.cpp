// Exceptions that the C++ runtime throws without a word to libitm, in attempts that are undone.
#include "suite.h"

#include <atomic>
#include <exception>

namespace {
constexpr int THREADS = 3, ROUNDS = 64;
std::atomic<long> alive, disturbed;

struct Counted {
    Counted() { alive++; }
    ~Counted() { alive--; }
};
} // namespace

long total;

PURE OPAQUE static void throw_unseen()
{
    throw Counted();
}

static void note_leftovers(int in_flight)
{
    disturbed += std::uncaught_exceptions() != in_flight || std::current_exception();
}

OPAQUE static void rethrow_in_the_handler(bool cancel, bool pause)
{
    __transaction_atomic {
        long seen = total;
        try {
            throw_unseen();
        } catch (...) {
            try {
                try {
                    throw;
                } catch (...) {
                    throw;
                }
            } catch (...) {
                if (pause)
                    let_others_run();
                total = seen + 1;
            }
        }
        if (cancel)
            __transaction_cancel;
    }
}

CASE(BEYOND_GCC, cancel_after_a_rethrow_in_the_handler)
{
    total = alive = disturbed = 0;
    rethrow_in_the_handler(true, false);
    note_leftovers(0);
    EXPECT(total + alive + disturbed, 0);
}

OPAQUE static void rethrow_the_callers_exception()
{
    __transaction_atomic {
        try {
            // cppcheck-suppress rethrowNoCurrentException ; the caller is in a handler
            throw;
        } catch (...) {
            total = 1;
        }
        if (yes())
            __transaction_cancel;
    }
}

CASE(BEYOND_GCC, cancel_after_rethrowing_an_older_exception)
{
    total = alive = disturbed = 0;
    try {
        throw_unseen();
    } catch (...) {
        rethrow_the_callers_exception();
        EXPECT(alive, 1);
        EXPECT(bool(std::current_exception()), true);
    }
    note_leftovers(0);
    EXPECT(total + alive + disturbed, 0);
}

struct AddsWhenDestroyed {
    long seen;
    bool pause;
    ~AddsWhenDestroyed() transaction_safe
    {
        if (pause)
            let_others_run();
        total = seen + 1;
    }
};

OPAQUE static void conflict_while_unwinding(bool pause)
{
    __transaction_atomic {
        try {
            AddsWhenDestroyed adder{total, pause};
            throw_unseen();
        } catch (...) {
        }
    }
}

struct WorksWhenDestroyed {
    bool pause;
    ~WorksWhenDestroyed()
    {
        conflict_while_unwinding(pause);
        note_leftovers(1);
    }
};

static void contend(int)
{
    for (int round = 0; round < ROUNDS; round++) {
        bool pause = round % 4 == 0;
        rethrow_in_the_handler(false, pause);
        conflict_while_unwinding(pause);
        try {
            WorksWhenDestroyed worker{pause};
            throw 1;
        } catch (int) {
        }
        note_leftovers(0);
    }
}

CASE(BEYOND_GCC, restarts_leave_no_exception_in_flight)
{
    total = disturbed = 0;
    in_threads(THREADS, contend);
    EXPECT(total, 3 * THREADS * ROUNDS);
    EXPECT(disturbed, 0);
}
