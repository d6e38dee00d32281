//! Times a fair sample of a thread's transactions, and the code before each.

use super::Pace;
use crate::sched::{Attempt, Begin, Nanos, ThreadId};

/// The times of one transaction. Waits for admission count in none of them.
#[derive(Clone, Copy, Debug, Default)]
pub struct Lap {
    /// From the previous commit to the first attempt.
    pub outside: Nanos,
    /// In attempts that aborted, and in the contention manager's pauses after them.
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
    /// When the attempt that has just aborted began.
    aborted_start: Option<Nanos>,
}

impl Stopwatch {
    pub fn new(interval: Nanos, thread: ThreadId) -> Stopwatch {
        let pace = Pace::new(interval, thread);
        Stopwatch { pace, previous_commit: None, lap: None, aborted_start: None }
    }

    pub fn begin(&mut self, event: &Begin) {
        let since = |then: Nanos| event.now.saturating_sub(then);
        let wasted = self.aborted_start.take().map_or(0, since);
        if event.retries == 0 {
            let outside = self.previous_commit.take().map(since);
            self.lap = outside.map(|outside| Lap { outside, ..Lap::default() });
        } else if let Some(lap) = &mut self.lap {
            lap.wasted += wasted;
        }
    }

    /// Returns whether the transaction is being timed.
    pub fn abort(&mut self, attempt: &Attempt<'_>) -> bool {
        self.aborted_start = attempt.started;
        self.lap.is_some()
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
