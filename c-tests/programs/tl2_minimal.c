/* Built as STAMP is: with one folder for both -I and -L, and linked by the C++ driver. */
#include <stm.h>

static long counter;

int main(void)
{
    STM_STARTUP();
    STM_THREAD_T *STM_SELF = STM_NEW_THREAD();
    STM_BEGIN_WR();
    STM_WRITE(counter, STM_READ(counter) + 1);
    STM_END();
    STM_FREE_THREAD(STM_SELF);
    STM_SHUTDOWN();
    return counter == 1 ? EXIT_SUCCESS : EXIT_FAILURE;
}
