/*
 * stm.h: transactions, word accesses, statistics and callbacks.
 *
 * Generated from src/ffi/stm.rs by `make headers`.
 */
#ifndef FERROSTM_STM_H
#define FERROSTM_STM_H

#include <setjmp.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The version of ferrostm. */
#define FERROSTM_VERSION "0.1.0"
#define FERROSTM_VERSION_MAJOR 0
#define FERROSTM_VERSION_MINOR 1
#define FERROSTM_VERSION_PATCH 0

/* The version of TinySTM whose interface this is. */
#define STM_VERSION "1.0.6"
#define STM_VERSION_NB 106

/* TinySTM's calling convention, which is the default one on 64-bit machines. */
#define _CALLCONV

/* A call to the shared library skips the PLT. The linker makes one to the static library direct. */
#if defined(__x86_64__) && defined(__GNUC__) && __GNUC__ >= 6 && !defined(__clang__)
#define STM_NO_PLT __attribute__((__noplt__))
#else
#define STM_NO_PLT
#endif

/* Strict ISO C hides POSIX's name for the buffer. In glibc the two are the same type. */
#if defined(__GLIBC__) && !defined(__USE_POSIX)
typedef jmp_buf sigjmp_buf;
#endif

/*
 * GCC knows that these return twice only if <setjmp.h> was first included outside every namespace.
 * Otherwise it may give up the frame that a restart needs.
 */
#if defined(__cplusplus) && defined(__GLIBC__)
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wredundant-decls"
extern __typeof__(__sigsetjmp) __sigsetjmp __attribute__((__returns_twice__));
extern __typeof__(_setjmp) _setjmp __attribute__((__returns_twice__));
#pragma GCC diagnostic pop
#endif

/* A thread's transaction descriptor. Its layout is private. */
struct stm_tx;

/* The unit of transactional access. */
typedef uintptr_t stm_word_t;

/*
 * A transaction's attributes. The bits that have no name are ignored.
 *
 *   id             Names the atomic block, for mod_ab and for the schedulers.
 *   read_only      A hint. A write makes the transaction read-write, and may restart it.
 *   visible_reads  Reads take locks, under the contention managers that offer it.
 *   no_retry       An abort returns instead of restarting.
 *   no_extend      Ignored; see stm_set_extension.
 */
#define STM_TX_ATTR_FIELDS_         \
    unsigned int id : 16;           \
    unsigned int read_only : 1;     \
    unsigned int visible_reads : 1; \
    unsigned int no_retry : 1;      \
    unsigned int no_extend : 1;

typedef union stm_tx_attr {
    __extension__ struct {
        STM_TX_ATTR_FIELDS_
    };
    int32_t attrs;

#if defined(__cplusplus) && __cplusplus >= 201103L
#ifdef STM_ATTR_CONSTRUCTORS
    /* Integers convert, and `{.id = 1}` needs double braces. The type is still passed as in C. */
    struct fields {
        STM_TX_ATTR_FIELDS_
    };
    stm_tx_attr() = default;
    constexpr stm_tx_attr(int32_t bits) : attrs(bits) {}
    constexpr stm_tx_attr(fields f)
        : stm_tx_attr(f.id, f.read_only, f.visible_reads, f.no_retry, f.no_extend) {}
    constexpr stm_tx_attr(int32_t block, int reader, int visible = 0, int once = 0, int fixed = 0)
        : attrs((block & 0xffff) | (reader & 1) << 16 | (visible & 1) << 17 | (once & 1) << 18 |
                (fixed & 1) << 19) {}
#else
    /* For stm_cast.h. */
    struct stm_cast_;
    static inline stm_cast_ stm_from_();
#endif
#endif
} stm_tx_attr_t;

enum {
    /* From `sigsetjmp`: the transaction has restarted, and its accesses must go through the library. */
    STM_PATH_INSTRUMENTED = 1,
    /* From `sigsetjmp`: the transaction has restarted as serial, and may make plain accesses. */
    STM_PATH_UNINSTRUMENTED = 2,
    /* The program called `stm_abort`. */
    STM_ABORT_EXPLICIT = (1 << 5),
    /* For `stm_abort`: return instead of restarting. */
    STM_ABORT_NO_RETRY = (STM_ABORT_EXPLICIT | (1 << 8)),
    /* The library aborted the transaction, for one of the reasons below. */
    STM_ABORT_IMPLICIT = (1 << 6),
    /* A visible read met another. */
    STM_ABORT_RR_CONFLICT = (STM_ABORT_IMPLICIT | (1 << 8)),
    /* A write met a visible read. */
    STM_ABORT_RW_CONFLICT = (STM_ABORT_IMPLICIT | (2 << 8)),
    /* A read met a lock. */
    STM_ABORT_WR_CONFLICT = (STM_ABORT_IMPLICIT | (3 << 8)),
    /* A write met a lock. */
    STM_ABORT_WW_CONFLICT = (STM_ABORT_IMPLICIT | (4 << 8)),
    /* Validation failed during a read. */
    STM_ABORT_VAL_READ = (STM_ABORT_IMPLICIT | (5 << 8)),
    /* Validation failed during a write. */
    STM_ABORT_VAL_WRITE = (STM_ABORT_IMPLICIT | (6 << 8)),
    /* Validation failed at the commit. */
    STM_ABORT_VALIDATE = (STM_ABORT_IMPLICIT | (7 << 8)),
    /* The transaction is becoming irrevocable, or gave way to one that is. */
    STM_ABORT_IRREVOCABLE = (STM_ABORT_IMPLICIT | (9 << 8)),
    /* Another transaction demanded the abort. */
    STM_ABORT_KILLED = (STM_ABORT_IMPLICIT | (10 << 8)),
    /* Never used: the library installs no signal handler. */
    STM_ABORT_SIGNAL = (STM_ABORT_IMPLICIT | (11 << 8)),
    /* Never used: the write set grows without a restart. */
    STM_ABORT_EXTEND_WS = (STM_ABORT_IMPLICIT | (12 << 8)),
    /* A read-only transaction wrote, and has restarted as read-write. */
    STM_ABORT_OTHER = (STM_ABORT_IMPLICIT | (15 << 8))
};

/* Starts the library, and reads the environment. Calling it again does no harm. */
void stm_init(void) STM_NO_PLT;

/* Writes the report, if one is asked for. The library may be used again afterwards. */
void stm_exit(void) STM_NO_PLT;

/* Registers the calling thread, unless it is registered, and returns its descriptor. */
struct stm_tx *stm_init_thread(void) STM_NO_PLT;

/* Ends the calling thread's registration, if it has one. An open transaction is discarded. */
void stm_exit_thread(void) STM_NO_PLT;

/*
 * `stm_exit_thread` with an explicit descriptor.
 * Requires: `tx` is the caller's descriptor.
 */
void stm_exit_thread_tx(struct stm_tx *tx) STM_NO_PLT;

/* The calling thread's descriptor, or NULL if it is not registered. */
struct stm_tx *stm_current_tx(void) STM_NO_PLT;

/*
 * Starts a transaction, and returns the buffer that a restart jumps to. Nesting is flat: inside a
 * transaction it returns NULL.
 * Requires: A buffer that is returned is filled by `sigsetjmp` in a frame that outlives the transaction,
 * unless the transaction cannot restart.
 */
sigjmp_buf *stm_start(stm_tx_attr_t attr) STM_NO_PLT;

/*
 * `stm_start` with an explicit descriptor.
 * Requires: `tx` is the caller's descriptor. Otherwise as for `stm_start`.
 */
sigjmp_buf *stm_start_tx(struct stm_tx *tx, stm_tx_attr_t attr) STM_NO_PLT;

/*
 * Commits and returns 1. If that fails the transaction restarts, or with `no_retry` returns 0.
 * Requires: A restart jumps out of the caller, whose frames must allow that.
 */
int stm_commit(void) STM_NO_PLT;

/*
 * `stm_commit` with an explicit descriptor.
 * Requires: `tx` is the caller's descriptor. Otherwise as for `stm_commit`.
 */
int stm_commit_tx(struct stm_tx *tx) STM_NO_PLT;

/*
 * Rolls the transaction back and restarts it. With `no_retry` or `STM_ABORT_NO_RETRY` it returns.
 * Requires: A restart jumps out of the caller, whose frames must allow that.
 */
void stm_abort(int abort_reason) STM_NO_PLT;

/*
 * `stm_abort` with an explicit descriptor.
 * Requires: `tx` is the caller's descriptor. Otherwise as for `stm_abort`.
 */
void stm_abort_tx(struct stm_tx *tx, int abort_reason) STM_NO_PLT;

/*
 * Reads a word.
 * Requires: `addr` is that of a word which stays valid until the transaction ends.
 */
stm_word_t stm_load(volatile stm_word_t *addr) STM_NO_PLT;

/*
 * `stm_load` with an explicit descriptor.
 * Requires: `tx` is the caller's descriptor. Otherwise as for `stm_load`.
 */
stm_word_t stm_load_tx(struct stm_tx *tx, volatile stm_word_t *addr) STM_NO_PLT;

/*
 * Writes a word.
 * Requires: `addr` is that of a word which stays valid until the transaction ends.
 */
void stm_store(volatile stm_word_t *addr, stm_word_t value) STM_NO_PLT;

/*
 * `stm_store` with an explicit descriptor.
 * Requires: `tx` is the caller's descriptor. Otherwise as for `stm_store`.
 */
void stm_store_tx(struct stm_tx *tx, volatile stm_word_t *addr, stm_word_t value) STM_NO_PLT;

/*
 * Writes the bits of a word that `mask` selects.
 * Requires: `addr` is that of a word which stays valid until the transaction ends.
 */
void stm_store2(volatile stm_word_t *addr, stm_word_t value, stm_word_t mask) STM_NO_PLT;

/*
 * `stm_store2` with an explicit descriptor.
 * Requires: `tx` is the caller's descriptor. Otherwise as for `stm_store2`.
 */
void stm_store2_tx(struct stm_tx *tx,
                   volatile stm_word_t *addr,
                   stm_word_t value,
                   stm_word_t mask)
STM_NO_PLT;

/* Whether a transaction is running. */
int stm_active(void) STM_NO_PLT;

/*
 * `stm_active` with an explicit descriptor.
 * Requires: `tx` is the caller's descriptor.
 */
int stm_active_tx(struct stm_tx *tx) STM_NO_PLT;

/* Whether the transaction has been rolled back and not restarted. */
int stm_aborted(void) STM_NO_PLT;

/*
 * `stm_aborted` with an explicit descriptor.
 * Requires: `tx` is the caller's descriptor.
 */
int stm_aborted_tx(struct stm_tx *tx) STM_NO_PLT;

/* Whether the transaction is irrevocable. */
int stm_irrevocable(void) STM_NO_PLT;

/*
 * `stm_irrevocable` with an explicit descriptor.
 * Requires: `tx` is the caller's descriptor.
 */
int stm_irrevocable_tx(struct stm_tx *tx) STM_NO_PLT;

/* Whether another transaction has demanded that this one abort. */
int stm_killed(void) STM_NO_PLT;

/*
 * `stm_killed` with an explicit descriptor.
 * Requires: `tx` is the caller's descriptor.
 */
int stm_killed_tx(struct stm_tx *tx) STM_NO_PLT;

/* The buffer that a restart jumps to. NULL inside a transaction. */
sigjmp_buf *stm_get_env(void) STM_NO_PLT;

/*
 * `stm_get_env` with an explicit descriptor.
 * Requires: `tx` is the caller's descriptor.
 */
sigjmp_buf *stm_get_env_tx(struct stm_tx *tx) STM_NO_PLT;

/* The attributes of the outermost transaction, or of the last one. */
stm_tx_attr_t stm_get_attributes(void) STM_NO_PLT;

/*
 * `stm_get_attributes` with an explicit descriptor.
 * Requires: `tx` is the caller's descriptor.
 */
stm_tx_attr_t stm_get_attributes_tx(struct stm_tx *tx) STM_NO_PLT;

/*
 * Writes one of the thread's statistics, as an `unsigned int`. Returns 0 for an unknown name.
 * Requires: `name` is a C string, and `val` has room for its type.
 */
int stm_get_stats(const char *name, void *val) STM_NO_PLT;

/*
 * `stm_get_stats` with an explicit descriptor.
 * Requires: `tx` is the caller's descriptor. Otherwise as for `stm_get_stats`.
 */
int stm_get_stats_tx(struct stm_tx *tx, const char *name, void *val) STM_NO_PLT;

/*
 * Writes a parameter of the library. Returns 0 for an unknown name.
 * Requires: `name` is a C string, and `val` has room for its type.
 */
int stm_get_parameter(const char *name, void *val) STM_NO_PLT;

/*
 * Sets `cm_policy` (the name itself), `cm_function` (the function itself) or `vr_threshold` (the
 * address of an `int`). Returns 0 for an unknown name or policy, or if the design cannot kill.
 * Requires: `name` is a C string, and `val` is what it calls for. Any thread may call a `cm_function`.
 */
int stm_set_parameter(const char *name, void *val) STM_NO_PLT;

/* Makes a key for one pointer in each thread. Returns -1 when there are none left. */
int stm_create_specific(void) STM_NO_PLT;

/* The thread's value for a key; NULL until it is set. */
void *stm_get_specific(int key) STM_NO_PLT;

/*
 * `stm_get_specific` with an explicit descriptor.
 * Requires: `tx` is the caller's descriptor.
 */
void *stm_get_specific_tx(struct stm_tx *tx, int key) STM_NO_PLT;

/* Sets the thread's value for a key. */
void stm_set_specific(int key, void *data) STM_NO_PLT;

/*
 * `stm_set_specific` with an explicit descriptor.
 * Requires: `tx` is the caller's descriptor.
 */
void stm_set_specific_tx(struct stm_tx *tx, int key, void *data) STM_NO_PLT;

/*
 * Adds callbacks, any of which may be NULL. They run in the order registered. Returns 0 when there
 * is no room.
 * Requires: Any thread may call each function with `arg`, for the rest of the run.
 */
int stm_register(void (*on_thread_init)(void *arg),
                 void (*on_thread_exit)(void *arg),
                 void (*on_start)(void *arg),
                 void (*on_precommit)(void *arg),
                 void (*on_commit)(void *arg),
                 void (*on_abort)(void *arg),
                 void *arg)
STM_NO_PLT;

/*
 * Reads a word in a transaction of its own, and gives its version in `timestamp`.
 * Requires: `addr` is that of a word which stays valid until the transaction ends. `timestamp` is null or valid.
 */
stm_word_t stm_unit_load(volatile stm_word_t *addr,
                         stm_word_t *timestamp)
STM_NO_PLT;

/*
 * Writes a word in a transaction of its own, unless its version is above `*timestamp`. Returns
 * whether it did, and leaves the word's version in `timestamp`.
 * Requires: `addr` is that of a word which stays valid until the transaction ends. `timestamp` is null or valid.
 */
int stm_unit_store(volatile stm_word_t *addr,
                   stm_word_t value,
                   stm_word_t *timestamp)
STM_NO_PLT;

/*
 * `stm_unit_store` for the bits that `mask` selects.
 * Requires: `addr` is that of a word which stays valid until the transaction ends. `timestamp` is null or valid.
 */
int stm_unit_store2(volatile stm_word_t *addr,
                    stm_word_t value,
                    stm_word_t mask,
                    stm_word_t *timestamp)
STM_NO_PLT;

/*
 * Says whether the transaction's snapshot may move forward, and lowers it to `*timestamp`.
 * Requires: `timestamp` is null or valid.
 */
void stm_set_extension(int enable, stm_word_t *timestamp) STM_NO_PLT;

/*
 * `stm_set_extension` with an explicit descriptor.
 * Requires: `tx` is the caller's descriptor. Otherwise as for `stm_set_extension`.
 */
void stm_set_extension_tx(struct stm_tx *tx, int enable, stm_word_t *timestamp) STM_NO_PLT;

/* The version of the latest commit. */
stm_word_t stm_get_clock(void) STM_NO_PLT;

/*
 * Makes the transaction irrevocable and returns 1, or restarts it as irrevocable. With `serial`, no
 * other transaction runs beside it. Outside a transaction, returns 0 and applies to the next one.
 * Requires: A restart jumps out of the caller, whose frames must allow that.
 */
int stm_set_irrevocable(int serial) STM_NO_PLT;

/*
 * `stm_set_irrevocable` with an explicit descriptor.
 * Requires: `tx` is the caller's descriptor. Otherwise as for `stm_set_irrevocable`.
 */
int stm_set_irrevocable_tx(struct stm_tx *tx, int serial) STM_NO_PLT;

#ifdef __cplusplus
}
#endif

#if defined(STM_COMPAT)
#include "stm_compat.h"
#elif defined(__cplusplus) && __cplusplus >= 201103L
#include "stm_cast.h"
#endif

#endif
