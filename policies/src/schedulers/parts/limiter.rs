//! The admission limit of a policy that adjusts one, with its record for the report.

use super::{Figures, Mean, per_second};
use crate::log::{Change, Inaction, Log};
use crate::prelude::*;
use crate::{Decision, Host, Nanos};

const EVERYONE: usize = usize::MAX;

/// A limit that a policy has chosen. Throughputs are commits in a nanosecond.
pub struct Choice {
    pub at: Nanos,
    pub limit: usize,
    pub reason: &'static str,
    /// The throughput of the window that has just ended.
    pub measured: f64,
    /// The throughput that is expected of the limit.
    pub predicted: Option<f64>,
}

/// A limit between 1 and [`Limiter::ceiling`]. The ceiling admits every thread: the kernel shares
/// cores among them more cheaply than seats do.
#[derive(Default)]
pub struct Limiter {
    /// The ceiling admits one thread for each core instead.
    pub never_oversubscribes: bool,
    /// The limit is the seats of this serial queue, and so admits transaction by transaction.
    pub queue: Option<usize>,
    pub log: Log,
    decided: Option<usize>,
    changes: u64,
    chosen: Mean,
    lowest: Option<usize>,
    last: usize,
    /// The best that another limit was ever predicted to do over the current one, and the bar.
    nearest: Option<(f64, f64)>,
}

impl Limiter {
    /// The highest limit that means anything: more threads than cores never run at once.
    pub fn ceiling(host: &dyn Host) -> usize {
        host.threads().min(host.cores()).max(1)
    }

    /// The limit with the highest of the throughputs predicted for 1, 2 and so on, or the current
    /// one if that would add no more than the fraction `gain`.
    pub fn best(&mut self, predicted: &[f64], current: usize, gain: f64) -> usize {
        let advantage = |limit: usize| predicted[limit - 1] / predicted[current - 1];
        let others = (1..=predicted.len()).filter(|limit| *limit != current);
        let Some(best) = others.max_by(|a, b| advantage(*a).total_cmp(&advantage(*b))) else {
            return current;
        };
        let nearest = self.nearest.map_or(0.0, |(nearest, _)| nearest).max(advantage(best));
        self.nearest = Some((nearest, 1.0 + gain));
        if advantage(best) > 1.0 + gain { best } else { current }
    }

    /// Sets the first limit. Later calls do nothing, so what was learnt outlives the threads.
    pub fn start(&mut self, limit: usize, host: &dyn Host) {
        if self.decided.is_none() {
            self.last = limit.min(host.cores());
            self.decide(if limit >= host.cores() { EVERYONE } else { limit }, host);
        }
    }

    /// Sets a limit that the user has named, even one above the ceiling.
    pub fn hold(&mut self, limit: usize, host: &dyn Host) {
        self.last = limit;
        self.decide(limit, host);
    }

    /// The number of threads that may run now.
    pub fn current(&self, host: &dyn Host) -> usize {
        self.decided.unwrap_or(EVERYONE).min(Limiter::ceiling(host))
    }

    /// Returns whether that changes the limit in force.
    pub fn set(&mut self, choice: Choice, host: &dyn Host) -> bool {
        let ceiling = Limiter::ceiling(host);
        self.last = choice.limit.clamp(1, ceiling);
        self.chosen.add(self.last as f64);
        self.lowest = Some(self.last.min(self.lowest.unwrap_or(usize::MAX)));
        self.log.measured(per_second(choice.measured));
        let limit = match self.last == ceiling {
            true if self.never_oversubscribes && host.threads() > ceiling => ceiling,
            true => EVERYONE,
            false => self.last,
        };
        let admitted = |limit: usize| limit.min(host.threads());
        let is_change = admitted(limit) != admitted(self.decided.unwrap_or(EVERYONE));
        if is_change {
            self.changes += 1;
            let change = Change::Limit {
                limit: (limit != EVERYONE).then_some(limit),
                path: None,
                before: Some(per_second(choice.measured)),
                predicted: choice.predicted.map(per_second),
                measured: None,
            };
            self.log.push(choice.at, change, choice.reason);
        }
        self.decide(limit, host);
        is_change
    }

    fn decide(&mut self, limit: usize, host: &dyn Host) {
        if self.decided.replace(limit) != Some(limit) {
            host.decide(match self.queue {
                Some(queue) => Decision::Seats(queue, limit),
                None => Decision::Limit((limit != EVERYONE).then_some(limit)),
            });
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

    /// The log for the report.
    pub fn account(&self) -> Log {
        let inaction = match self.nearest {
            Some((reached, needed)) => Inaction {
                reason: "no other limit was predicted to be faster",
                measure: "predicted speed-up",
                reached,
                needed,
            },
            None => Inaction {
                reason: "too few transactions ran side by side",
                measure: "windows measured with two threads or more",
                reached: self.chosen.count,
                needed: self.chosen.count + 1.0,
            },
        };
        self.log.or_inaction(self.changes > 0, inaction)
    }
}
