//! Shrink (Dragojević and others, 2009): a struggling thread predicts its accesses from its last
//! attempts, and is serialised when another thread is writing one of them.

use alloc::collections::VecDeque;

use super::parts::{
    Bloom, Counter, Figures, Intensity, Peak, UNTIL_ABORT, count, newly_skipped, real, spread,
};
use crate::log::Log;
use crate::prelude::*;
use crate::{Agent, Attempt, Begin, Conflict, Host, Scheduler, SchedulerSpec, Start, ThreadId};

pub(super) const SPEC: SchedulerSpec = SchedulerSpec {
    name: "shrink",
    summary: "Serialises a struggling thread when another is writing what it is likely to touch",
    options: &[
        real("threshold", [0.0, 1.0], "0.5", "The success rate below which it predicts"),
        count("history", [1, 16], "4", "The read sets that it remembers"),
    ],
    build: &|options| {
        Arc::new(Shrink {
            threshold: options.real("threshold"),
            history: options.count("history") as usize,
            predictions: Counter::default(),
            serialised: Counter::default(),
            failure: Peak::default(),
        })
    },
};

/// The weight of the past in the success rate.
const ALPHA: f64 = 0.75;

/// A thread starts to remember read sets when its success rate is this close to the threshold.
const MARGIN: f64 = 0.2;

/// Bounds the addresses taken from a set, and so the cost of an attempt.
const MOST_ADDRESSES: usize = 64;

struct Shrink {
    threshold: f64,
    history: usize,
    predictions: Counter,
    serialised: Counter,
    failure: Peak,
}

impl Scheduler for Shrink {
    fn join(self: Arc<Self>, thread: ThreadId, _host: &dyn Host) -> Box<dyn Agent> {
        let (read_sets, predicted) = (VecDeque::new(), Vec::new());
        Box::new(Forecaster { shared: self, thread, failure: Intensity(0.0), read_sets, predicted })
    }

    fn wants_reads(&self) -> bool {
        true
    }

    fn report(&self) -> Figures {
        vec![
            ("predictions", self.predictions.figure()),
            ("attempts serialised", self.serialised.figure()),
        ]
    }

    fn log(&self) -> Log {
        let reason = match self.predictions.any() {
            true => "no predicted address was being written",
            false => "no thread aborted often enough to predict its accesses",
        };
        Log::unless(
            self.serialised.any(),
            self.failure.short_of(1.0 - self.threshold, "share of attempts that abort", reason),
        )
    }
}

struct Forecaster {
    shared: Arc<Shrink>,
    thread: ThreadId,
    failure: Intensity,
    /// The latest first.
    read_sets: VecDeque<Bloom<16>>,
    predicted: Vec<usize>,
}

impl Forecaster {
    fn success_is_below(&self, margin: f64) -> bool {
        1.0 - self.failure.0 < self.shared.threshold + margin
    }

    /// Predicts the reads that recur. A set counts for less the older it is, and an address needs
    /// the weight of the latest.
    fn predict_reads(&mut self, reads: &[usize]) {
        self.predicted.clear();
        if !self.success_is_below(MARGIN) {
            return;
        }
        // Both ends recur: a search starts at a root, and a retry stops where the last try did.
        let (head, rest) = reads.split_at(reads.len().min(MOST_ADDRESSES / 2));
        let tail = &rest[rest.len().saturating_sub(MOST_ADDRESSES / 2)..];
        let reads = head.iter().chain(tail).copied();
        let history = self.shared.history;
        let confidence = |address: usize| -> usize {
            let sets = self.read_sets.iter().enumerate();
            sets.filter(|(_, set)| set.contains(address)).map(|(age, _)| history - age).sum()
        };
        self.predicted.extend(reads.clone().filter(|address| confidence(*address) >= history));
        self.read_sets.truncate(history - 1);
        self.read_sets.push_front(Bloom::of(reads));
    }
}

impl Agent for Forecaster {
    fn begin(&mut self, _event: &Begin, host: &dyn Host) -> Start {
        if !self.success_is_below(0.0) {
            return Start::Run;
        }
        self.shared.predictions.add_one();
        let mut writers = self.predicted.iter().filter_map(|address| host.writer_of(*address));
        if writers.all(|writer| writer == self.thread) {
            return Start::Run;
        }
        self.shared.serialised.add_one();
        Start::Serialised(0)
    }

    fn abort(&mut self, attempt: &Attempt<'_>, conflict: &Conflict, _host: &dyn Host) {
        self.failure.commits(ALPHA, newly_skipped(attempt, conflict.skipped));
        self.failure.abort(ALPHA);
        self.shared.failure.note(self.failure.0);
        self.predict_reads(attempt.reads);
        // The access that failed is in neither set.
        self.predicted.extend(spread(attempt.writes, MOST_ADDRESSES).chain(conflict.address));
    }

    fn commit(&mut self, attempt: &Attempt<'_>, skipped: u64, _host: &dyn Host) -> u32 {
        self.failure.commits(ALPHA, newly_skipped(attempt, skipped) + 1);
        self.predict_reads(attempt.reads);
        if self.success_is_below(0.0) { 0 } else { UNTIL_ABORT }
    }
}
