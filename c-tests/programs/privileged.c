/* Starts the library, if it runs with privileges that its caller lacks. */
#include <stdio.h>
#include <sys/auxv.h>

#include <stm.h>

int main(void)
{
    if (getauxval(AT_SECURE) == 0) {
        puts("a setgid program cannot be made here");
        return 77;
    }
    stm_init();
    stm_init_thread();
    stm_exit_thread();
    stm_exit();
    return 0;
}
