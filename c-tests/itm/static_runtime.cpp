// Linked with -static-libstdc++, and so has only the operators that it calls outside transactions.
#include "suite.h"

long *row;

OPAQUE static void make_row(bool cancel)
{
    __transaction_atomic {
        row = new long[8];
        if (cancel)
            __transaction_cancel;
    }
}

CASE(BEYOND_GCC, new_needs_no_matching_delete)
{
    row = nullptr;
    make_row(true);
    EXPECT(row == nullptr, true);
    make_row(false);
    EXPECT(row == nullptr, false);
}
