/* A pure function reads memory without barriers, and must find there what its transaction has written. */
#include "suite.h"

#include <string.h>

char digits[8];
long measured;

PURE OPAQUE static long length_of(const char *text)
{
    return strlen(text);
}

/* It may cancel, so it runs with barriers on every path. */
OPAQUE static long write_and_measure(void)
{
    strcpy(digits, "7");
    __transaction_atomic {
        digits[1] = '7';
        digits[2] = '7';
        digits[3] = 0;
        measured = length_of(digits);
        if (!yes())
            __transaction_cancel;
    }
    return measured;
}

/* Under STM_SEMANTICS=relaxed a named design may hide the writes, which run.sh checks. */
CASE(SEQUENTIAL, a_pure_function_sees_the_transactions_writes)
{
    EXPECT(write_and_measure(), 3);
}
