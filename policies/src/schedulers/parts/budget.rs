//! When a policy may next try something that is probably slower.

use crate::Nanos;

/// The share of a run that trials may lose.
const SHARE: f64 = 0.015;

/// The credit at the start, and the most that can be saved up, in nanoseconds.
const OPENING_CREDIT: f64 = 1e6;
const MOST_CREDIT: f64 = 1e9;

/// A loss that would lead beyond this debt is put down to a busy machine.
const MOST_DEBT: f64 = 0.5e6;

/// The rest after a trial doubles between these bounds while trials keep losing.
const FIRST_REST: Nanos = 4_000_000;
const LONGEST_REST: Nanos = 64_000_000;

/// A clear loss multiplies the rest by this.
const CLEAR_LOSS: Nanos = 6;

/// Pays for trials from a credit that grows with time.
pub struct Budget {
    credit: f64,
    rest: Nanos,
    due: Nanos,
}

impl Default for Budget {
    fn default() -> Budget {
        Budget { credit: OPENING_CREDIT, rest: FIRST_REST, due: 0 }
    }
}

impl Budget {
    /// This much of the run has passed.
    pub fn earn(&mut self, nanos: f64) {
        self.credit = MOST_CREDIT.min(self.credit + SHARE * nanos);
    }

    /// Whether a trial that may lose `stake` nanoseconds is due.
    pub fn allows(&self, now: Nanos, stake: f64) -> bool {
        now >= self.due && self.credit >= stake
    }

    /// A trial that took `nanos` ran at this share of the usual speed.
    pub fn lost(&mut self, now: Nanos, nanos: Nanos, speed: f64) {
        self.credit = (self.credit - nanos as f64 * (1.0 - speed).max(0.0)).max(-MOST_DEBT);
        self.rest = LONGEST_REST.min(2 * self.rest);
        self.due = now + self.rest;
    }

    /// Rests for much longer, after a loss that leaves no doubt.
    pub fn lost_clearly(&mut self, now: Nanos) {
        self.due = now + CLEAR_LOSS * self.rest;
    }

    /// A trial has won. The loser may have met a bad moment, so a return match soon follows.
    pub fn won(&mut self, now: Nanos) {
        self.credit = self.credit.max(OPENING_CREDIT);
        self.rest = FIRST_REST;
        self.due = now + self.rest;
    }
}
