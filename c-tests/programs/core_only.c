/* Uses stm.h and no module. It prints the hwloc libraries that were loaded. */
#include <stm.h>
#include <string.h>

int main(void)
{
    static stm_word_t word;
    static int attempts;
    stm_init();
    stm_init_thread();
    while (word < 1000) {
        sigjmp_buf *env = stm_start((stm_tx_attr_t){0});
        sigsetjmp(*env, 0);
        stm_store(&word, stm_load(&word) + 1);
        if (++attempts % 100 == 0)
            stm_abort(0);
        stm_commit();
    }
    stm_exit_thread();
    stm_exit();

    char line[4096];
    FILE *maps = fopen("/proc/self/maps", "r");
    if (maps == NULL)
        return EXIT_FAILURE;
    while (fgets(line, sizeof line, maps) != NULL)
        if (strstr(line, "libhwloc") != NULL)
            fputs(line, stdout);
    fclose(maps);
    return attempts > 1000 ? EXIT_SUCCESS : EXIT_FAILURE;
}
