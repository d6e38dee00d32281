/*
 * libitm.so.1 adapts the ABI of `gcc -fgnu-tm` to this table, which the engine defines in
 * ../mod.rs. The adapter is C because the ABI needs long double, complex and vector
 * arguments, weak references to the C++ runtime, and frames that exceptions may cross.
 */
#ifndef FERROSTM_ITM_ENGINE_H
#define FERROSTM_ITM_ENGINE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The type of the engine's ELF note. Raise it with any change to the table. */
#define ENGINE_LAYOUT 4

#define HIDDEN __attribute__((visibility("hidden")))

/* Where the program called the function that this stands in. */
#define CALLER __builtin_return_address(0)

typedef void (*action)(void *);

struct engine {
    /* Must be jumped to, since it saves its caller's registers. It is first, for begin.S. */
    uint32_t (*begin)(uint32_t properties);
    void (*commit)(void);

    uint8_t (*load1)(const void *);
    uint16_t (*load2)(const void *);
    uint32_t (*load4)(const void *);
    uint64_t (*load8)(const void *);
    /* The same, where a store to the value follows. */
    uint8_t (*load_for_write1)(const void *);
    uint16_t (*load_for_write2)(const void *);
    uint32_t (*load_for_write4)(const void *);
    uint64_t (*load_for_write8)(const void *);
    void (*store1)(void *, uint8_t);
    void (*store2)(void *, uint16_t);
    void (*store4)(void *, uint32_t);
    void (*store8)(void *, uint64_t);
    /* From shared memory to private, from private to shared, and from shared to shared. */
    void (*read)(void *to, const void *from, size_t);
    void (*write)(void *to, const void *from, size_t);
    void (*copy)(void *to, const void *from, size_t);
    void (*fill)(void *to, int byte, size_t);
    /* Has an abort restore private memory. */
    void (*log)(const void *, size_t);

    __attribute__((noreturn)) void (*cancel)(bool outermost);
    void (*turn_irrevocable)(void);
    /* Makes the transaction's writes visible to its own plain reads. May restart it. */
    void (*write_in_place)(void);
    int (*how_executing)(void);
    uint64_t (*transaction_id)(void);

    /* The program's actions run oldest first, and then the releases. A null action is free(). */
    void (*after_commit)(action, void *);
    void (*release_on_commit)(action, void *);
    /* These run newest first. */
    void (*on_abort)(action, void *);
    /* The same for a new block, which the report names by the call that returns to `caller`. */
    void (*allocated)(action, void *block, size_t, const void *caller);
    bool (*has_abort_action)(void *argument);

    void (*register_clones)(const void *table, size_t rows);
    void (*deregister_clones)(const void *table);
    void *(*find_clone)(void *function);

    /* For hand-written code. Without the first three, a transaction starts what it needs. */
    void (*start_process)(void);
    void (*enter_thread)(void);
    void (*leave_thread)(void);
    __attribute__((noreturn)) void (*restart)(void);
    size_t (*size_of_block)(void *block);
};

/* Filled in before the first transaction begins. */
HIDDEN extern struct engine engine;

/* The table, for a function that may be called before that. */
HIDDEN const struct engine *bound_engine(void);

/* Prints a line that names the cause, and aborts. */
HIDDEN __attribute__((noreturn, format(printf, 1, 2))) void fatal(const char *format, ...);

#endif
