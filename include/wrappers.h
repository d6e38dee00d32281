/*
 * wrappers.h: loads and stores of other types, at any alignment.
 *
 * Generated from src/ffi/wrappers.rs by `make headers`.
 */
#ifndef FERROSTM_WRAPPERS_H
#define FERROSTM_WRAPPERS_H

#include "stm.h"

#ifdef __cplusplus
extern "C" {
#endif

/*
 * Reads a `uint8_t`.
 * Requires: `addr` stays valid until the transaction ends.
 */
uint8_t stm_load_u8(volatile uint8_t *addr) STM_NO_PLT;

/*
 * Reads a `uint16_t`.
 * Requires: `addr` stays valid until the transaction ends.
 */
uint16_t stm_load_u16(volatile uint16_t *addr) STM_NO_PLT;

/*
 * Reads a `uint32_t`.
 * Requires: `addr` stays valid until the transaction ends.
 */
uint32_t stm_load_u32(volatile uint32_t *addr) STM_NO_PLT;

/*
 * Reads a `uint64_t`.
 * Requires: `addr` stays valid until the transaction ends.
 */
uint64_t stm_load_u64(volatile uint64_t *addr) STM_NO_PLT;

/*
 * Reads a `char`.
 * Requires: `addr` stays valid until the transaction ends.
 */
char stm_load_char(volatile char *addr) STM_NO_PLT;

/*
 * Reads an `unsigned char`.
 * Requires: `addr` stays valid until the transaction ends.
 */
unsigned char stm_load_uchar(volatile unsigned char *addr) STM_NO_PLT;

/*
 * Reads a `short`.
 * Requires: `addr` stays valid until the transaction ends.
 */
short stm_load_short(volatile short *addr) STM_NO_PLT;

/*
 * Reads an `unsigned short`.
 * Requires: `addr` stays valid until the transaction ends.
 */
unsigned short stm_load_ushort(volatile unsigned short *addr) STM_NO_PLT;

/*
 * Reads an `int`.
 * Requires: `addr` stays valid until the transaction ends.
 */
int stm_load_int(volatile int *addr) STM_NO_PLT;

/*
 * Reads an `unsigned int`.
 * Requires: `addr` stays valid until the transaction ends.
 */
unsigned int stm_load_uint(volatile unsigned int *addr) STM_NO_PLT;

/*
 * Reads a `long`.
 * Requires: `addr` stays valid until the transaction ends.
 */
long stm_load_long(volatile long *addr) STM_NO_PLT;

/*
 * Reads an `unsigned long`.
 * Requires: `addr` stays valid until the transaction ends.
 */
unsigned long stm_load_ulong(volatile unsigned long *addr) STM_NO_PLT;

/*
 * Reads a `float`.
 * Requires: `addr` stays valid until the transaction ends.
 */
float stm_load_float(volatile float *addr) STM_NO_PLT;

/*
 * Reads a `double`.
 * Requires: `addr` stays valid until the transaction ends.
 */
double stm_load_double(volatile double *addr) STM_NO_PLT;

/*
 * Reads a pointer.
 * Requires: `addr` stays valid until the transaction ends.
 */
void *stm_load_ptr(volatile void **addr) STM_NO_PLT;

/*
 * Writes a `uint8_t`.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_store_u8(volatile uint8_t *addr, uint8_t value) STM_NO_PLT;

/*
 * Writes a `uint16_t`.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_store_u16(volatile uint16_t *addr, uint16_t value) STM_NO_PLT;

/*
 * Writes a `uint32_t`.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_store_u32(volatile uint32_t *addr, uint32_t value) STM_NO_PLT;

/*
 * Writes a `uint64_t`.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_store_u64(volatile uint64_t *addr, uint64_t value) STM_NO_PLT;

/*
 * Writes a `char`.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_store_char(volatile char *addr, char value) STM_NO_PLT;

/*
 * Writes an `unsigned char`.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_store_uchar(volatile unsigned char *addr, unsigned char value) STM_NO_PLT;

/*
 * Writes a `short`.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_store_short(volatile short *addr, short value) STM_NO_PLT;

/*
 * Writes an `unsigned short`.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_store_ushort(volatile unsigned short *addr, unsigned short value) STM_NO_PLT;

/*
 * Writes an `int`.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_store_int(volatile int *addr, int value) STM_NO_PLT;

/*
 * Writes an `unsigned int`.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_store_uint(volatile unsigned int *addr, unsigned int value) STM_NO_PLT;

/*
 * Writes a `long`.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_store_long(volatile long *addr, long value) STM_NO_PLT;

/*
 * Writes an `unsigned long`.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_store_ulong(volatile unsigned long *addr, unsigned long value) STM_NO_PLT;

/*
 * Writes a `float`.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_store_float(volatile float *addr, float value) STM_NO_PLT;

/*
 * Writes a `double`.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_store_double(volatile double *addr, double value) STM_NO_PLT;

/*
 * Writes a pointer.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_store_ptr(volatile void **addr, void *value) STM_NO_PLT;

/*
 * Reads `size` bytes into a private buffer.
 * Requires: `addr` stays valid until the transaction ends. `buf` has room for them.
 */
void stm_load_bytes(volatile uint8_t *addr, uint8_t *buf, size_t size) STM_NO_PLT;

/*
 * Writes `size` bytes from a private buffer.
 * Requires: `addr` stays valid until the transaction ends. `buf` holds them.
 */
void stm_store_bytes(volatile uint8_t *addr, uint8_t *buf, size_t size) STM_NO_PLT;

/*
 * Writes `count` copies of a byte.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_set_bytes(volatile uint8_t *addr, uint8_t byte, size_t count) STM_NO_PLT;

#ifdef __cplusplus
}
#endif

#endif
