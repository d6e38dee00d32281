//! What is kept for each thread id. It outlives the thread, and passes to the next with that id.

use std::ops::Range;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, AtomicUsize};

use crossbeam_utils::CachePadded;
use fastrand::Rng;
use policies::ThreadId;
use rustc_hash::FxHashMap;

use super::allocations::origin_of;
use super::clocks::Clocks;
use super::evidence::{Loss, RecentWrites, Verdict, Written};
use super::histogram::Histogram;
use super::sites::{POSITIONS, Position};
use super::sketches::{Distinct, Frequent};
use super::tracing::{self, Access, TraceId};
use crate::report::format::{Cause, Causes, Origin};
use crate::report::process;
use crate::report::values::{Conflict, Engine, Locks, Sets, Write};
use crate::sys::guest;
use crate::sys::sync::{AtomicBool, Counter, Monitor, MutexGuard, OnceLock, Ordering};

/// The most reads, and the most writes, of one sample that are looked at closely.
const EXAMINED: usize = 8;

/// The most of each that count towards the different words.
const COUNTED: usize = 512;

/// The most losses that are kept open, of one transaction and of those before it.
const MAX_OPEN_LOSSES: usize = 8;

/// The record of each thread id, or null.
static RECORDS: OnceLock<(&Engine, Box<[AtomicPtr<Record>]>)> = OnceLock::new();
/// One more than the highest id that has one.
static THREADS: AtomicUsize = AtomicUsize::new(0);

pub(super) fn start(engine: &'static Engine) {
    RECORDS
        .get_or_init(|| (engine, (0..engine.most_threads).map(|_| AtomicPtr::default()).collect()));
}

/// Leaks the records, since a thread that no longer exists may hold their locks.
pub(super) fn forget_all() {
    let records = RECORDS.get().into_iter().flat_map(|(_, records)| records);
    records
        .take(THREADS.swap(0, Ordering::Relaxed))
        .for_each(|slot| slot.store(null_mut(), Ordering::Relaxed));
}

pub struct Record {
    pub counts: [BlockCount; POSITIONS],
    /// The position of the block that the thread started last.
    pub current: Counter,
    pub thread: ThreadId,
    pub engine: &'static Engine,
    /// Whether the thread's next start has something to do for the transaction before it.
    pub has_errand: CachePadded<AtomicBool>,
    pub recent_writes: RecentWrites,
    /// Only the report competes with the thread for the lock, and only to copy the value.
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
    /// Gives the calling thread the record of its id, if the report is on.
    pub fn claim(thread: ThreadId) -> Option<&'static Record> {
        let (engine, records) = RECORDS.get()?;
        let record = Record::of(thread).unwrap_or_else(|| {
            let record = guest::on_roomy_stack(|| Box::leak(Box::new(Record::new(thread, engine))));
            records[thread].store(record, Ordering::Release);
            THREADS.fetch_max(thread + 1, Ordering::Relaxed);
            record
        });
        record.lock().stack = guest::sheltered(process::own_stack);
        record.lock().clocks.start();
        Some(record)
    }

    fn new(thread: ThreadId, engine: &'static Engine) -> Record {
        Record {
            counts: [const { BlockCount { started: Counter::new(), next_sample: Counter::new() } };
                POSITIONS],
            current: Counter::new(),
            thread,
            engine,
            has_errand: CachePadded::default(),
            recent_writes: RecentWrites::new(engine.locks),
            details: Monitor::new(Details::default()),
        }
    }

    pub fn of(thread: ThreadId) -> Option<&'static Record> {
        // SAFETY: the pointer is null or a leaked box. The acquire pairs with `claim`.
        unsafe { RECORDS.get()?.1.get(thread)?.load(Ordering::Acquire).as_ref() }
    }

    pub fn all() -> impl Iterator<Item = &'static Record> {
        (0..THREADS.load(Ordering::Relaxed)).filter_map(Record::of)
    }

    pub fn current(&self) -> Position {
        self.current.get() as Position
    }

    pub fn lock(&self) -> MutexGuard<'_, Details> {
        self.details.lock()
    }
}

/// What aborts and samples have shown.
#[derive(Clone, Default)]
pub struct Details {
    pub clocks: Clocks,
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
    pub lines: Frequent<Line, 448>,
    /// That of the last thread with this id, unless it is the main thread.
    pub stack: Option<Range<u64>>,
}

/// A place in the source at which a block uses a word.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Line {
    pub block: Position,
    /// 0 for a word with an origin, so that the blocks from one site count together.
    pub address: usize,
    pub origin: Option<Origin>,
    pub is_write: bool,
    pub trace: TraceId,
}

#[derive(Clone, Default)]
pub struct BlockDetails {
    /// Indexed by the reason's code.
    pub aborts: [u64; 16],
    /// The time lost to aborts, as far as it was measured.
    pub wasted: u64,
    /// The aborted first attempts that began without a look at the clock.
    pub untimed_losses: u64,
    /// The durations of those that were sampled.
    pub timed_losses: Histogram,
    pub waits: u64,
    pub waited: u64,
    pub is_declared_read_only: bool,
    pub samples: u64,
    pub writing_samples: u64,
    /// The weight of the samples since the last that showed its reads, and its writes.
    pub unseen_reads: u64,
    pub unseen_writes: u64,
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
        self.waits += other.waits;
        self.waited += other.waited;
        self.is_declared_read_only |= other.is_declared_read_only;
        self.samples += other.samples;
        self.writing_samples += other.writing_samples;
        self.latency.merge(&other.latency);
        self.attempt.merge(&other.attempt);
        self.gap.merge(&other.gap);
        self.reads.merge(&other.reads);
        self.writes.merge(&other.writes);
    }
}

/// Estimated reads, or writes: in all, and of the most used words by each block.
#[derive(Clone, Default)]
pub struct Words {
    pub total: u64,
    pub frequent: Frequent<(usize, Position), 448>,
}

/// Aborts by the block that lost and the one that won.
pub type ByRivals = FxHashMap<(Position, Option<Position>), Causes>;

#[derive(Clone, Default)]
pub struct Verdicts {
    pub rivals: ByRivals,
    pub frequent: Frequent<Verdict, 448>,
}

impl Verdicts {
    fn add(&mut self, loss: &Loss, locks: &Locks, written: Option<Written>) {
        let verdict = loss.verdict(locks, written);
        self.count(loss.block, verdict.winner.block, verdict.cause, loss.aborts);
        self.frequent.add_or_merge(verdict, loss.aborts, Verdict::scattered);
    }

    /// Counts aborts without listing their word.
    fn count(&mut self, loser: Position, winner: Option<Position>, cause: Cause, aborts: u64) {
        let causes = self.rivals.entry((loser, winner)).or_default();
        *match cause {
            Cause::SameWord => &mut causes.same_word,
            Cause::SharedLock => &mut causes.shared_lock,
            Cause::Unknown => &mut causes.unknown,
        } += aborts;
    }

    /// Explains losses as well as can be done now.
    pub fn settle(&mut self, losses: &mut Vec<Loss>, locks: &Locks) {
        losses.drain(..).for_each(|loss| self.add(&loss, locks, evidence(&loss)));
    }
}

/// What the opponent has published under the contended lock.
fn evidence(loss: &Loss) -> Option<Written> {
    Record::of(loss.opponent?)?.recent_writes.under_lock_of(loss.address)
}

impl Details {
    pub fn block(&mut self, position: Position) -> &mut BlockDetails {
        self.blocks.entry(position).or_default()
    }

    /// Notes a conflict that the running transaction has lost.
    pub fn open_loss(&mut self, record: &Record, conflict: Conflict, sets: Sets<'_>) {
        let (opponent, locks) = (conflict.opponent, &record.engine.locks);
        if let Some(thread) = opponent {
            *self.aborted_by.entry(thread).or_default() += 1;
        }
        let Some(address) = conflict.address else {
            return self.verdicts.count(record.current(), None, Cause::Unknown, 1);
        };
        let is_repeat = |loss: &&mut Loss| (loss.address, loss.opponent) == (address, opponent);
        if let Some(loss) = self.losses.iter_mut().find(is_repeat) {
            loss.aborts += 1;
            return;
        }
        if self.losses.len() == MAX_OPEN_LOSSES {
            self.verdicts.settle(&mut self.losses, locks);
        }
        tracing::watch(address);
        let mut loss = Loss {
            block: record.current(),
            address,
            origin: origin_of(address),
            opponent,
            words: locks.words_used(sets, address),
            aborts: 1,
            ..Loss::default()
        };
        // A hot lock is in some sample. For another, the opponent may still have the write in its log.
        if let (None, Some(other)) = (evidence(&loss), opponent.and_then(Record::of)) {
            loss.holder = conflict.is_held.then(|| other.current());
            other.has_errand.store(true, Ordering::Relaxed);
        }
        self.losses.push(loss);
    }

    /// Explains the conflicts of a transaction that has ended, or leaves them to wait for evidence.
    pub fn close_losses(&mut self, record: &Record, sets: Sets<'_>) {
        let locks = &record.engine.locks;
        if self.waiting.len() >= MAX_OPEN_LOSSES {
            self.verdicts.settle(&mut self.waiting, locks);
        }
        for mut loss in self.losses.drain(..) {
            let words = locks.words_used(sets, loss.address);
            loss.words |= words;
            // A retry that went another way does not show what the lost attempt would have needed.
            loss.is_complete = sets.reads.is_some() && words != 0;
            match evidence(&loss) {
                None => self.waiting.push(loss),
                written => self.verdicts.add(&loss, locks, written),
            }
        }
    }

    /// Keeps the lines that a traced attempt has found.
    pub fn add_accesses(&mut self, record: &Record, accesses: &[Access]) {
        for &Access { address, is_write, trace } in accesses {
            let origin = origin_of(address);
            let address = if origin.is_some() { 0 } else { address };
            self.lines.add(Line { block: record.current(), address, origin, is_write, trace }, 1);
        }
        for loss in self.losses.iter_mut().filter(|loss| loss.accesses.is_empty()) {
            let stripe = loss.stripe(&record.engine.locks);
            loss.accesses.extend(accesses.iter().filter(|access| stripe.contains(&access.address)));
        }
    }

    /// Looks at the reads of a sample that has just committed.
    pub fn examine_reads(&mut self, record: &Record, reads: &[usize], random: &mut Rng) {
        let weight = std::mem::take(&mut self.block(record.current()).unseen_reads);
        self.block(record.current()).reads.record(reads.len() as u64, weight);
        reads.iter().take(COUNTED).for_each(|address| self.distinct.add(*address));
        for (&address, weight) in spread(reads, weight, random) {
            self.reads.add(address, record.current(), weight);
            self.communicate(record, (record.engine.locks.last_writer)(address), weight);
        }
    }

    /// The same for its writes.
    pub fn examine_writes(&mut self, record: &Record, writes: &[Write], random: &mut Rng) {
        let weight = std::mem::take(&mut self.block(record.current()).unseen_writes);
        self.block(record.current()).writes.record(writes.len() as u64, weight);
        writes.iter().take(COUNTED).for_each(|write| self.distinct.add(write.address));
        for (write, weight) in spread(writes, weight, random) {
            self.writes.add(write.address, record.current(), weight);
            self.communicate(record, write.last_writer, weight);
        }
    }

    fn communicate(&mut self, record: &Record, last_writer: Option<ThreadId>, weight: u64) {
        if let Some(thread) = last_writer.filter(|thread| *thread != record.thread) {
            *self.used_data_of.entry(thread).or_default() += weight;
        }
    }
}

impl Words {
    fn add(&mut self, address: usize, block: Position, weight: u64) {
        self.total += weight;
        self.frequent.add((address, block), weight);
    }
}

/// Evenly spaced entries from a random start, each with a weight that covers its neighbours too.
fn spread<'a, T>(
    set: &'a [T],
    weight: u64,
    random: &mut Rng,
) -> impl Iterator<Item = (&'a T, u64)> + use<'a, T> {
    let step = set.len().div_ceil(EXAMINED).max(1);
    let entries = set.iter().skip(random.usize(..step)).step_by(step);
    entries.map(move |entry| (entry, weight * step as u64))
}
