/* Pins itself before it starts the library, and then enters it from each processor in turn. */
#define _GNU_SOURCE
#include <sched.h>

#include <stm.h>

int main(void)
{
    for (int cpu = 0; cpu < CPU_SETSIZE; cpu++) {
        cpu_set_t one;
        CPU_ZERO(&one);
        CPU_SET(cpu, &one);
        if (sched_setaffinity(0, sizeof one, &one) == 0) {
            stm_init();
            stm_init_thread();
            stm_exit_thread();
        }
    }
    stm_exit();
    return 0;
}
