//! Hardware transactions, with concurrent software as the fallback.
//!
//! Hardware transactions make plain accesses, so they cannot run beside software ones. Each reads
//! the count of running fallbacks, and so is aborted when one starts. Anything unusual, such as an
//! explicit abort, cancels the hardware attempt. That leaves no trace, and the software attempt
//! that follows behaves as it always does.

use crossbeam_utils::CachePadded;

use super::attempt::{Algorithm, Attempt};
use crate::memory::abort::Outcome;
use crate::sys::memory::{Address, Word};
use crate::sys::rtm::{self, Failure};
use crate::sys::stack::DeadFrames;
use crate::sys::sync::{AtomicBool, AtomicUsize, Ordering};
use crate::sys::wait;
use crate::threads::PerThread;

const TRIES: u32 = 5;

/// Running fallbacks, plus one while another path is in force.
static FALLBACKS: CachePadded<AtomicUsize> = CachePadded::new(AtomicUsize::new(1));

/// Whether each thread's transaction has written. Padded, since sharing a line would abort them.
static HAS_WRITTEN: PerThread<CachePadded<AtomicBool>> = PerThread::new();

/// The method. An attempt has it only inside a hardware transaction, after [`try_begin`].
pub struct Hardware;

fn no_fallback_runs() -> bool {
    // The acquire pairs with `end_fallback`, so the fallback's writes are visible.
    FALLBACKS.load(Ordering::Acquire) == 0
}

/// Returns true inside a new hardware transaction, and false if software must run the attempt.
/// Only a thread with a hardware pass calls this, and only RTM processors issue one.
#[inline]
pub fn try_begin(attempt: &Attempt) -> bool {
    HAS_WRITTEN.own(attempt.thread()).store(false, Ordering::Relaxed);
    for tries in 0..TRIES {
        if !wait::briefly(no_fallback_runs) {
            break;
        }
        // SAFETY: see above.
        match unsafe { rtm::begin() } {
            Ok(()) if no_fallback_runs() => return true,
            // SAFETY: the transaction has just begun, and has done nothing.
            Ok(()) => unsafe { rtm::end() },
            Err(Failure::Transient) => wait::spin(1 << tries),
            Err(Failure::Cancelled | Failure::Lasting) => break,
        }
    }
    false
}

/// Stops hardware transactions until [`end_fallback`].
pub fn begin_fallback() {
    FALLBACKS.fetch_add(1, Ordering::SeqCst);
}

/// A fallback has released its locks.
pub fn end_fallback() {
    FALLBACKS.fetch_sub(1, Ordering::Release);
}

/// Abandons the running hardware attempt; [`try_begin`] then returns false.
fn cancel() -> ! {
    // SAFETY: see `Hardware`.
    unsafe { rtm::cancel() }
}

impl Algorithm for Hardware {
    fn begin(_attempt: &Attempt) {}

    #[inline(always)]
    fn try_load(_attempt: &Attempt, address: Address) -> Option<Word> {
        Some(address.read())
    }

    fn load(_attempt: &Attempt, address: Address) -> Outcome<Word> {
        Ok(address.read())
    }

    fn store(attempt: &Attempt, address: Address, value: Word, mask: Word) -> Outcome<()> {
        HAS_WRITTEN.own(attempt.thread()).store(true, Ordering::Relaxed);
        address.write(value, mask);
        Ok(())
    }

    /// The block's readers are aborted when `free` writes to it.
    fn claim(_attempt: &Attempt, _address: Address) -> Outcome<()> {
        Ok(())
    }

    fn secure(_attempt: &Attempt) -> Outcome<()> {
        cancel()
    }

    #[inline]
    fn commit(_attempt: &Attempt, _dead: DeadFrames) -> Outcome<()> {
        // SAFETY: see `Hardware`.
        unsafe { rtm::end() };
        Ok(())
    }

    fn roll_back(_attempt: &Attempt, _dead: DeadFrames) {
        cancel()
    }

    fn has_written(attempt: &Attempt) -> bool {
        HAS_WRITTEN.own(attempt.thread()).load(Ordering::Relaxed)
    }
}
