//! The admission limit of a policy that adjusts one, with its record for the report.

use super::{Figures, Mean};
use crate::prelude::*;
use crate::{Decision, Host};

const EVERYONE: usize = usize::MAX;

/// A limit between 1 and [`Limiter::ceiling`]. The ceiling admits every thread: the kernel shares
/// cores among them more cheaply than seats do.
#[derive(Default)]
pub struct Limiter {
    /// The ceiling admits one thread for each core instead.
    never_oversubscribes: bool,
    decided: Option<usize>,
    changes: u64,
    chosen: Mean,
    lowest: Option<usize>,
    last: usize,
}

impl Limiter {
    /// For a model that would mistake preemption for conflict.
    pub fn within_cores() -> Limiter {
        Limiter { never_oversubscribes: true, ..Limiter::default() }
    }

    /// The highest limit that means anything: more threads than cores never run at once.
    pub fn ceiling(host: &dyn Host) -> usize {
        host.threads().min(host.cores()).max(1)
    }

    /// The limit with the highest of the throughputs predicted for 1, 2 and so on, or the current
    /// one if that would add no more than the fraction `gain`.
    pub fn best(predicted: &[f64], current: usize, gain: f64) -> usize {
        let at = |limit: usize| predicted[limit - 1];
        let best = (1..=predicted.len()).max_by(|a, b| at(*a).total_cmp(&at(*b)));
        best.filter(|best| at(*best) > at(current) * (1.0 + gain)).unwrap_or(current)
    }

    /// Sets the first limit. Later calls do nothing, so what was learnt outlives the threads.
    pub fn start(&mut self, limit: usize, host: &dyn Host) {
        if self.decided.is_none() {
            self.last = limit.min(host.cores());
            self.decide(if limit >= host.cores() { EVERYONE } else { limit }, host);
        }
    }

    /// The number of threads that may run now.
    pub fn current(&self, host: &dyn Host) -> usize {
        self.decided.unwrap_or(EVERYONE).min(Limiter::ceiling(host))
    }

    pub fn set(&mut self, limit: usize, host: &dyn Host) {
        let ceiling = Limiter::ceiling(host);
        self.last = limit.clamp(1, ceiling);
        self.changes += u64::from(self.last != self.current(host));
        self.chosen.add(self.last as f64);
        self.lowest = Some(self.last.min(self.lowest.unwrap_or(usize::MAX)));
        self.decide(if self.last == ceiling { EVERYONE } else { self.last }, host);
    }

    fn decide(&mut self, limit: usize, host: &dyn Host) {
        let limit = if self.never_oversubscribes { limit.min(host.cores()) } else { limit };
        if self.decided.replace(limit) != Some(limit) {
            host.decide(Decision::Limit((limit != EVERYONE).then_some(limit)));
        }
    }

    pub fn figures(&self) -> Figures {
        let last = self.last as f64;
        vec![
            ("limits chosen", self.chosen.count),
            ("limit changes", self.changes as f64),
            ("last limit", last),
            ("lowest limit", self.lowest.unwrap_or(self.last) as f64),
            ("mean limit", if self.lowest.is_some() { self.chosen.value() } else { last }),
        ]
    }
}
