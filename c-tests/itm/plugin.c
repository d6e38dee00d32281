/* Built twice: as a library that the suite links, and as one that it opens. */
#include "suite.h"

long plugin_start_up_result;

SAFE void plugin_add_ten(long *sum)
{
    *sum += 10;
}

static void (*volatile pointer)(long *) __attribute__((transaction_safe)) = plugin_add_ten;

__attribute__((constructor)) static void start_up(void)
{
    static long sum;
    __typeof__(plugin_add_ten) *function = pointer;
    __transaction_atomic {
        function(&sum);
        if (sum < 0)
            __transaction_cancel;
    }
    if (plugin_start_up_result == 0)
        plugin_start_up_result = sum;
}
