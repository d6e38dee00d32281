/*
 * mod_log.h: thread-private data that an abort puts back, newest entry first.
 *
 * Generated from src/ffi/mod_log.rs by `make headers`.
 */
#ifndef FERROSTM_MOD_LOG_H
#define FERROSTM_MOD_LOG_H

#include "stm.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Starts the library. Data is put back after the callbacks and modules that were registered before now. */
void mod_log_init(void)
STM_NO_PLT;

/*
 * Remembers a word.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_log(stm_word_t *addr) STM_NO_PLT;

/*
 * Remembers a `uint8_t`.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_log_u8(uint8_t *addr) STM_NO_PLT;

/*
 * Remembers a `uint16_t`.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_log_u16(uint16_t *addr) STM_NO_PLT;

/*
 * Remembers a `uint32_t`.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_log_u32(uint32_t *addr) STM_NO_PLT;

/*
 * Remembers a `uint64_t`.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_log_u64(uint64_t *addr) STM_NO_PLT;

/*
 * Remembers a `char`.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_log_char(char *addr) STM_NO_PLT;

/*
 * Remembers an `unsigned char`.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_log_uchar(unsigned char *addr) STM_NO_PLT;

/*
 * Remembers a `short`.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_log_short(short *addr) STM_NO_PLT;

/*
 * Remembers an `unsigned short`.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_log_ushort(unsigned short *addr) STM_NO_PLT;

/*
 * Remembers an `int`.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_log_int(int *addr) STM_NO_PLT;

/*
 * Remembers an `unsigned int`.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_log_uint(unsigned int *addr) STM_NO_PLT;

/*
 * Remembers a `long`.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_log_long(long *addr) STM_NO_PLT;

/*
 * Remembers an `unsigned long`.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_log_ulong(unsigned long *addr) STM_NO_PLT;

/*
 * Remembers a `float`.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_log_float(float *addr) STM_NO_PLT;

/*
 * Remembers a `double`.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_log_double(double *addr) STM_NO_PLT;

/*
 * Remembers a pointer.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_log_ptr(void **addr) STM_NO_PLT;

/*
 * Remembers `size` bytes.
 * Requires: `addr` stays valid until the transaction ends.
 */
void stm_log_bytes(uint8_t *addr, size_t size) STM_NO_PLT;

#ifdef __cplusplus
}
#endif

#endif
