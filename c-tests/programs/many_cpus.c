/* Plays a kernel with 4,096 processors, of which the process may use three. */
#define _GNU_SOURCE
#include <errno.h>
#include <sched.h>

#include <stm.h>

enum { CPUS = 4096 };

int sched_getaffinity(pid_t thread, size_t bytes, cpu_set_t *set)
{
    (void)thread;
    if (bytes < CPU_ALLOC_SIZE(CPUS)) {
        errno = EINVAL;
        return -1;
    }
    CPU_ZERO_S(bytes, set);
    CPU_SET_S(1, bytes, set);
    CPU_SET_S(2000, bytes, set);
    CPU_SET_S(CPUS - 1, bytes, set);
    return 0;
}

int sched_getcpu(void)
{
    return 2000;
}

int main(void)
{
    stm_init();
    stm_init_thread();
    stm_exit_thread();
    stm_exit();
    return 0;
}
