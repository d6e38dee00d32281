//! What the threads have measured under one limit.

use crate::prelude::*;
use crate::schedulers::parts::Mean;

/// Sums over some stretches of time. Times are in nanoseconds.
#[derive(Clone, Default)]
pub struct Samples {
    /// The time for which threads ran, waits for a seat aside, and what they did in it. Nearly all
    /// of those transactions were skipped, so observing has not lengthened them.
    pub busy: f64,
    pub commits: f64,
    pub aborts: f64,
    pub lock_waits: f64,
    /// The further time for which they stood still, as at a barrier, while no other had their core.
    pub stalled: f64,
    /// The timed transactions, and their parts. They tell how `busy` divides.
    pub laps: f64,
    pub outside: f64,
    pub useful: f64,
    pub wasted: f64,
    /// Entry k - 1 has the time in runs that ended in state k, for each commit in that state. Only
    /// admission transaction by transaction counts the state.
    pub states: Vec<Mean>,
    /// The time that blocked transactions waited, for each commit that they had to wait for.
    pub blocked: Mean,
}

impl Samples {
    /// Scales these by `weight`, and adds `next`.
    pub fn extend(&mut self, weight: f64, next: &Samples) {
        let blend = |old: &mut f64, new: f64| *old = *old * weight + new;
        blend(&mut self.busy, next.busy);
        blend(&mut self.commits, next.commits);
        blend(&mut self.aborts, next.aborts);
        blend(&mut self.lock_waits, next.lock_waits);
        blend(&mut self.stalled, next.stalled);
        blend(&mut self.laps, next.laps);
        blend(&mut self.outside, next.outside);
        blend(&mut self.useful, next.useful);
        blend(&mut self.wasted, next.wasted);
        self.states.resize(self.states.len().max(next.states.len()), Mean::default());
        let means = core::iter::once(&mut self.blocked).chain(&mut self.states);
        let mut news = core::iter::once(&next.blocked).chain(&next.states).copied();
        for mean in means {
            let new = news.next().unwrap_or_default();
            blend(&mut mean.sum, new.sum);
            blend(&mut mean.count, new.count);
        }
    }

    /// Starts afresh, and keeps the memory.
    pub fn clear(&mut self) {
        self.extend(0.0, &Samples::default());
    }

    pub fn state(&mut self, state: usize) -> &mut Mean {
        self.states.resize(self.states.len().max(state), Mean::default());
        &mut self.states[state - 1]
    }

    /// The mean time from one commit of a thread to its next, waits for a seat aside.
    pub fn cycle(&self) -> f64 {
        self.busy.max(1.0) / self.commits.max(1.0)
    }
}

/// Whether so many attempts abort that a lack of commits is the limit's doing, and no disturbance.
pub fn is_thrashing(aborts: f64, commits: f64) -> bool {
    aborts > commits + 16.0
}
