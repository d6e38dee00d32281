// operator new and delete, virtual calls and exceptions.
#include "suite.h"

#include <atomic>
#include <cstdlib>
#include <cstring>
#include <exception>
#include <malloc.h>
#include <new>
#include <stdexcept>

namespace {
std::atomic<long> objects, arrays;
size_t deleted_size;
constexpr size_t TOO_MUCH = size_t(1) << 60;
} // namespace

// Under their mangled names, since GCC would give a C++ definition a transactional clone of its own.
extern "C" {
void *_Znwm(size_t size)
{
    if (size >= TOO_MUCH)
        throw std::bad_alloc();
    objects++;
    return malloc(size);
}

void *_Znam(size_t size)
{
    if (size >= TOO_MUCH)
        throw std::bad_alloc();
    arrays++;
    return malloc(size);
}

void _ZdlPv(void *block)
{
    objects -= block != nullptr;
    free(block);
}

void _ZdlPvm(void *block, size_t size)
{
    deleted_size = size;
    _ZdlPv(block);
}

void _ZdaPv(void *block)
{
    arrays -= block != nullptr;
    free(block);
}

// GCC 12 does not call these by itself.
PURE void *new_nothrow(size_t, const std::nothrow_t &) __asm__("_ZGTtnwmRKSt9nothrow_t");
PURE void *new_array_nothrow(size_t, const std::nothrow_t &) __asm__("_ZGTtnamRKSt9nothrow_t");
PURE void delete_nothrow(void *, const std::nothrow_t &) __asm__("_ZGTtdlPvRKSt9nothrow_t");
PURE void delete_array_nothrow(void *, const std::nothrow_t &) __asm__("_ZGTtdaPvRKSt9nothrow_t");
}

struct Shape {
    long sides = 0;
    virtual void grow() transaction_safe { sides += 1; }
};

struct Square final : Shape {
    void grow() transaction_safe override { sides += 4; }
};

Square *square;
Shape *shape;
long *numbers;
long x, y;
size_t too_much = TOO_MUCH;

OPAQUE static void create(bool cancel)
{
    __transaction_atomic {
        shape = square = new Square;
        numbers = new long[5];
        if (cancel)
            __transaction_cancel;
    }
}

OPAQUE static void destroy(bool cancel)
{
    __transaction_atomic {
        shape->grow();
        x = shape->sides;
        delete square;
        delete[] numbers;
        if (cancel)
            __transaction_cancel;
    }
}

CASE(SEQUENTIAL, new_and_delete)
{
    long before = objects + 10 * arrays;
    create(true);
    EXPECT(objects + 10 * arrays - before, 0);
    create(false);
    destroy(true);
    EXPECT(objects + 10 * arrays - before, 11);
    EXPECT(shape->sides, 0);
    destroy(false);
    EXPECT(objects + 10 * arrays - before, 0);
    EXPECT(x, 4);
    EXPECT(deleted_size, sizeof(Square));
}

CASE(SEQUENTIAL, nothrow_new_and_delete)
{
    long before = objects + 10 * arrays;
    __transaction_atomic {
        x = new_nothrow(too_much, std::nothrow) == nullptr;
        delete_nothrow(new_nothrow(8, std::nothrow), std::nothrow);
        delete_array_nothrow(new_array_nothrow(8, std::nothrow), std::nothrow);
        if (!yes())
            __transaction_cancel;
    }
    EXPECT(x, true);
    EXPECT(objects + 10 * arrays - before, 0);
}

struct Failure {
    long code;
    char padding[1000];
};

SAFE static void fail(long code)
{
    y = code;
    throw Failure{code, {}};
}

PURE static void fail_purely()
{
    throw Failure{-1, {}};
}

static bool is_calm()
{
    return std::uncaught_exceptions() == 0 && !std::current_exception();
}

CASE(SEQUENTIAL, exception_commits)
{
    x = y = 0;
    long code = 0;
    try {
        __transaction_atomic {
            x = 1;
            if (!yes())
                __transaction_cancel;
            fail(2);
        }
    } catch (const Failure &failure) {
        code = failure.code;
    }
    EXPECT(x + 10 * y + 100 * code, 221);
    EXPECT(_ITM_inTransaction(), OUTSIDE);
    EXPECT(is_calm(), true);
}

CASE(SEQUENTIAL, thrown_pointer)
{
    long *caught = nullptr;
    try {
        __transaction_atomic {
            x = 1;
            if (!yes())
                __transaction_cancel;
            throw &y;
        }
    } catch (long *pointer) {
        caught = pointer;
    }
    EXPECT(caught == &y, true);
}

CASE(SEQUENTIAL, standard_exception)
{
    long before = objects + arrays;
    try {
        __transaction_atomic {
            x = 1;
            if (!yes())
                __transaction_cancel;
            throw std::runtime_error("from inside");
        }
    } catch (const std::exception &error) {
        EXPECT(strcmp(error.what(), "from inside"), 0);
    }
    EXPECT(objects + arrays - before, 0);
}

CASE(SEQUENTIAL, new_throws)
{
    x = y = 0;
    try {
        __transaction_atomic {
            x = 1;
            if (!yes())
                __transaction_cancel;
            numbers = static_cast<long *>(operator new(too_much));
        }
    } catch (const std::bad_alloc &) {
        y = 1;
    }
    EXPECT(x + y, 2);
    EXPECT(is_calm(), true);
}

struct Unbuildable {
    SAFE Unbuildable() { fail(3); }
};

// GCC's libitm crashes.
CASE(BEYOND_GCC, constructor_of_the_exception_throws)
{
    try {
        __transaction_atomic {
            if (!yes())
                __transaction_cancel;
            throw Unbuildable();
        }
    } catch (const Failure &failure) {
        EXPECT(failure.code, 3);
    }
    EXPECT(is_calm(), true);
}

enum class Cancel { Never, InHandler, Afterwards };

OPAQUE static void catch_inside(Cancel cancel, bool is_pure)
{
    __transaction_atomic {
        try {
            if (is_pure)
                fail_purely();
            fail(5);
        } catch (...) {
            x += 1;
            if (cancel == Cancel::InHandler)
                __transaction_cancel;
        }
        if (cancel == Cancel::Afterwards)
            __transaction_cancel;
    }
}

// At -O0, GCC's libitm overflows the stack.
CASE(BEYOND_GCC, caught_inside)
{
    x = y = 0;
    catch_inside(Cancel::Never, false);
    catch_inside(Cancel::Never, true);
    EXPECT(x + 10 * y, 52);
    EXPECT(is_calm(), true);
}

// GCC's libitm keeps some of the writes.
CASE(BEYOND_GCC, cancel_after_a_catch)
{
    constexpr long ROUNDS = 100;
    x = y = 0;
    auto run_rounds = [] {
        for (int round = 0; round < ROUNDS; round++)
            catch_inside(round % 2 ? Cancel::InHandler : Cancel::Afterwards, round % 4 < 2);
    };
    // The library's logs are allocated on first use, which is no leak.
    run_rounds();
    long before = mallinfo2().uordblks;
    run_rounds();
    EXPECT(x + y, 0);
    EXPECT(is_calm(), true);
    EXPECT(long(mallinfo2().uordblks) - before < ROUNDS / 5 * long(sizeof(Failure)), true);
}

OPAQUE static void rethrow_inside(bool cancel)
{
    __transaction_atomic {
        try {
            try {
                fail(6);
            } catch (...) {
                throw;
            }
        } catch (...) {
            x = 1;
        }
        if (cancel)
            __transaction_cancel;
    }
}

CASE(BEYOND_GCC, rethrow)
{
    x = y = 0;
    rethrow_inside(true);
    EXPECT(x + y, 0);
    EXPECT(is_calm(), true);
    rethrow_inside(false);
    EXPECT(x + y, 7);
    EXPECT(is_calm(), true);
}

namespace {
constexpr int THREADS = 3, THROWS = 40;
std::atomic<long> code_sum, disturbed;
} // namespace

OPAQUE static void count_and_throw(int round)
{
    __transaction_atomic {
        long seen = x;
        if (round % 8 == 0)
            let_others_run();
        x = seen + 1;
        fail(seen + 1);
    }
}

static void throw_repeatedly(int)
{
    for (int round = 0; round < THROWS; round++) {
        try {
            count_and_throw(round);
        } catch (const Failure &failure) {
            code_sum += failure.code;
        }
        disturbed += bool(std::current_exception());
    }
}

CASE(CONCURRENT, exceptions_under_contention)
{
    x = code_sum = 0;
    in_threads(THREADS, throw_repeatedly);
    EXPECT(x, THREADS * THROWS);
    EXPECT(code_sum, x * (x + 1) / 2);
    EXPECT(disturbed, 0);
}
