/*
 * The typed barriers, and the copy, move and set functions. The engine has no use for the hints
 * "after read" and "after write" in their names, so those variants are aliases.
 */
#include "engine.h"

#include <string.h>

#define ALIAS(name, target) extern __typeof__(target) name __attribute__((alias(#target), copy(target)));

#define VARIANTS(code, type)                        \
    ALIAS(_ITM_RaR##code, _ITM_R##code)             \
    ALIAS(_ITM_RaW##code, _ITM_R##code)             \
    ALIAS(_ITM_WaR##code, _ITM_W##code)             \
    ALIAS(_ITM_WaW##code, _ITM_W##code)             \
    void _ITM_L##code(const type *address)          \
    {                                               \
        engine.log(address, sizeof(type));          \
    }

#define NARROW_LOAD(name, load, type, integer)      \
    type name(const type *address)                  \
    {                                               \
        integer bits = engine.load(address);        \
        type value;                                 \
        memcpy(&value, &bits, sizeof value);        \
        return value;                               \
    }

/* A type that travels as an integer of `size` bytes. */
#define NARROW(code, type, size, integer)           \
    NARROW_LOAD(_ITM_R##code, load##size, type, integer) \
    NARROW_LOAD(_ITM_RfW##code, load_for_write##size, type, integer) \
    void _ITM_W##code(type *address, type value)    \
    {                                               \
        integer bits;                               \
        memcpy(&bits, &value, size);                \
        engine.store##size(address, bits);          \
    }                                               \
    VARIANTS(code, type)

/* A type that travels as bytes. */
#define WIDE(code, type, attributes)                        \
    attributes type _ITM_R##code(const type *address)       \
    {                                                       \
        type value;                                         \
        engine.read(&value, address, sizeof value);         \
        return value;                                       \
    }                                                       \
    attributes void _ITM_W##code(type *address, type value) \
    {                                                       \
        engine.write(address, &value, sizeof value);        \
    }                                                       \
    ALIAS(_ITM_RfW##code, _ITM_R##code)                     \
    VARIANTS(code, type)

#define ANY_PROCESSOR

NARROW(U1, uint8_t, 1, uint8_t)
NARROW(U2, uint16_t, 2, uint16_t)
NARROW(U4, uint32_t, 4, uint32_t)
NARROW(U8, uint64_t, 8, uint64_t)
NARROW(F, float, 4, uint32_t)
NARROW(D, double, 8, uint64_t)
NARROW(CF, float _Complex, 8, uint64_t)
WIDE(E, long double, ANY_PROCESSOR)
WIDE(CD, double _Complex, ANY_PROCESSOR)
WIDE(CE, long double _Complex, ANY_PROCESSOR)

#ifdef __x86_64__
typedef int vector64 __attribute__((vector_size(8)));
typedef float vector128 __attribute__((vector_size(16)));
typedef float vector256 __attribute__((vector_size(32)));

/* Only code that was compiled for AVX calls these, so the library runs without it. */
#define NEEDS_AVX __attribute__((target("avx")))

NARROW(M64, vector64, 8, uint64_t)
WIDE(M128, vector128, ANY_PROCESSOR)
WIDE(M256, vector256, NEEDS_AVX)
#endif

void _ITM_LB(const void *address, size_t size)
{
    engine.log(address, size);
}

/* GCC may use the result of these as it would use memcpy's. */
static void *read_shared(void *to, const void *from, size_t size)
{
    engine.read(to, from, size);
    return to;
}

static void *write_shared(void *to, const void *from, size_t size)
{
    engine.write(to, from, size);
    return to;
}

static void *copy_shared(void *to, const void *from, size_t size)
{
    engine.copy(to, from, size);
    return to;
}

static void *fill_shared(void *to, int byte, size_t size)
{
    engine.fill(to, byte, size);
    return to;
}

/* "n" marks private memory, which cannot overlap the shared side. */
#define COPY(modes, target) ALIAS(_ITM_memcpy##modes, target) ALIAS(_ITM_memmove##modes, target)
#define TO_SHARED(source, target) \
    COPY(source##Wt, target) COPY(source##WtaR, target) COPY(source##WtaW, target)

COPY(RtWn, read_shared)
COPY(RtaRWn, read_shared)
COPY(RtaWWn, read_shared)
TO_SHARED(Rn, write_shared)
TO_SHARED(Rt, copy_shared)
TO_SHARED(RtaR, copy_shared)
TO_SHARED(RtaW, copy_shared)

ALIAS(_ITM_memsetW, fill_shared)
ALIAS(_ITM_memsetWaR, fill_shared)
ALIAS(_ITM_memsetWaW, fill_shared)
