//! An asymmetric store-load fence: free on the frequent side, a system call on the rare one.
//!
//! If one thread runs `store A; light(); load B` and another `store B; heavy(); load A`, at least
//! one sees the other's store.

use std::sync::atomic::compiler_fence;

use super::fatal;
use super::sync::{AtomicBool, Ordering, fence};

static AVAILABLE: AtomicBool = AtomicBool::new(false);

fn membarrier(command: libc::c_int) -> bool {
    // SAFETY: the call takes no pointers.
    cfg!(feature = "model") || unsafe { libc::syscall(libc::SYS_membarrier, command, 0, 0) == 0 }
}

/// Asks the kernel for `membarrier`. Call before any other function here.
pub fn init() {
    let available = membarrier(libc::MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED)
        && membarrier(libc::MEMBARRIER_CMD_PRIVATE_EXPEDITED);
    AVAILABLE.store(available, Ordering::Relaxed);
}

/// Whether [`light`] may be used.
#[inline]
pub fn is_asymmetric() -> bool {
    AVAILABLE.load(Ordering::Relaxed)
}

/// The frequent side, for code that runs only if [`is_asymmetric`].
#[inline(always)]
pub fn light() {
    compiler_fence(Ordering::SeqCst);
    #[cfg(feature = "model")]
    super::model::light_barrier();
}

/// The frequent side, on any kernel.
#[inline]
pub fn light_or_full() {
    if is_asymmetric() { light() } else { fence(Ordering::SeqCst) }
}

/// The rare side: every running thread of the process executes a full fence.
pub fn heavy() {
    fence(Ordering::SeqCst);
    #[cfg(feature = "model")]
    super::model::heavy_barrier();
    if is_asymmetric() && !membarrier(libc::MEMBARRIER_CMD_PRIVATE_EXPEDITED) {
        fatal!("membarrier worked at start-up and now fails: {}", std::io::Error::last_os_error());
    }
}
