/* Calls through pointers: to this program, to a library that it links, and to one that it opens. */
#include "suite.h"

#include <dlfcn.h>
#include <stdio.h>

typedef void safe_function(long *) __attribute__((transaction_safe));

extern long plugin_start_up_result;

long total;

SAFE static void add_one(long *sum)
{
    *sum += 1;
}

OPAQUE static void add_unsafely(long *sum)
{
    __asm__ volatile("" ::: "memory");
    *sum += _ITM_inTransaction() == IRREVOCABLE ? 100 : 0;
}

/* A cancel only undoes the call if the clone ran. */
OPAQUE long call_safe(safe_function *function, bool cancel)
{
    total = 0;
    __transaction_atomic {
        function(&total);
        if (cancel)
            __transaction_cancel;
    }
    return total;
}

OPAQUE long call_any(void (*function)(long *))
{
    total = 0;
    __transaction_relaxed {
        total += 1000;
        function(&total);
    }
    return total;
}

CASE(SEQUENTIAL, indirect_calls)
{
    EXPECT(call_safe(add_one, false), 1);
    EXPECT(call_safe(add_one, true), 0);
    EXPECT(call_any((void (*)(long *))add_one), 1001);
    EXPECT(call_any(add_unsafely), 1100);
}

CASE(SEQUENTIAL, transaction_before_main)
{
    EXPECT(plugin_start_up_result, 10);
}

CASE(SEQUENTIAL, clones_through_dlopen)
{
    for (int round = 0; round < 2; round++) {
        void *library = dlopen(beside_program("opened.so"), RTLD_NOW);
        EXPECT(library != NULL, true);
        safe_function *add_ten = (safe_function *)dlsym(library, "plugin_add_ten");
        EXPECT(call_safe(add_ten, false), 10);
        EXPECT(call_safe(add_ten, true), 0);
        dlclose(library);
        EXPECT(call_safe(add_one, false), 1);
    }
}

/* This program is C, so the C++ runtime arrives after libitm has been loaded. */
CASE(BEYOND_GCC, cxx_through_dlopen)
{
    void *library = dlopen(beside_program("opened-cxx.so"), RTLD_NOW);
    EXPECT(library != NULL, true);
    long (*run)(void) = (long (*)(void))dlsym(library, "plugin_new_and_throw");
    EXPECT(run(), 42);
}
