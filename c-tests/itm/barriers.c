/* Every typed barrier, and every copy, move, set and logging function, called by name. */
#include "suite.h"

#include <string.h>

/* Fills memory with bytes that are also ordinary numbers of every floating type. */
static void paint(unsigned char *bytes, size_t size, int seed)
{
    for (size_t i = 0; i < size; i++)
        bytes[i] = 0x81 + (seed + 7 * i) % 61;
}

PURE static void keep(void *to, const void *from, size_t size)
{
    memcpy(to, from, size);
}

/* GCC declares these names itself, so they get others here. */
#define READER(type, name) PURE type call_##name(const type *) __asm__("_ITM_" #name);
#define WRITER(type, name) PURE void call_##name(type *, type) __asm__("_ITM_" #name);

/* Any access makes GCC keep the transaction, and the cancel makes it use the barriers. */
long touched;

/*
 * `bytes` of the type are significant. Each variant is called in the state that its name promises,
 * at each alignment that x86-64's vector moves allow, and the neighbours must stay as they were.
 */
#define TYPED(code, type, bytes, step, attributes)                                        \
    READER(type, R##code) READER(type, RaR##code) READER(type, RaW##code)                 \
    READER(type, RfW##code) WRITER(type, W##code) WRITER(type, WaR##code)                 \
    WRITER(type, WaW##code)                                                               \
    PURE void call_L##code(const type *) __asm__("_ITM_L" #code);                         \
    attributes PURE static void use_##code(type *at, const type *new, type *seen, type *own) \
    {                                                                                     \
        seen[0] = call_R##code(at);                                                       \
        seen[1] = call_RaR##code(at);                                                     \
        call_WaR##code(at, new[0]);                                                       \
        seen[2] = call_RaW##code(at);                                                     \
        call_WaW##code(at, new[1]);                                                       \
        seen[3] = call_RfW##code(at);                                                     \
        call_W##code(at, new[2]);                                                         \
        call_L##code(own);                                                                \
        keep(own, new, sizeof *own);                                                      \
    }                                                                                     \
    OPAQUE static void run_##code(type *at, const type *new, type *seen, type *own, bool cancel) \
    {                                                                                     \
        __transaction_atomic {                                                            \
            touched++;                                                                    \
            use_##code(at, new, seen, own);                                               \
            if (cancel)                                                                   \
                __transaction_cancel;                                                     \
        }                                                                                 \
    }                                                                                     \
    static int faults_##code(void)                                                        \
    {                                                                                     \
        static _Alignas(32) unsigned char memory[96], before[96];                         \
        static type new[3], seen[4], own;                                                 \
        int faults = 0;                                                                   \
        paint((void *)new, sizeof new, 3);                                                \
        for (size_t offset = 0; offset <= 32; offset += step) {                           \
            for (int cancel = 0; cancel < 2; cancel++) {                                  \
                size_t end = offset + sizeof own;                                         \
                paint(memory, sizeof memory, 0);                                          \
                paint(before, sizeof before, 0);                                          \
                keep(&own, before, sizeof own);                                           \
                run_##code((void *)(memory + offset), new, seen, &own, cancel);           \
                const void *old = before + offset;                                        \
                faults += memcmp(&seen[0], old, bytes) || memcmp(&seen[1], old, bytes);   \
                faults += memcmp(&seen[2], &new[0], bytes) || memcmp(&seen[3], &new[1], bytes); \
                faults += !!memcmp(memory + offset, cancel ? old : &new[2], bytes);       \
                faults += !!memcmp(&own, cancel ? (void *)before : (void *)new, bytes);   \
                faults += memcmp(memory, before, offset) ||                               \
                          memcmp(memory + end, before + end, sizeof memory - end);        \
            }                                                                             \
        }                                                                                 \
        return faults;                                                                    \
    }

#define ANY_PROCESSOR
#ifdef __x86_64__
#define LONG_DOUBLE_BYTES 10
#else
#define LONG_DOUBLE_BYTES 16
#endif

TYPED(U1, uint8_t, 1, 1, ANY_PROCESSOR)
TYPED(U2, uint16_t, 2, 1, ANY_PROCESSOR)
TYPED(U4, uint32_t, 4, 1, ANY_PROCESSOR)
TYPED(U8, uint64_t, 8, 1, ANY_PROCESSOR)
TYPED(F, float, 4, 1, ANY_PROCESSOR)
TYPED(D, double, 8, 1, ANY_PROCESSOR)
TYPED(E, long double, LONG_DOUBLE_BYTES, 16, ANY_PROCESSOR)
TYPED(CF, float _Complex, 8, 4, ANY_PROCESSOR)
TYPED(CD, double _Complex, 16, 8, ANY_PROCESSOR)
TYPED(CE, long double _Complex, LONG_DOUBLE_BYTES, 16, ANY_PROCESSOR)

CASE(SEQUENTIAL, scalar_barriers)
{
    EXPECT(faults_U1() + faults_U2() + faults_U4() + faults_U8(), 0);
    EXPECT(faults_F() + faults_D() + faults_E(), 0);
    EXPECT(faults_CF() + faults_CD() + faults_CE(), 0);
}

#ifdef __x86_64__
typedef int vector64 __attribute__((vector_size(8)));
typedef float vector128 __attribute__((vector_size(16)));
typedef float vector256 __attribute__((vector_size(32)));

// cppcheck-suppress bufferAccessOutOfBounds ; it takes a vector for one element
TYPED(M64, vector64, 8, 8, ANY_PROCESSOR)
// cppcheck-suppress bufferAccessOutOfBounds ; it takes a vector for one element
TYPED(M128, vector128, 16, 16, ANY_PROCESSOR)
// cppcheck-suppress bufferAccessOutOfBounds ; it takes a vector for one element
TYPED(M256, vector256, 32, 32, __attribute__((target("avx"))))

CASE(SEQUENTIAL, vector_barriers)
{
    EXPECT(faults_M64() + faults_M128(), 0);
    if (__builtin_cpu_supports("avx"))
        EXPECT(faults_M256(), 0);
    else
        __builtin_puts("  skipped: 256-bit vectors, which need AVX");
}
#endif

struct mixed {
    char small;
    unsigned field : 5;
    double real;
    long double wide;
    long double _Complex both;
    long array[9];
} mixed_from, mixed_to;

CASE(SEQUENTIAL, compiled_accesses)
{
    mixed_from = (struct mixed){1, 2, 3, 4, __builtin_complex(5.0L, 6.0L), {[8] = 7}};
    __transaction_atomic {
        mixed_to = mixed_from;
        mixed_to.field += mixed_to.small;
        mixed_to.wide *= mixed_to.real;
        mixed_to.both += mixed_from.both;
        if (!yes())
            __transaction_cancel;
    }
    EXPECT(mixed_to.field, 3);
    EXPECT(mixed_to.wide, 12);
    EXPECT(__real__ mixed_to.both, 10);
    EXPECT(__imag__ mixed_to.both, 12);
    EXPECT(mixed_to.array[8], 7);
}

#define SOURCES(X, f, to) X(f##Rt##to) X(f##RtaR##to) X(f##RtaW##to)
#define TO_SHARED(X, f) SOURCES(X, f, Wt) SOURCES(X, f, WtaR) SOURCES(X, f, WtaW)
#define WITH_PRIVATE(X, f) SOURCES(X, f, Wn) X(f##RnWt) X(f##RnWtaR) X(f##RnWtaW)
#define DECLARE(name) void call_##name(void *, const void *, size_t) __asm__("_ITM_" #name);
#define ROW(name) {#name, call_##name},

TO_SHARED(DECLARE, memcpy) WITH_PRIVATE(DECLARE, memcpy)
TO_SHARED(DECLARE, memmove) WITH_PRIVATE(DECLARE, memmove)
void call_set(void *, int, size_t) __asm__("_ITM_memsetW");
void call_set_after_read(void *, int, size_t) __asm__("_ITM_memsetWaR");
void call_set_after_write(void *, int, size_t) __asm__("_ITM_memsetWaW");
void call_log(const void *, size_t) __asm__("_ITM_LB");

static const struct copier {
    const char *name;
    void (*copy)(void *, const void *, size_t);
} copiers[] = {TO_SHARED(ROW, memcpy) WITH_PRIVATE(ROW, memcpy) TO_SHARED(ROW, memmove)
                   WITH_PRIVATE(ROW, memmove)};

enum { AREA = 1500, LONGEST = 601 };
static unsigned char area[AREA], model[AREA];

/* Reads and writes a range without changing it, as the "after" variants assume. */
static void rewrite(unsigned char *at, size_t size)
{
    unsigned char saved[LONGEST];
    call_memcpyRtWn(saved, at, size);
    call_memcpyRnWt(at, saved, size);
}

PURE static void copy_with(const struct copier *copier, size_t to, size_t from, size_t size)
{
    if (strstr(copier->name, "Wta"))
        rewrite(area + to, size);
    if (strstr(copier->name, "Rta"))
        rewrite(area + from, size);
    if (strstr(copier->name, "Wn"))
        call_log(area + to, size);
    copier->copy(area + to, area + from, size);
}

OPAQUE static int copy_fails(const struct copier *copier, size_t to, size_t from, size_t size, bool cancel)
{
    paint(area, AREA, 0);
    paint(model, AREA, 0);
    if (!cancel)
        memmove(model + to, model + from, size);
    __transaction_atomic {
        touched++;
        copy_with(copier, to, from, size);
        if (cancel)
            __transaction_cancel;
    }
    return memcmp(area, model, AREA) != 0;
}

CASE(SEQUENTIAL, copies_and_moves)
{
    int faults = 0;
    for (const struct copier *c = copiers; c < copiers + sizeof copiers / sizeof *c; c++) {
        for (int cancel = 0; cancel < 2; cancel++) {
            faults += copy_fails(c, 803, 5, LONGEST, cancel) + copy_fails(c, 6, 801, 3, cancel);
            if (strstr(c->name, "memmove") && !strchr(c->name, 'n'))
                faults += copy_fails(c, 10, 7, LONGEST, cancel) + copy_fails(c, 7, 10, LONGEST, cancel);
        }
    }
    EXPECT(sizeof copiers / sizeof *copiers, 30);
    EXPECT(faults, 0);
}

PURE static void set_ranges(void)
{
    call_set(area + 3, 1, 300);
    call_set_after_write(area + 5, 2, 20);
    rewrite(area + 400, 9);
    call_set_after_read(area + 400, 3, 9);
    call_set(area + 500, 4, 0);
}

OPAQUE static long sum_after_sets(bool cancel)
{
    memset(area, 0, AREA);
    __transaction_atomic {
        touched++;
        set_ranges();
        if (cancel)
            __transaction_cancel;
    }
    long sum = 0;
    for (int i = 0; i < AREA; i++)
        sum += area[i];
    return sum;
}

CASE(SEQUENTIAL, sets)
{
    EXPECT(sum_after_sets(false), 280 + 2 * 20 + 3 * 9);
    EXPECT(sum_after_sets(true), 0);
}
