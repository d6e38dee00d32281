//! Times a fair sample of a thread's transactions, and the code before each.

use super::Pace;
use crate::{Attempt, Begin, Host, Nanos, ThreadId};

/// A shorter delay before an attempt is only the cost of observing it.
const SHORTEST_HOLD_UP: Nanos = 2_000;

/// The times of one transaction. Waits for admission count in none of them.
#[derive(Clone, Copy, Debug, Default)]
pub struct Lap {
    /// From the previous commit to the first attempt.
    pub outside: Nanos,
    /// In attempts that aborted, in the pauses after them, and in giving way to starving threads.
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
    thread: ThreadId,
    /// When the latest attempt asked to begin.
    asked: Nanos,
    /// The time that the thread had spent in line by then.
    queued: Nanos,
    previous_commit: Option<Nanos>,
    lap: Option<Lap>,
    /// When the attempt that has just aborted began.
    aborted_start: Option<Nanos>,
}

impl Stopwatch {
    pub fn new(interval: Nanos, thread: ThreadId) -> Stopwatch {
        let pace = Pace::new(interval, thread);
        Stopwatch {
            pace,
            thread,
            asked: 0,
            queued: 0,
            previous_commit: None,
            lap: None,
            aborted_start: None,
        }
    }

    pub fn begin(&mut self, event: &Begin, host: &dyn Host) {
        (self.asked, self.queued) = (event.now, host.delays(self.thread).for_seats);
        let since = |then: Nanos| event.now.saturating_sub(then);
        let wasted = self.aborted_start.take().map_or(0, since);
        if event.retries == 0 {
            let outside = self.previous_commit.take().map(since);
            self.lap = outside.map(|outside| Lap { outside, ..Lap::default() });
        } else if let Some(lap) = &mut self.lap {
            lap.wasted += wasted;
        }
    }

    fn count_hold_up(&mut self, attempt: &Attempt<'_>, host: &dyn Host) {
        let delay = attempt.started.map_or(0, |started| started.saturating_sub(self.asked));
        if let Some(lap) = self.lap.as_mut().filter(|_| delay >= SHORTEST_HOLD_UP) {
            lap.wasted += delay.saturating_sub(host.delays(self.thread).for_seats - self.queued);
        }
    }

    /// Returns whether the transaction is being timed.
    pub fn abort(&mut self, attempt: &Attempt<'_>, host: &dyn Host) -> bool {
        self.count_hold_up(attempt, host);
        self.aborted_start = attempt.started;
        self.lap.is_some()
    }

    /// Returns the lap, if the transaction was timed, and the skip count.
    pub fn commit(
        &mut self,
        attempt: &Attempt<'_>,
        skipped: u64,
        host: &dyn Host,
    ) -> (Option<Lap>, u32) {
        self.count_hold_up(attempt, host);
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
