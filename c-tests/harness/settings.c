/* For cases that choose their own configuration. */
#include <mod_mem.h>

#include "harness.h"

static void set_variables(const char *assignments)
{
    char name[32], value[96];
    for (int length; sscanf(assignments, " %31[^=]=%95s%n", name, value, &length) == 2;) {
        setenv(name, value, 1);
        assignments += length;
    }
}

void start_with(const char *assignments)
{
    set_variables("STM_SCHED=none STM_DESIGN=auto STM_CM=auto STM_PREEMPT=allow");
    set_variables(assignments);
    stm_init();
    mod_mem_init(0);
    enter_thread();
}
