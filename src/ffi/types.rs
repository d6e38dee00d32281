//! The types and constants of `stm.h`.

use std::ffi::c_int;

/// A thread's transaction descriptor. Its layout is private.
pub struct stm_tx {
    _private: [u8; 0],
}

/// C's `sigjmp_buf`.
pub struct sigjmp_buf {
    _private: [u8; 0],
}

/// The unit of transactional access.
pub type stm_word_t = usize;

/// A transaction's attributes: an id in the low 16 bits, then the flags `read_only`,
/// `visible_reads`, `no_retry` and `no_extend`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct stm_tx_attr_t {
    /// All the bits.
    pub attrs: i32,
}

/// From `sigsetjmp`: the transaction has restarted, and its accesses must go through the library.
pub const STM_PATH_INSTRUMENTED: c_int = 0x01;
/// From `sigsetjmp`: the transaction has restarted as serial, and may make plain accesses.
pub const STM_PATH_UNINSTRUMENTED: c_int = 0x02;
/// The program called `stm_abort`.
pub const STM_ABORT_EXPLICIT: c_int = 1 << 5;
/// For `stm_abort`: return instead of restarting.
pub const STM_ABORT_NO_RETRY: c_int = STM_ABORT_EXPLICIT | (0x01 << 8);
/// The library aborted the transaction, for one of the reasons below.
pub const STM_ABORT_IMPLICIT: c_int = 1 << 6;
/// A visible read met another.
pub const STM_ABORT_RR_CONFLICT: c_int = STM_ABORT_IMPLICIT | (0x01 << 8);
/// A write met a visible read.
pub const STM_ABORT_RW_CONFLICT: c_int = STM_ABORT_IMPLICIT | (0x02 << 8);
/// A read met a lock.
pub const STM_ABORT_WR_CONFLICT: c_int = STM_ABORT_IMPLICIT | (0x03 << 8);
/// A write met a lock.
pub const STM_ABORT_WW_CONFLICT: c_int = STM_ABORT_IMPLICIT | (0x04 << 8);
/// Validation failed during a read.
pub const STM_ABORT_VAL_READ: c_int = STM_ABORT_IMPLICIT | (0x05 << 8);
/// Validation failed during a write.
pub const STM_ABORT_VAL_WRITE: c_int = STM_ABORT_IMPLICIT | (0x06 << 8);
/// Validation failed at the commit.
pub const STM_ABORT_VALIDATE: c_int = STM_ABORT_IMPLICIT | (0x07 << 8);
/// The transaction is becoming irrevocable, or gave way to one that is.
pub const STM_ABORT_IRREVOCABLE: c_int = STM_ABORT_IMPLICIT | (0x09 << 8);
/// Another transaction demanded the abort.
pub const STM_ABORT_KILLED: c_int = STM_ABORT_IMPLICIT | (0x0A << 8);
/// Never used: the library installs no signal handler.
pub const STM_ABORT_SIGNAL: c_int = STM_ABORT_IMPLICIT | (0x0B << 8);
/// Never used: the write set grows without a restart.
pub const STM_ABORT_EXTEND_WS: c_int = STM_ABORT_IMPLICIT | (0x0C << 8);
/// A read-only transaction wrote, and has restarted as read-write.
pub const STM_ABORT_OTHER: c_int = STM_ABORT_IMPLICIT | (0x0F << 8);
