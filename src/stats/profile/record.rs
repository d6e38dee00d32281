//! What is kept for each thread id. It outlives the thread, and passes to the next with that id.

use crossbeam_utils::CachePadded;
use rustc_hash::FxHashMap;

use fastrand::Rng;

use super::blocks::{POSITIONS, Position};
use super::evidence::{Loss, RecentWrites, Verdict, Written};
use super::format::{Cause, Causes};
use super::histogram::Histogram;
use super::sketches::{Distinct, Frequent};
use crate::design::lock_table::LockTable;
use crate::sched::ThreadId;
use crate::sys::sync::{AtomicBool, Counter, Monitor, MutexGuard};
use crate::tx::{Tx, registry};

/// The most reads, and the most writes, of one sample that are looked at closely.
const EXAMINED: usize = 8;

/// The most of each that count towards the different words.
const COUNTED: usize = 512;

pub struct Record {
    pub counts: [BlockCount; POSITIONS],
    /// The position of the block that the thread started last.
    pub current: Counter,
    /// Whether the thread's next start has something to do for the transaction before it.
    pub has_errand: CachePadded<AtomicBool>,
    pub recent_writes: RecentWrites,
    /// Only the report competes with the thread for the lock.
    pub details: Monitor<Details>,
}

/// The part of a block's figures that every transaction touches.
pub struct BlockCount {
    /// The transactions that have started, less those given up.
    pub started: Counter,
    /// The value of `started` at which the next sample is due.
    pub next_sample: Counter,
}

impl Record {
    pub fn new() -> Record {
        Record {
            counts: [const { BlockCount { started: Counter::new(), next_sample: Counter::new() } };
                POSITIONS],
            current: Counter::new(),
            has_errand: CachePadded::default(),
            recent_writes: RecentWrites::new(),
            details: Monitor::new(Details::default()),
        }
    }

    pub fn of(thread: ThreadId) -> Option<&'static Record> {
        registry::get(thread)?.probe.record()
    }

    pub fn current(&self) -> Position {
        self.current.get() as Position
    }

    pub fn lock(&self) -> MutexGuard<'_, Details> {
        self.details.lock()
    }
}

/// What aborts and samples have shown.
#[derive(Default)]
pub struct Details {
    pub blocks: FxHashMap<Position, BlockDetails>,
    /// The running transaction's conflicts.
    pub losses: Vec<Loss>,
    /// Earlier ones, whose opponent has been asked to publish its writes.
    pub waiting: Vec<Loss>,
    pub verdicts: Verdicts,
    pub aborted_by: FxHashMap<ThreadId, u64>,
    pub used_data_of: FxHashMap<ThreadId, u64>,
    pub reads: Words,
    pub writes: Words,
    pub distinct: Distinct,
}

#[derive(Default)]
pub struct BlockDetails {
    /// Indexed by the abort's cause.
    pub aborts: [u64; 16],
    /// The time lost to aborts, as far as it was measured.
    pub wasted: u64,
    /// The aborted first attempts that began without a look at the clock.
    pub untimed_losses: u64,
    /// The durations of those that were sampled.
    pub timed_losses: Histogram,
    pub is_declared_read_only: bool,
    pub writing_samples: u64,
    pub latency: Histogram,
    pub attempt: Histogram,
    pub gap: Histogram,
    pub reads: Histogram,
    pub writes: Histogram,
}

impl BlockDetails {
    pub fn merge(&mut self, other: &BlockDetails) {
        self.aborts.iter_mut().zip(other.aborts).for_each(|(own, aborts)| *own += aborts);
        self.wasted += other.wasted;
        self.untimed_losses += other.untimed_losses;
        self.timed_losses.merge(&other.timed_losses);
        self.is_declared_read_only |= other.is_declared_read_only;
        self.writing_samples += other.writing_samples;
        self.latency.merge(&other.latency);
        self.attempt.merge(&other.attempt);
        self.gap.merge(&other.gap);
        self.reads.merge(&other.reads);
        self.writes.merge(&other.writes);
    }
}

/// Estimated reads, or writes: in all, and of the most used words.
#[derive(Default)]
pub struct Words {
    pub total: u64,
    pub frequent: Frequent<usize, 448>,
}

/// Aborts by the block that lost and the one that won.
pub type ByRivals = FxHashMap<(Position, Option<Position>), Causes>;

#[derive(Default)]
pub struct Verdicts {
    pub rivals: ByRivals,
    pub frequent: Frequent<Verdict, 448>,
}

impl Verdicts {
    pub fn add(&mut self, verdict: Verdict, aborts: u64) {
        self.count(verdict.block, verdict.opponent_block, verdict.cause, aborts);
        self.frequent.add(verdict, aborts);
    }

    /// Counts aborts without listing their word.
    pub fn count(&mut self, loser: Position, winner: Option<Position>, cause: Cause, aborts: u64) {
        let causes = self.rivals.entry((loser, winner)).or_default();
        *match cause {
            Cause::SameWord => &mut causes.same_word,
            Cause::SharedLock => &mut causes.shared_lock,
            Cause::Unknown => &mut causes.unknown,
        } += aborts;
    }

    /// Explains losses as well as can be done now.
    pub fn settle(&mut self, losses: &mut Vec<Loss>) {
        losses.drain(..).for_each(|loss| self.add(loss.verdict(evidence(&loss)), loss.aborts));
    }
}

/// What the opponent has published under the contended lock.
pub fn evidence(loss: &Loss) -> Option<Written> {
    Record::of(loss.opponent?)?.recent_writes.under_lock_of(loss.address)
}

impl Details {
    pub fn block(&mut self, position: Position) -> &mut BlockDetails {
        self.blocks.entry(position).or_default()
    }

    /// Looks at the sets of a transaction that has just committed, and stands for `weight` others.
    pub fn examine_sets(&mut self, tx: &Tx, has_read_set: bool, weight: u64, random: &mut Rng) {
        let reads = if has_read_set { tx.reads.len() } else { 0 };
        let written = tx.writes.iter().take(COUNTED).map(|write| write.address.get());
        let read = tx.reads.iter().take(reads.min(COUNTED));
        read.chain(written).for_each(|address| self.distinct.add(address));

        // Evenly spaced entries from a random start, each standing for its neighbours too.
        let mut spread = |length: usize| {
            let step = length.div_ceil(EXAMINED).max(1);
            let indices = (random.usize(..step)..length).step_by(step);
            indices.map(move |index| (index, weight * step as u64))
        };
        let mut note = |words: &mut Words, address, last_writer: Option<ThreadId>, weight| {
            words.total += weight;
            words.frequent.add(address, weight);
            if let Some(thread) = last_writer.filter(|thread| *thread != tx.id) {
                *self.used_data_of.entry(thread).or_default() += weight;
            }
        };
        for (index, weight) in spread(reads) {
            let address = tx.reads.get(index);
            note(&mut self.reads, address, LockTable::global().of(address).get().thread(), weight);
        }
        for (index, weight) in spread(tx.writes.len()) {
            let write = tx.writes.get(index);
            note(&mut self.writes, write.address.get(), write.previous.thread(), weight);
        }
    }
}
