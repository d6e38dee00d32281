#include "cxx_runtime.h"

#include <dlfcn.h>
#include <errno.h>

void *late_cxx_function(void **cache, const char *name)
{
    void *function = __atomic_load_n(cache, __ATOMIC_ACQUIRE);
    if (function != NULL)
        return function;
    int program_errno = errno;
#ifdef STATIC_LIBITM
    /* Naming dlopen would draw a warning from every static link. */
    void *library = NULL;
#else
    void *library = dlopen("libstdc++.so.6", RTLD_LAZY | RTLD_NOLOAD);
#endif
    function = library != NULL ? dlsym(library, name) : NULL;
    if (function == NULL)
        fatal("a transaction needs %s, which no loaded library exports", name);
    errno = program_errno;
    __atomic_store_n(cache, function, __ATOMIC_RELEASE);
    // cppcheck-suppress resourceLeak ; the handle stays open, to keep the cached address valid
    return function;
}
