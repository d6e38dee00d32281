/* The C++ runtime, which a C program does not have, and which may arrive later through dlopen. */
#ifndef FERROSTM_ITM_CXX_RUNTIME_H
#define FERROSTM_ITM_CXX_RUNTIME_H

#include "engine.h"

#define WEAK __attribute__((weak))

/* Looks a function up in a libstdc++ that was loaded after this library, once. */
HIDDEN void *late_cxx_function(void **cache, const char *name);

/* The function that a weak declaration names. */
#define CXX(name)                                                              \
    __extension__({                                                            \
        static void *cache_;                                                   \
        name ? name : (__typeof__(&name))late_cxx_function(&cache_, #name);    \
    })

#endif
