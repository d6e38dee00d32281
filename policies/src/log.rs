//! What a policy decided and why, as plain values in bounded memory.
//!
//! Times are the host's. One from before the policy's first event is 0. Throughputs are commits in
//! a second.

use alloc::collections::VecDeque;

use crate::prelude::*;
use crate::{Nanos, Path, ThreadId};

/// A full log keeps this many of its first entries, and as many of its latest.
const KEPT: usize = 512;

/// When there are this many forecasts, every other one is dropped.
const MOST_FORECASTS: usize = 256;

/// A policy's record of a run.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Log {
    /// The oldest first.
    pub entries: VecDeque<Entry>,
    /// The entries that were dropped from the middle.
    pub dropped: u64,
    /// A model's predictions beside what was measured, spread evenly over the run.
    pub forecasts: Vec<Forecast>,
    /// The model's latest prediction for each limit from 1 up.
    pub curve: Vec<f64>,
    /// Why the policy never acted, if it never did.
    pub inaction: Option<Inaction>,
    forecasts_made: u64,
    /// One forecast in 2 to this power is kept.
    thinning: u32,
}

/// One decision.
#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    /// When it was made.
    pub at: Nanos,
    /// What changed.
    pub change: Change,
    /// Why, as a phrase in lower case.
    pub reason: &'static str,
}

/// What a decision changed.
#[derive(Clone, Debug, PartialEq)]
pub enum Change {
    /// The admission limit, or the path.
    Limit {
        /// The new limit; `None` admits all.
        limit: Option<usize>,
        /// The new path, if the policy chooses paths.
        path: Option<Path>,
        /// The throughput before the change.
        before: Option<f64>,
        /// The throughput that the policy expected after it.
        predicted: Option<f64>,
        /// The throughput in the first window after it.
        measured: Option<f64>,
    },
    /// The core of a thread, with that core's run queue if the policy has queues.
    Move {
        /// The thread.
        thread: ThreadId,
        /// Where it was; `None` is unpinned.
        from: Option<usize>,
        /// Where it went.
        to: Option<usize>,
        /// The thread that it was moved next to.
        towards: Option<ThreadId>,
    },
}

/// A model's prediction for one window.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Forecast {
    /// When the window ended.
    pub at: Nanos,
    /// The threads that could run in it.
    pub limit: usize,
    /// The model's throughput.
    pub predicted: f64,
    /// The real one.
    pub measured: f64,
}

/// Why a policy never acted, and how near it came.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Inaction {
    /// A phrase in lower case.
    pub reason: &'static str,
    /// The figure that the policy goes by, such as "aborts for each commit".
    pub measure: &'static str,
    /// That figure at its nearest.
    pub reached: f64,
    /// What it would have had to pass.
    pub needed: f64,
}

impl Log {
    /// The log of a policy whose decisions are too many to list, and are counted in its figures.
    pub(crate) fn unless(has_acted: bool, inaction: Inaction) -> Log {
        Log::default().or_inaction(has_acted, inaction)
    }

    /// A copy for the report.
    pub(crate) fn or_inaction(&self, has_acted: bool, inaction: Inaction) -> Log {
        Log { inaction: (!has_acted).then_some(inaction), ..self.clone() }
    }

    pub(crate) fn push(&mut self, at: Nanos, change: Change, reason: &'static str) {
        if self.entries.len() == 2 * KEPT {
            self.entries.remove(KEPT);
            self.dropped += 1;
        }
        self.entries.push_back(Entry { at, change, reason });
    }

    /// Completes the latest change of limit, unless that has been done.
    pub(crate) fn measured(&mut self, throughput: f64) {
        if let Some(Entry { change: Change::Limit { measured, .. }, .. }) = self.entries.back_mut()
        {
            measured.get_or_insert(throughput);
        }
    }

    pub(crate) fn forecast(&mut self, forecast: Forecast) {
        if self.forecasts.len() == MOST_FORECASTS {
            self.forecasts = self.forecasts.iter().copied().step_by(2).collect();
            self.thinning += 1;
        }
        if self.forecasts_made.is_multiple_of(1 << self.thinning) {
            self.forecasts.push(forecast);
        }
        self.forecasts_made += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_run_keeps_its_first_and_last_decisions_and_evenly_spread_forecasts() {
        let mut log = Log::default();
        for at in 0..100_000 {
            log.push(at, Change::Move { thread: 0, from: None, to: None, towards: None }, "");
            log.forecast(Forecast { at, limit: 1, predicted: 1.0, measured: 1.0 });
        }
        let times: Vec<_> = log.entries.iter().map(|entry| entry.at).collect();
        assert_eq!(times, Vec::from_iter((0..512).chain(100_000 - 512..100_000)));
        assert_eq!(log.dropped, 100_000 - 1024);
        let times: Vec<_> = log.forecasts.iter().map(|forecast| forecast.at).collect();
        assert_eq!(times, Vec::from_iter((0..100_000).step_by(512)));
    }
}
