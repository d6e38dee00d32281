//! Turns a window of samples into the chain's parameters, and answers what-if questions.

use super::chain;
use crate::Nanos;
use crate::prelude::*;
use crate::schedulers::parts::{Lap, Mean};

/// A state with fewer commits than this counts as unseen.
const FEWEST_COMMITS: f64 = 30.0;

/// The share of its distance from "no effect" that an estimate keeps over a window without news.
const AGEING: f64 = 0.9;

/// One timed attempt.
#[derive(Clone, Copy)]
pub struct Run {
    /// The transactions that were running when it ended, itself included.
    pub state: usize,
    pub wasted: Nanos,
    /// For a run that committed, its transaction's times.
    pub committed: Option<Lap>,
}

#[derive(Clone, Copy, Default)]
struct Runs {
    useful: Mean,
    aborted: Mean,
}

impl Runs {
    fn add(&mut self, run: &Run) {
        self.aborted.sum += run.wasted as f64;
        match run.committed {
            Some(lap) => self.useful.add(lap.useful.max(1) as f64),
            None => self.aborted.count += 1.0,
        }
    }
}

/// The samples taken under one limit.
#[derive(Default)]
pub struct Window {
    /// Entry k - 1 is state k.
    states: Vec<Runs>,
    all: Runs,
    state: Mean,
    outside: Mean,
}

impl Window {
    pub fn add(&mut self, run: &Run, limit: usize) {
        // A descheduled thread that has lost its slot still counts as running.
        let state = run.state.clamp(1, limit);
        if self.states.len() < state {
            self.states.resize(state, Runs::default());
        }
        self.states[state - 1].add(run);
        self.all.add(run);
        self.state.add(state as f64);
        if let Some(lap) = run.committed {
            self.outside.add(lap.outside as f64);
        }
    }

    pub fn commits(&self) -> u64 {
        self.all.useful.count as u64
    }
}

/// The last window, and what must be remembered while only one transaction runs at a time.
#[derive(Default)]
pub struct Model {
    window: Window,
    limit: usize,
    pairwise: f64,
    aborted_run: f64,
    /// How much longer a run takes among others than under a limit of 1, which may use the solo
    /// path; 0 is no longer.
    crowding: f64,
}

impl Model {
    pub fn update(&mut self, window: Window, limit: usize) {
        let Runs { useful, aborted } = window.all;
        if limit > 1 {
            // The floor keeps equation 18 defined when overlaps were too rare to be seen.
            let running = window.state.value().max(1.1);
            let abort = aborted.count / (aborted.count + useful.count);
            self.pairwise = chain::pairwise_probability(abort, running);
            self.aborted_run = aborted.value();
            self.crowding *= AGEING.sqrt();
        } else if self.limit > 1 {
            self.crowding = (self.window.all.useful.value() / useful.value() - 1.0).clamp(0.0, 3.0);
        } else {
            self.pairwise *= AGEING;
            self.crowding *= AGEING.sqrt();
        }
        (self.window, self.limit) = (window, limit);
    }

    /// The mean time from one commit of a thread to its next, waits aside.
    pub fn cycle(&self) -> Option<f64> {
        let Runs { useful, aborted } = self.window.all;
        (useful.count > 0.0)
            .then(|| (useful.sum + aborted.sum + self.window.outside.sum) / useful.count)
    }

    /// The throughput for each limit from 1 to `ceiling`, the number of threads that can run.
    ///
    /// A thread keeps its slot through a pause shorter than `grace`. With such pauses the threads
    /// beyond the limit do not run at all, so the chain's population is the limit itself.
    pub fn what_if(&self, ceiling: usize, grace: Nanos) -> Vec<f64> {
        let outside = self.window.outside.value().max(1.0);
        let (measured, crowding) = (self.window.all.useful.value(), 1.0 + self.crowding);
        let (alone, among_others) = match self.limit {
            1 => (measured, measured * crowding),
            _ => (measured / crowding, measured),
        };
        let times: Vec<f64> = (1..=ceiling).map(|state| self.time(state, among_others)).collect();
        let predict = |limit: usize| {
            let threads = if outside < grace as f64 { limit } else { ceiling };
            chain::throughput(
                threads,
                outside,
                if limit == 1 { core::slice::from_ref(&alone) } else { &times[..limit] },
            )
        };
        (1..=ceiling).map(predict).collect()
    }

    /// The time to commit in a state (equations 4, 5 and 7), measured or else filled in.
    fn time(&self, state: usize, useful: f64) -> f64 {
        match self.window.states.get(state - 1) {
            Some(runs) if self.limit > 1 && runs.useful.count >= FEWEST_COMMITS => {
                (runs.useful.sum + runs.aborted.sum) / runs.useful.count
            }
            _ => {
                let abort = chain::abort_probability(self.pairwise, state as f64).min(1.0 - 1e-9);
                useful + self.aborted_run * abort / (1.0 - abort)
            }
        }
    }
}
