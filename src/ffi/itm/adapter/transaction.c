/* The rest of the C interface: commit, cancel, queries, actions, clones and allocation. */
#include "engine.h"

#include <stdlib.h>

#define ABI_VERSION       90
#define NO_TRANSACTION_ID 1

enum { USER_ABORT = 0x1, USER_RETRY = 0x2, OUTER_ABORT = 0x10 };
enum { SERIAL_IRREVOCABLE = 0 };

int _ITM_versionCompatible(int version)
{
    return version == ABI_VERSION;
}

const char *_ITM_libraryVersion(void)
{
    return "ferrostm " FERROSTM_VERSION ", ABI 0.90";
}

void _ITM_error(const void *location, int code)
{
    (void)location;
    fatal("the program called _ITM_error with code %d", code);
}

void _ITM_commitTransaction(void)
{
    engine.commit();
}

void _ITM_abortTransaction(int reason)
{
    if (reason == USER_RETRY)
        engine.restart();
    if ((reason & ~OUTER_ABORT) != USER_ABORT)
        fatal("_ITM_abortTransaction: reason %#x is neither a cancel nor a retry", (unsigned)reason);
    engine.cancel(reason & OUTER_ABORT);
}

void _ITM_changeTransactionMode(int mode)
{
    if (mode != SERIAL_IRREVOCABLE)
        fatal("_ITM_changeTransactionMode: there is no mode %d", mode);
    engine.turn_irrevocable();
}

int _ITM_inTransaction(void)
{
    return bound_engine()->how_executing();
}

uint64_t _ITM_getTransactionId(void)
{
    return bound_engine()->transaction_id();
}

/* Programs declare the identifier with 32 bits or with 64, so only the low half counts. */
void _ITM_addUserCommitAction(action function, uint32_t resuming, void *argument)
{
    if (resuming != NO_TRANSACTION_ID)
        fatal("_ITM_addUserCommitAction: the resuming transaction must be _ITM_noTransactionId");
    if (function != NULL)
        engine.after_commit(function, argument);
}

void _ITM_addUserUndoAction(action function, void *argument)
{
    if (function != NULL)
        engine.on_abort(function, argument);
}

void _ITM_dropReferences(void *start, size_t size)
{
    (void)start;
    (void)size;
    fatal("_ITM_dropReferences is not supported, as in GCC's libitm");
}

void _ITM_registerTMCloneTable(void *table, size_t rows)
{
    bound_engine()->register_clones(table, rows);
}

void _ITM_deregisterTMCloneTable(void *table)
{
    bound_engine()->deregister_clones(table);
}

void *_ITM_getTMCloneSafe(void *function)
{
    void *clone = engine.find_clone(function);
    if (clone == NULL)
        fatal("the function at %p is called as transaction_safe but has no clone", function);
    return clone;
}

void *_ITM_getTMCloneOrIrrevocable(void *function)
{
    void *clone = engine.find_clone(function);
    if (clone != NULL)
        return clone;
    engine.turn_irrevocable();
    return function;
}

static void *freed_on_abort(void *block, size_t size, const void *caller)
{
    if (block != NULL)
        engine.allocated(NULL, block, size, caller);
    return block;
}

void *_ITM_malloc(size_t size)
{
    return freed_on_abort(malloc(size), size, CALLER);
}

void *_ITM_calloc(size_t count, size_t size)
{
    return freed_on_abort(calloc(count, size), count * size, CALLER);
}

void _ITM_free(void *block)
{
    if (block != NULL)
        engine.release_on_commit(NULL, block);
}

/* A transaction always moves the block, since an abort needs the old one. */
void *_ITM_realloc(void *block, size_t size)
{
    if (!bound_engine()->how_executing())
        return realloc(block, size);
    if (block != NULL && size == 0) {
        engine.release_on_commit(NULL, block);
        return NULL;
    }
    void *moved = freed_on_abort(malloc(size), size, CALLER);
    if (moved != NULL && block != NULL) {
        size_t old_size = engine.size_of_block(block);
        engine.read(moved, block, old_size < size ? old_size : size);
        engine.release_on_commit(NULL, block);
    }
    return moved;
}
