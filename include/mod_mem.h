/*
 * mod_mem.h: allocation that follows the transaction's fate. Blocks are libc's.
 *
 * Generated from src/ffi/mod_mem.rs by `make headers`.
 */
#ifndef FERROSTM_MOD_MEM_H
#define FERROSTM_MOD_MEM_H

#include "stm.h"

#ifdef __cplusplus
extern "C" {
#endif

/* As `mod_cb_init`. Freed blocks always outlive their readers, whatever `gc` says. */
void mod_mem_init(int gc) STM_NO_PLT;

/* Allocates a block, which an abort frees. Ends the program if memory has run out. */
void *stm_malloc(size_t size) STM_NO_PLT;

/*
 * `stm_malloc` with an explicit descriptor.
 * Requires: `tx` is the caller's descriptor.
 */
void *stm_malloc_tx(struct stm_tx *tx, size_t size) STM_NO_PLT;

/* `stm_malloc` for `nm` zeroed items. */
void *stm_calloc(size_t nm, size_t size) STM_NO_PLT;

/*
 * `stm_calloc` with an explicit descriptor.
 * Requires: `tx` is the caller's descriptor.
 */
void *stm_calloc_tx(struct stm_tx *tx, size_t nm, size_t size) STM_NO_PLT;

/*
 * Locks a block's first `size` bytes, and frees it after the commit, once nothing can read it.
 * Requires: `addr` is null or came from `malloc` or `stm_malloc`, and the locked bytes are inside the block.
 */
void stm_free(void *addr, size_t size) STM_NO_PLT;

/*
 * `stm_free` with an explicit descriptor.
 * Requires: `tx` is the caller's descriptor. Otherwise as for `stm_free`.
 */
void stm_free_tx(struct stm_tx *tx, void *addr, size_t size) STM_NO_PLT;

/*
 * `stm_free` that locks `size` bytes from offset `idx`.
 * Requires: `addr` is null or came from `malloc` or `stm_malloc`, and the locked bytes are inside the block.
 */
void stm_free2(void *addr, size_t idx, size_t size) STM_NO_PLT;

/*
 * `stm_free2` with an explicit descriptor.
 * Requires: `tx` is the caller's descriptor. Otherwise as for `stm_free2`.
 */
void stm_free2_tx(struct stm_tx *tx, void *addr, size_t idx, size_t size) STM_NO_PLT;

#ifdef __cplusplus
}
#endif

#endif
