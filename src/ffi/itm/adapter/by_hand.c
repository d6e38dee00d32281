/* The functions that TinySTM's libitm has and GCC's lacks. Only hand-written code calls them. */
#include "engine.h"

#include <stdio.h>
#include <stdlib.h>

int _ITM_initializeProcess(void)
{
    bound_engine()->start_process();
    return 0;
}

int _ITM_initializeThread(void)
{
    bound_engine()->enter_thread();
    return 0;
}

void _ITM_finalizeThread(void)
{
    bound_engine()->leave_thread();
}

/* The library stays usable, and writes its report when the process ends. */
void _ITM_finalizeProcess(void)
{
    bound_engine()->leave_thread();
}

/* From 1, in the order in which threads first ask. */
static __thread int thread_number;

int _ITM_getThreadnum(void)
{
    static int threads;
    if (thread_number == 0)
        thread_number = __atomic_add_fetch(&threads, 1, __ATOMIC_RELAXED);
    return thread_number;
}

/* No function takes this handle, so it only has to tell threads apart. */
void *_ITM_getTransaction(void)
{
    return &thread_number;
}

/* As in TinySTM, a commit that fails restarts the transaction instead of returning. */
bool _ITM_tryCommitTransaction(const void *location)
{
    (void)location;
    engine.commit();
    return true;
}

void _ITM_rollbackTransaction(const void *location)
{
    (void)location;
    engine.restart();
}

void _ITM_registerThrownObject(const void *object, size_t size)
{
    (void)object;
    (void)size;
    fputs("ferrostm: _ITM_registerThrownObject has no effect, as in TinySTM\n", stderr);
}

void _ITM_userError(const char *message, int status)
{
    fputs(message, stderr);
    exit(status);
}
