/*
 * C++ exceptions in a transaction. Each step calls the C++ runtime, after logging the runtime's
 * state as it was before the throw, so an abort or a cancel puts that back.
 *
 * | an exception that was | at an abort | at the commit |
 * |---|---|---|
 * | built in the transaction | is freed but not destroyed, as its construction is undone | is destroyed, if its last handler has ended |
 * | thrown by operator new or a pure function | is destroyed | the same |
 * | caught before the transaction, and rethrown in it | stays with its handler | stays with its handler |
 */
#include "cxx_runtime.h"

#include <stdlib.h>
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

void _ITM_cxa_throw(void *object, void *type, void (*destructor)(void *))
{
    engine.log(this_thread(), sizeof(struct thread_exceptions));
    CXX(__cxa_throw)(object, type, destructor);
}

static void delete_exception(void *argument)
{
    struct _Unwind_Exception *header = argument;
    if (header->exception_cleanup != NULL)
        header->exception_cleanup(_URC_FOREIGN_EXCEPTION_CAUGHT, header);
}

/*
 * Has an abort undo the throw of an exception in flight. That may have gone straight to the
 * runtime, as `throw;` always does, which marks the exception by negating its count of handlers.
 */
static void log_throw(struct _Unwind_Exception *header)
{
    struct thread_exceptions *thread = this_thread();
    if (header->exception_class >> 8 != GNU_CXX_CLASS) {
        engine.log(thread, sizeof *thread);
        return;
    }
    struct exception *exception = (struct exception *)(header + 1) - 1;
    int handlers = exception->handlers;
    thread->uncaught--;
    exception->handlers = abs(handlers);
    engine.log(thread, sizeof *thread);
    engine.log(&exception->handlers, sizeof handlers);
    exception->handlers = handlers;
    thread->uncaught++;
    if (handlers == 0 && !engine.has_abort_action(header + 1) && !engine.has_abort_action(header))
        engine.on_abort(delete_exception, header);
}

void *_ITM_cxa_begin_catch(void *header)
{
    log_throw(header);
    return CXX(__cxa_begin_catch)(header);
}

static void note_deletion(_Unwind_Reason_Code reason, struct _Unwind_Exception *header)
{
    (void)reason;
    header->exception_cleanup = NULL;
}

/* Leaves the handler, but keeps its exception until the commit. */
void _ITM_cxa_end_catch(void)
{
    struct exception *caught = this_thread()->caught;
    /* The runtime forgets a foreign exception, such as a thread's cancellation, when it is rethrown. */
    if (caught == NULL)
        return;
    struct _Unwind_Exception *header = &caught->header;
    _Unwind_Exception_Cleanup_Fn cleanup = header->exception_cleanup;
    header->exception_cleanup = note_deletion;
    CXX(__cxa_end_catch)();
    if (header->exception_cleanup == NULL)
        engine.release_on_commit(delete_exception, header);
    header->exception_cleanup = cleanup;
}

/* An exception that leaves a transaction commits it. */
void _ITM_commitTransactionEH(void *header)
{
    log_throw(header);
    engine.commit();
}
