//! Time limits for waiting on a transaction that may itself be waiting for the waiter.
//!
//! Such a wait can only end at its limit. One time-out does little harm, but a program may block in
//! the same way again and again. So time-outs run up a debt, and while that is high the limits are short.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::checking::shortened;
use super::time::{MILLISECOND, now};

/// Full time-outs take at most one part in this many of the time.
const SHARE: u64 = 16;
/// The time that they may take in a burst.
const BURST: u64 = shortened(60 * MILLISECOND);
/// A short limit is the full one over this.
const HASTE: u64 = 32;

/// The record of one kind of time-out. It is advice, so nothing here orders anything.
#[derive(Default)]
pub struct Patience {
    /// When the debt will have been paid off.
    owes_until: AtomicU64,
}

impl Patience {
    /// No debt.
    pub const fn new() -> Patience {
        Patience { owes_until: AtomicU64::new(0) }
    }

    fn is_hasty(&self, now: u64) -> bool {
        self.owes_until.load(Relaxed) > now + SHARE * BURST
    }

    /// The limit in force for a wait that may take `full` nanoseconds.
    pub fn limit(&self, full: u64) -> u64 {
        if self.is_hasty(now()) { full / HASTE } else { full }
    }

    /// Records a time-out. A short one is free, or the limits might never grow again.
    pub fn charge(&self, waited: u64) {
        let now = now();
        if !self.is_hasty(now) {
            self.owes_until.store(self.owes_until.load(Relaxed).max(now) + SHARE * waited, Relaxed);
        }
    }

    /// Whether a wait that may take `full` must end after `waited`. If so, records the time-out.
    pub fn has_run_out(&self, full: u64, waited: u64) -> bool {
        let has_run_out = waited >= full / HASTE && waited >= self.limit(full);
        if has_run_out {
            self.charge(full);
        }
        has_run_out
    }

    /// Gives the limit in force to `wait`, which returns whether it ended in time.
    pub fn wait(&self, full: u64, wait: impl FnOnce(u64) -> bool) -> bool {
        let is_in_time = wait(self.limit(full));
        if !is_in_time {
            self.charge(full);
        }
        is_in_time
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn limits_shrink_only_after_a_burst_of_time_outs() {
        const FULL: u64 = 3600 * 1000 * MILLISECOND;
        let patience = Patience::new();
        patience.charge(BURST / 2);
        assert_eq!(patience.limit(FULL), FULL);
        assert!(!patience.has_run_out(FULL, FULL / 2));
        assert!(patience.has_run_out(FULL, FULL));
        assert_eq!(patience.limit(FULL), FULL / HASTE);
        assert!(patience.has_run_out(FULL, FULL / 2));
    }
}
