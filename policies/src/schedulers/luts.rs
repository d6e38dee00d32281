//! LUTS (Nicácio, Baldassin and Araújo, 2012): one transaction for each core. A short block queues
//! by its own contention intensity, and a long one keeps clear of the blocks it tends to lose to.

use core::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use super::parts::{
    BLOCK_SLOTS, Counter, Figures, Intensity, Pace, Peak, PerThread, block_slot, count,
    newly_skipped, real,
};
use crate::log::Log;
use crate::prelude::*;
use crate::{
    Agent, Attempt, Begin, Conflict, Decision, Host, Nanos, Scheduler, SchedulerSpec, Start,
    ThreadId,
};

pub(super) const SPEC: SchedulerSpec = SchedulerSpec {
    name: "luts",
    summary: "Runs one transaction for each core, and keeps blocks that conflict apart",
    options: &[
        count("long", [1, 1 << 40], "50000", "The nanoseconds from which a block is long"),
        real("alpha", [0.0, 0.999], "0.75", "The weight of the past in both heuristics"),
        real("threshold", [0.0, 1.0], "0.5", "The intensity or probability above which it waits"),
    ],
    build: &|options| {
        Arc::new(Luts {
            long: options.count("long"),
            alpha: options.real("alpha"),
            threshold: options.real("threshold"),
            active: PerThread::default(),
            thread_ids: AtomicUsize::new(0),
            conflicts: (0..BLOCK_SLOTS * BLOCK_SLOTS).map(|_| AtomicU64::new(0)).collect(),
            serialised: Counter::default(),
            deferred: Counter::default(),
            risk: Peak::default(),
        })
    },
};

const INTERVAL: Nanos = 20_000;

struct Luts {
    long: Nanos,
    alpha: f64,
    threshold: f64,
    /// For each thread, 1 more than the block of its observed transaction, or 0.
    active: PerThread<AtomicUsize>,
    /// One more than the highest thread id so far.
    thread_ids: AtomicUsize,
    /// The bits of the probability that the row's block loses to the column's.
    conflicts: Box<[AtomicU64]>,
    serialised: Counter,
    deferred: Counter,
    risk: Peak,
}

impl Luts {
    fn block_of(&self, thread: ThreadId) -> Option<usize> {
        self.active[thread].load(Relaxed).checked_sub(1)
    }

    fn probability(&self, block: usize, other: usize) -> f64 {
        f64::from_bits(self.conflicts[block * BLOCK_SLOTS + other].load(Relaxed))
    }

    /// Racing updates may lose one, which an average can bear.
    fn update(&self, block: usize, other: usize, change: impl Fn(&mut Intensity)) {
        let mut probability = Intensity(self.probability(block, other));
        change(&mut probability);
        self.conflicts[block * BLOCK_SLOTS + other].store(probability.0.to_bits(), Relaxed);
    }
}

impl Scheduler for Luts {
    fn join(self: Arc<Self>, thread: ThreadId, host: &dyn Host) -> Box<dyn Agent> {
        host.decide(Decision::Limit(Some(host.cores())));
        self.thread_ids.fetch_max(thread + 1, Relaxed);
        Box::new(Context {
            shared: self,
            thread,
            pace: Pace::new(INTERVAL, thread),
            blocks: [Block::default(); BLOCK_SLOTS],
            commits: 0,
            company: Vec::new(),
        })
    }

    fn report(&self) -> Figures {
        vec![
            ("short attempts serialised", self.serialised.figure()),
            ("long attempts deferred", self.deferred.figure()),
        ]
    }

    fn log(&self) -> Log {
        let reason = "no block conflicted often enough to be held back";
        let inaction = self.risk.short_of(self.threshold, "contention intensity", reason);
        Log::unless(self.serialised.any() || self.deferred.any(), inaction)
    }
}

#[derive(Clone, Copy, Default)]
struct Block {
    length: Nanos,
    intensity: Intensity,
    /// The value of [`Context::commits`] when the intensity was last brought up to date.
    updated: u64,
}

struct Context {
    shared: Arc<Luts>,
    thread: ThreadId,
    pace: Pace,
    blocks: [Block; BLOCK_SLOTS],
    /// Skipped commits. Their blocks are unknown, so they calm every block.
    commits: u64,
    /// The blocks that were running when the current long attempt began.
    company: Vec<usize>,
}

impl Context {
    fn block(&mut self, slot: usize) -> &mut Block {
        let block = &mut self.blocks[slot];
        block.intensity.commits(self.shared.alpha, self.commits - block.updated);
        block.updated = self.commits;
        block
    }

    fn begin_long(&mut self, slot: usize, host: &dyn Host) -> Start {
        let luts = &self.shared;
        let mut worst = (luts.threshold, None);
        for other in (0..luts.thread_ids.load(Relaxed)).filter(|other| *other != self.thread) {
            let Some(block) = luts.block_of(other).filter(|_| host.is_running(other)) else {
                continue;
            };
            if !self.company.contains(&block) {
                self.company.push(block);
            }
            if luts.probability(slot, block) > worst.0 {
                worst = (luts.probability(slot, block), Some(other));
            }
        }
        worst.1.inspect(|_| luts.deferred.add_one()).map_or(Start::Run, Start::Behind)
    }
}

impl Agent for Context {
    fn begin(&mut self, event: &Begin, host: &dyn Host) -> Start {
        let slot = block_slot(event.block);
        self.shared.active[self.thread].store(slot + 1, Relaxed);
        self.company.clear();
        let block = *self.block(slot);
        if block.length >= self.shared.long {
            return self.begin_long(slot, host);
        }
        if block.intensity.0 <= self.shared.threshold {
            return Start::Run;
        }
        // Each block has its own queue, so other blocks run in the meantime.
        self.shared.serialised.add_one();
        Start::Serialised(slot)
    }

    fn abort(&mut self, attempt: &Attempt<'_>, conflict: &Conflict, _host: &dyn Host) {
        let (slot, alpha) = (block_slot(attempt.block), self.shared.alpha);
        self.commits += newly_skipped(attempt, conflict.skipped);
        self.block(slot).intensity.abort(alpha);
        self.shared.risk.note(self.blocks[slot].intensity.0);
        if self.blocks[slot].length >= self.shared.long
            && let Some(winner) = conflict.opponent.and_then(|thread| self.shared.block_of(thread))
        {
            self.shared.update(slot, winner, |probability| probability.abort(alpha));
        }
    }

    fn commit(&mut self, attempt: &Attempt<'_>, skipped: u64, _host: &dyn Host) -> u32 {
        let (slot, alpha) = (block_slot(attempt.block), self.shared.alpha);
        self.commits += newly_skipped(attempt, skipped);
        for other in self.company.drain(..) {
            self.shared.update(slot, other, |probability| probability.commits(alpha, 1));
        }
        let block = self.block(slot);
        block.intensity.commits(alpha, 1);
        if let Some(length) = attempt.started.map(|started| attempt.now.saturating_sub(started)) {
            block.length = if block.length == 0 { length } else { (3 * block.length + length) / 4 };
        }
        let block = *block;
        if block.length >= self.shared.long {
            // The block stays on show: its victims find out that they lost only after this commit.
            return self.pace.observe_next(skipped);
        }
        self.shared.active[self.thread].store(0, Relaxed);
        if block.intensity.0 > self.shared.threshold {
            return self.pace.observe_next(skipped);
        }
        self.pace.skip(attempt.now, skipped)
    }

    fn leave(&mut self, _host: &dyn Host) {
        self.shared.active[self.thread].store(0, Relaxed);
    }
}
