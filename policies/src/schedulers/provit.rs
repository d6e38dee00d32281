//! ProVIT (Rito and Cachopo, 2015): a long transaction that aborts becomes "very important", and
//! writers that would hurt it again wait. Short blocks lose concurrency as they waste time.

use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::parts::{
    BLOCK_SLOTS, Bloom, Counter, Figures, Pace, Peak, block_slot, count, newly_skipped, real,
    spread,
};
use crate::lock::Mutex;
use crate::log::Log;
use crate::prelude::*;
use crate::{
    Agent, Attempt, Begin, BlockId, Conflict, Host, Nanos, Scheduler, SchedulerSpec, Start,
    ThreadId,
};

pub(super) const SPEC: SchedulerSpec = SchedulerSpec {
    name: "provit",
    summary: "Shields a long transaction that has aborted, and throttles wasteful short ones",
    options: &[
        count("long", [1, 1 << 32], "512", "The mean reads from which a block is long"),
        real("alpha", [0.0, 0.999], "0.75", "The weight of the past in a block's wasted time"),
        real("threshold", [0.0, 1e6], "1", "The wasted attempts for each commit that it allows"),
    ],
    build: &|options| {
        Arc::new(ProVit {
            long: options.count("long") as usize,
            alpha: options.real("alpha"),
            threshold: options.real("threshold"),
            important: Mutex::default(),
            important_count: AtomicUsize::new(0),
            published: Counter::default(),
            delayed: Counter::default(),
            throttled: Counter::default(),
            wasted: Peak::default(),
        })
    },
};

/// A writer notices a very important transaction within about this time.
const INTERVAL: Nanos = 20_000;

/// A filter of 512 words holds this many reads with about 5% false positives.
const MOST_READS: usize = 4096;

/// A very important transaction, with the reads of its aborted attempt.
struct Important {
    thread: ThreadId,
    reads: Box<Bloom<512>>,
}

struct ProVit {
    long: usize,
    alpha: f64,
    threshold: f64,
    /// The oldest first.
    important: Mutex<Vec<Important>>,
    /// The length of that list, so that commits leave its lock alone while it is empty.
    important_count: AtomicUsize,
    published: Counter,
    delayed: Counter,
    throttled: Counter,
    wasted: Peak,
}

impl ProVit {
    fn change_list(&self, change: impl FnOnce(&mut Vec<Important>)) {
        let mut list = self.important.lock();
        change(&mut list);
        self.important_count.store(list.len(), Relaxed);
    }

    /// A very important transaction that has read one of these addresses, and the address. Only
    /// older ones count against a writer that is itself on the list, so no two wait for each other.
    fn victim(&self, writer: ThreadId, writes: &[usize]) -> Option<(ThreadId, usize)> {
        if self.important_count.load(Relaxed) == 0 {
            return None;
        }
        let list = self.important.try_lock()?;
        list.iter().take_while(|entry| entry.thread != writer).find_map(|entry| {
            Some((entry.thread, *writes.iter().find(|address| entry.reads.contains(**address))?))
        })
    }
}

impl Scheduler for ProVit {
    fn join(self: Arc<Self>, thread: ThreadId, _host: &dyn Host) -> Box<dyn Agent> {
        Box::new(Worker {
            shared: self,
            thread,
            pace: Pace::new(INTERVAL, thread),
            blocks: [Block::default(); BLOCK_SLOTS],
            is_important: false,
            owed_wait: None,
        })
    }

    fn wants_reads(&self) -> bool {
        true
    }

    fn report(&self) -> Figures {
        vec![
            ("read sets published", self.published.figure()),
            ("writers delayed", self.delayed.figure()),
            ("short attempts throttled", self.throttled.figure()),
        ]
    }

    fn log(&self) -> Log {
        let reason =
            "no writer met a long transaction that had aborted, and no short one wasted enough";
        let inaction =
            self.wasted.short_of(self.threshold, "wasted attempts for each commit", reason);
        Log::unless(self.delayed.any() || self.throttled.any(), inaction)
    }
}

#[derive(Clone, Copy, Default)]
struct Block {
    mean_reads: usize,
    /// An exponential average of the attempts lost for each commit.
    wasted: f64,
}

struct Worker {
    shared: Arc<ProVit>,
    thread: ThreadId,
    pace: Pace,
    blocks: [Block; BLOCK_SLOTS],
    is_important: bool,
    /// A block that hurt a very important transaction, and that transaction's thread.
    owed_wait: Option<(BlockId, ThreadId)>,
}

impl Worker {
    fn withdraw(&mut self) {
        if core::mem::take(&mut self.is_important) {
            self.shared.change_list(|list| list.retain(|entry| entry.thread != self.thread));
        }
    }

    /// The block of an attempt, with the thread's skipped commits counted as wasting nothing.
    fn block(&mut self, attempt: &Attempt<'_>, skipped: u64) -> &mut Block {
        let block = &mut self.blocks[block_slot(attempt.block)];
        let calm = newly_skipped(attempt, skipped);
        block.wasted *= if calm < 100 { self.shared.alpha.powi(calm as i32) } else { 0.0 };
        block
    }
}

impl Agent for Worker {
    fn begin(&mut self, event: &Begin, host: &dyn Host) -> Start {
        if event.retries == 0 {
            self.withdraw();
        }
        let provit = &self.shared;
        if let Some((_, victim)) = self.owed_wait.take_if(|(block, _)| *block == event.block) {
            provit.delayed.add_one();
            return Start::Behind(victim);
        }
        let slot = block_slot(event.block);
        let block = self.blocks[slot];
        let wasted = block.wasted + (1.0 - provit.alpha) * f64::from(event.retries);
        if block.mean_reads >= provit.long {
            return Start::Run;
        }
        provit.wasted.note(wasted);
        if wasted <= provit.threshold {
            return Start::Run;
        }
        // The block runs in as many serial queues as it could keep busy with useful work.
        let concurrency = host.threads().min(host.cores()) as f64;
        let lanes = ((concurrency / (1.0 + wasted)) as usize).max(1);
        provit.throttled.add_one();
        Start::Serialised(slot + BLOCK_SLOTS * (self.thread % lanes))
    }

    fn precommit(&mut self, attempt: &Attempt<'_>, host: &dyn Host) -> Option<ThreadId> {
        let (victim, address) = self.shared.victim(self.thread, attempt.writes)?;
        if host.writer_of(address) == Some(self.thread) {
            // The design locks early, so a wait here would block the very transaction that it is
            // meant to help. The block's next run waits instead.
            self.owed_wait = Some((attempt.block, victim));
            return None;
        }
        self.shared.delayed.add_one();
        Some(victim)
    }

    fn abort(&mut self, attempt: &Attempt<'_>, conflict: &Conflict, _host: &dyn Host) {
        let reads = self.block(attempt, conflict.skipped).mean_reads.max(attempt.reads.len());
        // Retries that die young add nothing to what is published.
        let has_news = !self.is_important || attempt.reads.len() >= self.shared.long;
        if reads < self.shared.long || !has_news {
            return;
        }
        let reads = Box::new(Bloom::of(spread(attempt.reads, MOST_READS).chain(conflict.address)));
        let thread = self.thread;
        self.shared.change_list(|list| {
            match list.iter_mut().find(|entry| entry.thread == thread) {
                Some(entry) => entry.reads = reads,
                None => list.push(Important { thread, reads }),
            }
        });
        self.shared.published.add_one();
        self.is_important = true;
    }

    fn commit(&mut self, attempt: &Attempt<'_>, skipped: u64, _host: &dyn Host) -> u32 {
        self.withdraw();
        let (alpha, reads) = (self.shared.alpha, attempt.reads.len());
        let block = self.block(attempt, skipped);
        block.wasted = alpha * block.wasted + (1.0 - alpha) * f64::from(attempt.retries);
        block.mean_reads =
            if block.mean_reads == 0 { reads } else { (3 * block.mean_reads + reads) / 4 };
        if block.wasted > self.shared.threshold || self.shared.important_count.load(Relaxed) > 0 {
            return self.pace.observe_next(skipped);
        }
        self.owed_wait = None;
        self.pace.skip(attempt.now, skipped)
    }

    fn leave(&mut self, _host: &dyn Host) {
        self.withdraw();
    }
}
