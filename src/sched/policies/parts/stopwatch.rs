//! Times a fair sample of a thread's transactions, and the code before each.

use super::Pace;
use crate::sched::{Attempt, Begin, Nanos, ThreadId};

/// The times of one transaction. Waits for admission count in none of them.
#[derive(Clone, Copy, Debug, Default)]
pub struct Lap {
    /// From the previous commit to the first attempt.
    pub outside: Nanos,
    /// In attempts that aborted.
    pub wasted: Nanos,
    /// In the attempt that committed.
    pub useful: Nanos,
}

impl Lap {
    pub fn total(&self) -> Nanos {
        self.outside + self.wasted + self.useful
    }

    /// Whether the lap is so much longer than the usual one that the thread was probably
    /// descheduled or at a barrier.
    pub fn is_spike(&self, usual: Option<f64>) -> bool {
        usual.is_some_and(|usual| self.total() as f64 > (100.0 * usual).max(200_000.0))
    }
}

/// Observes transactions in pairs: the first one's commit starts the lap of the second.
pub struct Stopwatch {
    pub pace: Pace,
    previous_commit: Option<Nanos>,
    lap: Option<Lap>,
}

impl Stopwatch {
    pub fn new(interval: Nanos, thread: ThreadId) -> Stopwatch {
        Stopwatch { pace: Pace::new(interval, thread), previous_commit: None, lap: None }
    }

    pub fn begin(&mut self, event: &Begin) {
        if event.retries == 0 {
            let outside = self.previous_commit.take().map(|then| event.now.saturating_sub(then));
            self.lap = outside.map(|outside| Lap { outside, ..Lap::default() });
        }
    }

    /// Returns the attempt's length, if the transaction is being timed.
    pub fn abort(&mut self, attempt: &Attempt<'_>) -> Option<Nanos> {
        let length = attempt.now.saturating_sub(attempt.started?);
        self.lap.as_mut()?.wasted += length;
        Some(length)
    }

    /// Returns the lap, if the transaction was timed, and the skip count.
    pub fn commit(&mut self, attempt: &Attempt<'_>, skipped: u64) -> (Option<Lap>, u32) {
        let timed = self.lap.take().zip(attempt.started);
        let lap =
            timed.map(|(lap, start)| Lap { useful: attempt.now.saturating_sub(start), ..lap });
        let starts_pair = lap.is_none() && self.pace.is_due(skipped);
        let skip = if starts_pair {
            self.pace.observe_next(skipped)
        } else {
            self.pace.skip(attempt.now, skipped)
        };
        let times_next = starts_pair || (skip == 0 && lap.is_some());
        self.previous_commit = times_next.then_some(attempt.now);
        (lap, skip)
    }
}
