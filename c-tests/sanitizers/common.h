/* What the programs for both sanitizers share. Each runs the scenario that its argument names, and
 * prints what the sanitizer must report, for run.sh to compare. */
#ifndef SANITIZERS_COMMON_H
#define SANITIZERS_COMMON_H

#include <mod_mem.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <stm.h>
#include <string.h>
#include <wrappers.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))

#define REQUIRE(condition) ((condition) ? (void)0 : (printf("line %d failed\n", __LINE__), exit(1)))

#define ATOMIC(...)                                                   \
    do {                                                              \
        sigjmp_buf *restart = stm_start((stm_tx_attr_t){.attrs = 0}); \
        if (restart != NULL)                                          \
            sigsetjmp(*restart, 0);                                   \
        __VA_ARGS__;                                                  \
        stm_commit();                                                 \
    } while (0)

static uint8_t buffer[32];

/* Every way to load or store: a name, the bytes touched from `p` on, and the call. */
#define BARRIERS(X)                                                                \
    X(load, 8, stm_load(p))                                                        \
    X(load_tx, 8, stm_load_tx(stm_current_tx(), p))                                \
    X(load_u8, 1, stm_load_u8(p))                                                  \
    X(load_u16, 2, stm_load_u16(p))                                                \
    X(load_u32, 4, stm_load_u32(p))                                                \
    X(load_u64, 8, stm_load_u64(p))                                                \
    X(load_char, 1, stm_load_char(p))                                              \
    X(load_uchar, 1, stm_load_uchar(p))                                            \
    X(load_short, 2, stm_load_short(p))                                            \
    X(load_ushort, 2, stm_load_ushort(p))                                          \
    X(load_int, 4, stm_load_int(p))                                                \
    X(load_uint, 4, stm_load_uint(p))                                              \
    X(load_long, 8, stm_load_long(p))                                              \
    X(load_ulong, 8, stm_load_ulong(p))                                            \
    X(load_float, 4, stm_load_float(p))                                            \
    X(load_double, 8, stm_load_double(p))                                          \
    X(load_ptr, 8, stm_load_ptr(p))                                                \
    X(load_bytes, 19, stm_load_bytes(p, buffer, 19))                               \
    X(load_unaligned_short, 3, stm_load_short((void *)((char *)p + 1)))            \
    X(load_unaligned_double, 11, stm_load_double((void *)((char *)p + 3)))         \
    X(store, 8, stm_store(p, 1))                                                   \
    X(store_tx, 8, stm_store_tx(stm_current_tx(), p, 1))                           \
    X(store2, 3, stm_store2(p, 1, 0xFF00FF))                                       \
    X(store2_tx, 2, stm_store2_tx(stm_current_tx(), p, 1, 0x100))                  \
    X(store_u8, 1, stm_store_u8(p, 1))                                             \
    X(store_u16, 2, stm_store_u16(p, 1))                                           \
    X(store_u32, 4, stm_store_u32(p, 1))                                           \
    X(store_u64, 8, stm_store_u64(p, 1))                                           \
    X(store_char, 1, stm_store_char(p, 1))                                         \
    X(store_uchar, 1, stm_store_uchar(p, 1))                                       \
    X(store_short, 2, stm_store_short(p, 1))                                       \
    X(store_ushort, 2, stm_store_ushort(p, 1))                                     \
    X(store_int, 4, stm_store_int(p, 1))                                           \
    X(store_uint, 4, stm_store_uint(p, 1))                                         \
    X(store_long, 8, stm_store_long(p, 1))                                         \
    X(store_ulong, 8, stm_store_ulong(p, 1))                                       \
    X(store_float, 4, stm_store_float(p, 1))                                       \
    X(store_double, 8, stm_store_double(p, 1))                                     \
    X(store_ptr, 8, stm_store_ptr(p, NULL))                                        \
    X(store_bytes, 19, stm_store_bytes(p, buffer, 19))                             \
    X(set_bytes, 19, stm_set_bytes(p, 1, 19))                                      \
    X(store_unaligned_int, 10, stm_store_int((void *)((char *)p + 6), 1))          \
    X(unit_load, 8, stm_unit_load(p, NULL))                                        \
    X(unit_store, 8, stm_unit_store(p, 1, NULL))                                   \
    X(unit_store2, 5, stm_unit_store2(p, 1, 0xFFFFFFFFFF, NULL))

/* They all have this line, so a report names each by its function. */
#define DEFINE(name, size, call) \
    __attribute__((noinline)) static void by_##name(void *p) { (void)call; }
BARRIERS(DEFINE)

#define ROW(name, size, call) {"by_" #name, size, by_##name},
static const struct barrier {
    const char *name;
    size_t size;
    void (*call)(void *);
} barriers[] = {BARRIERS(ROW)};

/* A unit access may not meet the locks of its own thread's transaction, so it runs outside one. */
static void use(const struct barrier *barrier, void *p)
{
    if (strstr(barrier->name, "unit") != NULL)
        barrier->call(p);
    else
        ATOMIC(barrier->call(p));
}

/* Threads take their steps in turn. These are relaxed, so ThreadSanitizer sees no order. */
static int step;

static void reach(int next)
{
    __atomic_store_n(&step, next, __ATOMIC_RELAXED);
}

static void await(int wanted)
{
    while (__atomic_load_n(&step, __ATOMIC_RELAXED) < wanted)
        sched_yield();
}

struct scenario {
    const char *name;
    /* The first runs on the main thread, and any second on another. */
    void (*first)(void), (*second)(void);
};

/* The library must clean up after this thread, which does not call stm_exit_thread. */
static void *run_second(void *scenario)
{
    stm_init_thread();
    ((const struct scenario *)scenario)->second();
    return NULL;
}

/* With no name, lists the scenarios. */
static int run(const struct scenario *scenarios, size_t count, const char *name)
{
    for (const struct scenario *scenario = scenarios; scenario < scenarios + count; scenario++) {
        if (name == NULL) {
            puts(scenario->name);
        } else if (strcmp(name, scenario->name) == 0) {
            pthread_t other;
            stm_init();
            mod_mem_init(0);
            stm_init_thread();
            if (scenario->second != NULL)
                REQUIRE(pthread_create(&other, NULL, run_second, (void *)scenario) == 0);
            scenario->first();
            if (scenario->second != NULL)
                pthread_join(other, NULL);
            stm_exit_thread();
            stm_exit();
            return 0;
        }
    }
    return name != NULL;
}

#endif
