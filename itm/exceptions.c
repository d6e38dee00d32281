/*
 * C++ exceptions in a transaction. Each step calls the C++ runtime, and leaves an abort action that
 * reverses it, so an abort or a cancel takes the runtime back through the same states.
 *
 * | step | what an abort does |
 * |---|---|
 * | allocate | frees the object, without destroying it: its construction has been undone |
 * | throw | counts one uncaught exception fewer |
 * | begin catch | leaves the handler, and counts the exception as uncaught again |
 * | end catch | enters the handler again. The object is only destroyed at the commit |
 */
#include "cxx_runtime.h"

#include <unwind.h>

/* __cxa_exception in the Itanium C++ ABI. The thrown object follows it. */
struct exception {
    void *type, *destructor, *unexpected_handler, *terminate_handler, *next;
    int handlers, switch_value;
    void *action_record, *language_data, *catch_temporary, *adjusted_object;
    struct _Unwind_Exception header;
};

/* "GNUCC++": only such exceptions have the fields before the header. */
#define GNU_CXX_CLASS 0x474E5543432B2Bu

/* __cxa_eh_globals in the same. */
struct thread_exceptions {
    struct exception *caught;
    unsigned int uncaught;
};

WEAK struct thread_exceptions *__cxa_get_globals(void);
WEAK void *__cxa_allocate_exception(size_t);
WEAK void __cxa_free_exception(void *);
WEAK void __cxa_throw(void *object, void *type, void (*destructor)(void *));
WEAK void *__cxa_begin_catch(void *header);
WEAK void __cxa_end_catch(void);

static struct thread_exceptions *this_thread(void)
{
    return CXX(__cxa_get_globals)();
}

static void free_object(void *object)
{
    /* A program with a static libstdc++ exports only what GCC's libitm uses, and not this. */
    if (__cxa_free_exception != NULL || __cxa_throw == NULL)
        CXX(__cxa_free_exception)(object);
}

void *_ITM_cxa_allocate_exception(size_t size)
{
    /* The runtime reads the object without barriers. */
    engine.write_in_place();
    void *object = CXX(__cxa_allocate_exception)(size);
    engine.on_abort(free_object, object);
    return object;
}

void _ITM_cxa_free_exception(void *object)
{
    engine.release_on_commit(free_object, object);
}

static void undo_throw(void *header)
{
    (void)header;
    this_thread()->uncaught--;
}

void _ITM_cxa_throw(void *object, void *type, void (*destructor)(void *))
{
    engine.on_abort(undo_throw, (struct _Unwind_Exception *)object - 1);
    CXX(__cxa_throw)(object, type, destructor);
}

static void discard(void *header)
{
    CXX(__cxa_begin_catch)(header);
    CXX(__cxa_end_catch)();
}

/* Takes charge of an exception in flight, in case operator new or a pure function threw it. */
static void adopt(void *header)
{
    if (!engine.has_abort_action(header))
        engine.on_abort(discard, header);
}

static bool is_native(const struct _Unwind_Exception *header)
{
    return header->exception_class >> 8 == GNU_CXX_CLASS;
}

static void note_deletion(_Unwind_Reason_Code reason, struct _Unwind_Exception *header)
{
    (void)reason;
    header->exception_cleanup = NULL;
}

/* Leaves the innermost handler but keeps its exception. Returns whether it was to be deleted. */
static bool leave_handler(struct _Unwind_Exception *header)
{
    _Unwind_Exception_Cleanup_Fn cleanup = header->exception_cleanup;
    header->exception_cleanup = note_deletion;
    CXX(__cxa_end_catch)();
    bool is_finished = header->exception_cleanup == NULL;
    header->exception_cleanup = cleanup;
    /* The runtime does not bother to count the last handler out. */
    if (is_finished && is_native(header))
        ((struct exception *)(header + 1) - 1)->handlers = 0;
    return is_finished;
}

static void undo_begin_catch(void *header)
{
    leave_handler(header);
    this_thread()->uncaught++;
}

void *_ITM_cxa_begin_catch(void *header)
{
    adopt(header);
    engine.on_abort(undo_begin_catch, header);
    return CXX(__cxa_begin_catch)(header);
}

static void undo_end_catch(void *header)
{
    this_thread()->uncaught++;
    CXX(__cxa_begin_catch)(header);
}

static void delete_exception(void *argument)
{
    struct _Unwind_Exception *header = argument;
    if (header->exception_cleanup != NULL)
        header->exception_cleanup(_URC_FOREIGN_EXCEPTION_CAUGHT, header);
}

void _ITM_cxa_end_catch(void)
{
    struct exception *caught = this_thread()->caught;
    struct _Unwind_Exception *header = &caught->header;
    /* `throw;` goes straight to the runtime, which marks it by negating the count. */
    if (is_native(header) && caught->handlers == -1)
        engine.on_abort(undo_throw, header);
    engine.on_abort(undo_end_catch, header);
    if (leave_handler(header))
        engine.release_on_commit(delete_exception, header);
}

/* An exception that leaves a transaction commits it. */
void _ITM_commitTransactionEH(void *header)
{
    adopt(header);
    engine.commit();
}
