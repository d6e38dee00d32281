//! Hardware transactions, with concurrent software as the fallback.
//!
//! Hardware transactions make plain accesses, so they cannot run beside software ones. Each reads
//! the count of running fallbacks, and so is aborted when one starts. Anything unusual, such as an
//! explicit abort, cancels the hardware attempt. That leaves no trace, and the software attempt
//! that follows behaves as it always does.

use crossbeam_utils::CachePadded;

use super::Design;
use super::abort::Outcome;
use crate::sys::memory::{Address, Word};
use crate::sys::rtm::{self, Failure};
use crate::sys::stack::DeadFrames;
use crate::sys::sync::{AtomicUsize, Ordering};
use crate::sys::wait;
use crate::tx::Tx;

const TRIES: u32 = 5;

/// Running fallbacks, plus one while another path is in force.
static FALLBACKS: CachePadded<AtomicUsize> = CachePadded::new(AtomicUsize::new(1));

/// The path.
pub struct Hardware;

fn no_fallback_runs() -> bool {
    // The acquire pairs with `end_fallback`, so the fallback's writes are visible.
    FALLBACKS.load(Ordering::Acquire) == 0
}

/// Returns true inside a new hardware transaction, and false if software must run the attempt.
/// Only a thread with a hardware pass calls this, and only RTM processors issue one.
#[inline]
pub fn try_begin() -> bool {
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
pub fn cancel(tx: &Tx) -> ! {
    assert!(tx.mode.get() == crate::tx::Mode::Hardware);
    // SAFETY: that mode is only ever set inside a hardware transaction.
    unsafe { rtm::cancel() }
}

impl Design for Hardware {
    #[inline]
    fn begin(&self, tx: &Tx) {
        tx.direct.store(true, Ordering::Relaxed);
    }

    fn load(&self, _tx: &Tx, address: Address) -> Outcome<Word> {
        Ok(address.read())
    }

    fn store(&self, tx: &Tx, address: Address, value: Word, mask: Word) -> Outcome<()> {
        tx.wrote_in_hardware.set(true);
        address.write(value, mask);
        Ok(())
    }

    fn secure(&self, tx: &Tx) -> Outcome<()> {
        cancel(tx)
    }

    #[inline]
    fn commit(&self, tx: &Tx, _dead: DeadFrames) -> Outcome<()> {
        tx.direct.store(false, Ordering::Relaxed);
        // SAFETY: this design is only used inside a hardware transaction.
        unsafe { rtm::end() };
        tx.counters.updates.add(tx.wrote_in_hardware.take().into());
        tx.counters.hardware_commits.add(1);
        Ok(())
    }

    fn roll_back(&self, tx: &Tx, _dead: DeadFrames) {
        cancel(tx)
    }
}
