//! The way to wait for another thread: spin briefly, then sleep until it notifies.

use super::checking::{Bug, has_bug};
use super::sync::{AtomicU32, Ordering, fence};
use super::time::now;
use super::{futex, wait};

/// A limit that is never reached.
pub const FOR_EVER: u64 = u64::MAX;

const HAS_SLEEPERS: u32 = 1;

/// Tells waiters that their condition may have come true. With none asleep, that costs one fence.
///
/// The word counts notifications, above [`HAS_SLEEPERS`].
#[derive(Default)]
pub struct Signal(AtomicU32);

impl Signal {
    /// One with no waiter.
    pub const fn new() -> Signal {
        Signal(AtomicU32::new(0))
    }

    /// Waits until `ready`, for about `limit` nanoseconds at most, of which it spins for `spin`.
    /// Returns whether the condition came true.
    pub fn wait(&self, spin: u64, limit: u64, mut ready: impl FnMut() -> bool) -> bool {
        if wait::spinning(spin.min(limit), &mut ready) {
            return true;
        } else if limit <= spin || cfg!(feature = "model") && limit != FOR_EVER {
            return false;
        }
        let deadline = now().saturating_add(limit - spin);
        loop {
            let seen = self.0.fetch_or(HAS_SLEEPERS, Ordering::SeqCst) | HAS_SLEEPERS;
            // Orders the flag before the look at the condition. It pairs with the fence in `notify`.
            fence(Ordering::SeqCst);
            if !has_bug(Bug::BlindSleep) && ready() {
                return true;
            }
            let Some(left) = deadline.checked_sub(now()) else { return false };
            futex::sleep(&self.0, seen, if limit == FOR_EVER { FOR_EVER } else { left });
            if ready() {
                return true;
            }
        }
    }

    /// Wakes every waiter, after a change to their condition.
    #[inline]
    pub fn notify(&self) {
        // Orders the change before the look at the flag: we see a waiter, or it sees the change.
        fence(Ordering::SeqCst);
        if self.0.load(Ordering::Relaxed) & HAS_SLEEPERS != 0 {
            self.wake();
        }
    }

    #[cold]
    fn wake(&self) {
        // Adding 1 clears the flag and counts the notification.
        let next = |word: u32| (word & HAS_SLEEPERS != 0).then(|| word.wrapping_add(1));
        if self.0.fetch_update(Ordering::SeqCst, Ordering::SeqCst, next).is_ok() {
            futex::wake(&self.0, futex::ALL);
        }
    }
}
