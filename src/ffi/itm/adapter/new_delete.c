/*
 * The transactional clones of operator new and delete, under their mangled names. They call the
 * ordinary operators, which the program may have replaced.
 */
#include "cxx_runtime.h"

#include <stdlib.h>

typedef struct nothrow nothrow;

WEAK void *_Znwm(size_t);
WEAK void *_Znam(size_t);
WEAK void *_ZnwmRKSt9nothrow_t(size_t, const nothrow *);
WEAK void *_ZnamRKSt9nothrow_t(size_t, const nothrow *);
WEAK void _ZdlPv(void *);
WEAK void _ZdaPv(void *);
WEAK void _ZdlPvm(void *, size_t);

/*
 * A program with a static libstdc++ has only the operators that it calls outside transactions. One
 * that is missing has not been replaced, so it does what the language says of the default.
 */
static bool is_runtime_linked(void)
{
    return _Znwm != NULL || _Znam != NULL;
}

#define CXX_OR(name, fallback) (name == NULL && is_runtime_linked() ? fallback : CXX(name))
#define NEW          CXX(_Znwm)
#define NEW_ARRAY    CXX_OR(_Znam, NEW)
#define DELETE       CXX_OR(_ZdlPv, free)
#define DELETE_ARRAY CXX_OR(_ZdaPv, DELETE)

static void *deleted_on_abort(action operator_delete, void *block, size_t size, const void *caller)
{
    if (block != NULL)
        engine.allocated(operator_delete, block, size, caller);
    return block;
}

static void delete_on_commit(action operator_delete, void *block)
{
    if (block != NULL)
        engine.release_on_commit(operator_delete, block);
}

/* new */
void *_ZGTtnwm(size_t size)
{
    return deleted_on_abort(DELETE, NEW(size), size, CALLER);
}

/* new[] */
void *_ZGTtnam(size_t size)
{
    return deleted_on_abort(DELETE_ARRAY, NEW_ARRAY(size), size, CALLER);
}

void *_ZGTtnwmRKSt9nothrow_t(size_t size, const nothrow *tag)
{
    return deleted_on_abort(DELETE, CXX(_ZnwmRKSt9nothrow_t)(size, tag), size, CALLER);
}

void *_ZGTtnamRKSt9nothrow_t(size_t size, const nothrow *tag)
{
    return deleted_on_abort(DELETE_ARRAY, CXX(_ZnamRKSt9nothrow_t)(size, tag), size, CALLER);
}

/* delete */
void _ZGTtdlPv(void *block)
{
    delete_on_commit(DELETE, block);
}

/* delete[] */
void _ZGTtdaPv(void *block)
{
    delete_on_commit(DELETE_ARRAY, block);
}

void _ZGTtdlPvRKSt9nothrow_t(void *block, const nothrow *tag)
{
    (void)tag;
    _ZGTtdlPv(block);
}

void _ZGTtdaPvRKSt9nothrow_t(void *block, const nothrow *tag)
{
    (void)tag;
    _ZGTtdaPv(block);
}

struct sized_block {
    void *block;
    size_t size;
};

static void delete_sized(void *argument)
{
    struct sized_block *sized = argument;
    CXX(_ZdlPvm)(sized->block, sized->size);
    free(sized);
}

/* delete with a size */
void _ZGTtdlPvm(void *block, size_t size)
{
    bool has_operator = _ZdlPvm != NULL || !is_runtime_linked();
    struct sized_block *sized = block != NULL && has_operator ? malloc(sizeof *sized) : NULL;
    if (sized == NULL) {
        /* The language lets the unsized operator stand in. */
        _ZGTtdlPv(block);
        return;
    }
    *sized = (struct sized_block){block, size};
    engine.on_abort(NULL, sized);
    engine.release_on_commit(delete_sized, sized);
}

void _ZGTtdlPvmRKSt9nothrow_t(void *block, size_t size, const nothrow *tag)
{
    (void)tag;
    _ZGTtdlPvm(block, size);
}
