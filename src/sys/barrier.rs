//! An asymmetric store-load fence: free on the frequent side, a system call on the rare one.
//!
//! If one thread runs `store A; light(); load B` and another `store B; heavy(); load A`, at least
//! one sees the other's store.

use std::sync::atomic::{AtomicBool, compiler_fence};

use super::guest::keeping_errno;
use super::sync::{Ordering, fence};
use super::time::MILLISECOND;
use super::wait;

/// Stands in for `membarrier` once that is refused. A store leaves its processor's buffer within
/// microseconds, and at the latest with the next timer interrupt, which this outlasts.
const DRAIN: u64 = 12 * MILLISECOND;

static AVAILABLE: AtomicBool = AtomicBool::new(false);
/// Whether `membarrier` worked at start-up. Threads may then count on it, even once it is refused.
static PROMISED: AtomicBool = AtomicBool::new(false);
/// Whether they have all been sent to [`full`] since.
static REDIRECTED: AtomicBool = AtomicBool::new(false);

fn membarrier(command: libc::c_int) -> bool {
    // SAFETY: the call takes no pointers.
    let call = || unsafe { libc::syscall(libc::SYS_membarrier, command, 0, 0) == 0 };
    cfg!(feature = "model") || keeping_errno(call)
}

/// Runs as the library is loaded. Once the process has a second thread, the kernel takes milliseconds
/// to register it.
#[used]
#[unsafe(link_section = ".init_array.00101")]
static AT_LOAD: extern "C" fn() = {
    extern "C" fn register() {
        membarrier(libc::MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED);
    }
    register
};

/// Finds out whether `membarrier` works. Call before any other function here.
pub fn init() {
    let available = membarrier(libc::MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED)
        && membarrier(libc::MEMBARRIER_CMD_PRIVATE_EXPEDITED);
    AVAILABLE.store(available, Ordering::Relaxed);
    PROMISED.store(available, Ordering::Relaxed);
    REDIRECTED.store(false, Ordering::Relaxed);
}

/// Whether [`light`] may be used.
#[inline]
pub fn is_asymmetric() -> bool {
    AVAILABLE.load(Ordering::SeqCst)
}

/// The frequent side, for code that runs only if [`is_asymmetric`].
#[inline(always)]
pub fn light() {
    compiler_fence(Ordering::SeqCst);
    #[cfg(feature = "model")]
    super::model::light_barrier();
}

/// The frequent side, on any kernel. An ordinary fence is then enough on the other side.
#[inline]
pub fn full() {
    fence(Ordering::SeqCst);
}

/// The rare side: every running thread of the process executes a full fence.
pub fn heavy() {
    fence(Ordering::SeqCst);
    #[cfg(feature = "model")]
    super::model::heavy_barrier();
    let has_worked = is_asymmetric() && membarrier(libc::MEMBARRIER_CMD_PRIVATE_EXPEDITED);
    if !has_worked && PROMISED.load(Ordering::Relaxed) {
        AVAILABLE.store(false, Ordering::SeqCst);
        wait::within(DRAIN, || false);
        fence(Ordering::SeqCst);
    }
}

/// [`heavy`], for a frequent side that `redirect` makes look at [`is_asymmetric`] again. So a
/// program that comes to refuse `membarrier` pays for the long wait once.
pub fn heavy_or_redirect(redirect: impl FnOnce()) {
    let is_lost = || !is_asymmetric() && PROMISED.load(Ordering::Relaxed);
    if is_lost() && REDIRECTED.load(Ordering::SeqCst) {
        return fence(Ordering::SeqCst);
    }
    heavy();
    if is_lost() {
        redirect();
        heavy();
        REDIRECTED.store(true, Ordering::SeqCst);
    }
}
