/*
 * Usage: late-loading LIBSTM LIBITM, in either order. Opens the two privately, in a program that is
 * linked with neither, and checks that a transaction of one is seen by the other.
 */
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>

static void *libraries[2];

static void *function(const char *name)
{
    for (int i = 0; i < 2; i++) {
        void *found = dlsym(libraries[i], name);
        if (found != NULL)
            return found;
    }
    fprintf(stderr, "no library has %s\n", name);
    exit(1);
}

int main(int argc, char **argv)
{
    for (int i = 0; i < 2; i++) {
        libraries[i] = argc == 3 ? dlopen(argv[i + 1], RTLD_NOW | RTLD_LOCAL) : NULL;
        if (libraries[i] == NULL) {
            fprintf(stderr, "cannot open the libraries: %s\n", dlerror());
            return 1;
        }
    }
    int (*in_transaction)(void) = (int (*)(void))function("_ITM_inTransaction");
    int before = in_transaction();
    ((void *(*)(int))function("stm_start"))(0);
    int inside = in_transaction();
    ((int (*)(void))function("stm_commit"))();
    return !(before == 0 && inside != 0 && in_transaction() == 0);
}
