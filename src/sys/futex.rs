//! Sleeping on a word until another thread changes it.

#[cfg(not(feature = "model"))]
use super::sync::AtomicU32;

/// As many sleepers as there are.
pub const ALL: u32 = i32::MAX as u32;

#[cfg(feature = "model")]
pub use super::model::lock::{sleep, wake};

/// Sleeps if the word still holds `seen`, for at most `nanos`. May return early.
#[cfg(not(feature = "model"))]
pub fn sleep(word: &AtomicU32, seen: u32, nanos: u64) {
    use super::time::SECOND;
    let limit = libc::timespec { tv_sec: (nanos / SECOND) as _, tv_nsec: (nanos % SECOND) as _ };
    call(word, libc::FUTEX_WAIT, seen, (nanos != u64::MAX).then_some(&limit));
}

/// Wakes up to this many of the word's sleepers.
#[cfg(not(feature = "model"))]
pub fn wake(word: &AtomicU32, sleepers: u32) {
    call(word, libc::FUTEX_WAKE, sleepers, None);
}

#[cfg(not(feature = "model"))]
fn call(word: &AtomicU32, operation: libc::c_int, value: u32, limit: Option<&libc::timespec>) {
    let operation = operation | libc::FUTEX_PRIVATE_FLAG;
    // SAFETY: the word and any limit outlive the call.
    super::guest::keeping_errno(|| unsafe {
        libc::syscall(libc::SYS_futex, word.as_ptr(), operation, value, limit)
    });
}
