//! A transaction's part in `stm_retry`.

use std::cell::Cell;

/// All but `is_watched` concern the running attempt.
pub struct Retry {
    pub(super) is_watched: Cell<bool>,
    /// Whether the running attempt is a watched one that has read a word.
    pub(super) has_read: Cell<bool>,
    /// When the sleep after the coming rollback ends at the latest.
    pub(super) sleeps_until: Cell<Option<u64>>,
}

impl Retry {
    pub(in crate::runtime) const fn new() -> Retry {
        Retry {
            is_watched: Cell::new(false),
            has_read: Cell::new(false),
            sleeps_until: Cell::new(None),
        }
    }

    /// The child of a `fork` has no watchers, so the next call starts afresh.
    pub(in crate::runtime) fn forget(&self) {
        self.is_watched.set(false);
        self.sleeps_until.set(None);
    }
}
