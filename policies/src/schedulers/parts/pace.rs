//! Chooses how many transactions to skip, so that observing takes a small share of the time.

use crate::{Nanos, ThreadId};

/// The skip count of a policy that has nothing to learn from commits.
pub const UNTIL_ABORT: u32 = u32::MAX;

/// Bounds how long a policy stays blind when short transactions give way to long ones.
const LONGEST_GAP: u64 = 4096;

/// Observes about one transaction of a thread in each interval of time.
pub struct Pace {
    /// The time to aim for between observations.
    pub interval: Nanos,
    planned_at: Nanos,
    commits_since: u64,
    gap: u64,
    remaining: u64,
    random: fastrand::Rng,
}

impl Pace {
    pub fn new(interval: Nanos, thread: ThreadId) -> Pace {
        let random = fastrand::Rng::with_seed(thread as u64);
        Pace { interval, planned_at: 0, commits_since: 0, gap: 0, remaining: 0, random }
    }

    /// Whether this commit is the planned observation, and not an early one caused by an abort.
    pub fn is_due(&self, skipped: u64) -> bool {
        skipped >= self.remaining
    }

    /// Counts a commit and moves the planned observation to the next transaction.
    pub fn observe_next(&mut self, skipped: u64) -> u32 {
        self.commits_since += skipped + 1;
        self.remaining = 0;
        0
    }

    /// Counts a commit and returns the skip count. An early event does not restart the countdown,
    /// so the planned observations are a fair sample however often transactions abort.
    pub fn skip(&mut self, now: Nanos, skipped: u64) -> u32 {
        self.commits_since += skipped + 1;
        if self.is_due(skipped) {
            self.plan(now);
        } else {
            self.remaining -= skipped + 1;
        }
        self.remaining as u32
    }

    fn plan(&mut self, now: Nanos) {
        let elapsed = now.saturating_sub(self.planned_at).max(1);
        let fitting = self.interval.saturating_mul(self.commits_since) / elapsed;
        self.gap = fitting.min(4 * self.gap + 4).min(LONGEST_GAP);
        // A fixed gap could keep landing on the same block of a program's loop.
        self.remaining = self.random.u64(self.gap / 2..=self.gap + self.gap / 2);
        (self.planned_at, self.commits_since) = (now, 0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The planned observations in 100 ms, if every `abort_every`th transaction raises an event.
    fn observations(length: Nanos, abort_every: u64) -> u64 {
        let mut pace = Pace::new(10_000, 0);
        let (mut skip, mut skipped, mut planned) = (0, 0, 0);
        for n in 1..=100_000_000 / length {
            if skipped < skip && n % abort_every != 0 {
                skipped += 1;
                continue;
            }
            planned += u64::from(skipped == skip);
            (skip, skipped) = (pace.skip(n * length, skipped).into(), 0);
        }
        planned
    }

    #[test]
    fn short_transactions_are_observed_once_an_interval_whatever_the_aborts() {
        for abort_every in [3, u64::MAX] {
            assert!((9_000..11_000).contains(&observations(200, abort_every)));
        }
    }

    #[test]
    fn long_transactions_are_all_observed() {
        assert_eq!(observations(50_000, u64::MAX), 2_000);
    }
}
