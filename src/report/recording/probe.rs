//! The hooks in a transaction's life.
//!
//! With the report on, no transaction starts on the fast path. Each is counted, and nearly all then
//! run unobserved. A few are sampled, and any that aborts is observed.

use std::cell::{Cell, RefCell};

use fastrand::Rng;
use policies::ThreadId;

use super::evidence::Loss;
use super::record::{Details, Record};
use super::sites::{self, BLOCKS};
use super::tracing::{self, Tracer};
use crate::report::values::{Block, Conflict, Reason, Sets, Write};
use crate::report::{refresher, timeline};
use crate::sys::sync::Ordering;
use crate::sys::time::{MICROSECOND, now};

/// A thread aims at one sample in this time. A sample costs about a hundredth of it.
const SAMPLE_INTERVAL: u64 = 500 * MICROSECOND;

/// The most transactions of a block that are skipped on average, however short they are.
const MAX_MEAN_SKIP: u64 = 1 << 13;

/// A block that has run n times skips at most n over this, so rare blocks are sampled well.
const RAMP: u64 = 16;

/// One sample in this many is traced. That slows it down, so its times are not used.
const TRACED_ONE_IN: u64 = 4;

/// A thread's first runs of a block keep their barriers, so that what they allocate has an origin.
const INSTRUMENTED_RUNS: u64 = 256;

/// A thread's part in the report. No other thread uses it.
pub struct Probe {
    /// `None` while the report is off.
    record: Cell<Option<&'static Record>>,
    /// The id under which the survivor of a `fork` has yet to join again.
    pub rejoins_as: Cell<Option<ThreadId>>,
    /// The count of commits from which others want to observe the thread.
    pub observed_from: Cell<u64>,
    sample: Cell<Option<Sample>>,
    /// When the running attempt began, if it is timed.
    attempt_began: Cell<Option<u64>>,
    /// Up to when the running transaction's losses have been charged, once it has had one.
    charged_until: Cell<Option<u64>>,
    /// The end and the weight of the last transaction, if it was sampled.
    gap: Cell<Option<(u64, u64)>>,
    /// The time and the count of commits at the last sample.
    pace: Cell<(u64, u64)>,
    /// The running transaction's waits for locks: how many, and how long.
    waits: Cell<(u64, u64)>,
    is_tracing: Cell<bool>,
    tracer: RefCell<Tracer>,
    random: RefCell<Rng>,
}

#[derive(Clone, Copy)]
struct Sample {
    started: u64,
    /// The transactions that it stands for.
    weight: u64,
    /// The thread's count of commits that wrote, before this one.
    updates: u64,
    is_traced: bool,
}

impl Probe {
    pub(crate) const fn new() -> Probe {
        Probe {
            record: Cell::new(None),
            rejoins_as: Cell::new(None),
            observed_from: Cell::new(0),
            sample: Cell::new(None),
            attempt_began: Cell::new(None),
            charged_until: Cell::new(None),
            gap: Cell::new(None),
            pace: Cell::new((0, 0)),
            waits: Cell::new((0, 0)),
            is_tracing: Cell::new(false),
            tracer: RefCell::new(Tracer::new()),
            random: RefCell::new(Rng::with_seed(0)),
        }
    }

    /// Starts recording the calling thread under this id, if the report is on.
    pub fn join(&self, thread: ThreadId) {
        self.record.set(Record::claim(thread));
        if self.is_on() {
            self.rejoins_as.set(None);
            self.gap.set(None);
            self.forget_transaction();
            self.pace.set((now(), 0));
            self.random.borrow_mut().seed(now());
        }
    }

    /// The thread is leaving the library.
    pub fn leave(&self) {
        if let Some(record) = self.record.get() {
            record.lock().clocks.stop();
        }
    }

    /// Leaves the parent's record in the child of a `fork`, without allocating a new one yet.
    pub fn forked(&self) {
        self.rejoins_as
            .set(self.record.take().map(|record| record.thread).or(self.rejoins_as.get()));
        self.forget_transaction();
    }

    fn forget_transaction(&self) {
        self.sample.set(None);
        self.attempt_began.set(None);
        self.charged_until.set(None);
        self.is_tracing.set(false);
    }

    /// Whether the thread is being recorded.
    #[inline(always)]
    pub fn is_on(&self) -> bool {
        self.record.get().is_some()
    }

    /// The common case of [`Probe::start`], with no call: if the report does not want to observe the
    /// transaction, lets `enter` begin it, and counts it if that succeeds.
    #[inline(always)]
    pub fn try_count(&self, block: impl FnOnce() -> Block, enter: impl FnOnce() -> bool) -> bool {
        let Some(record) = self.record.get() else { return false };
        let Some(position) = BLOCKS.at_home(sites::key_of(block())) else { return false };
        let count = &record.counts[position];
        let has_entered = count.started.get() < count.next_sample.get()
            && !record.has_errand.load(Ordering::Relaxed)
            && enter();
        if has_entered {
            record.current.set(position as u64);
            count.started.add(1);
        }
        has_entered
    }

    /// Whether [`Probe::run_errand`] must come before the next start.
    #[inline(always)]
    pub fn has_errand(&self) -> bool {
        self.record.get().is_some_and(|record| record.has_errand.load(Ordering::Relaxed))
    }

    /// Ends the gap after a sample, or publishes the last transaction's writes for a loser.
    #[cold]
    pub fn run_errand(&self, last_writes: impl FnOnce() -> Vec<Write>) {
        let Some(record) = self.record.get() else { return };
        record.has_errand.store(false, Ordering::Relaxed);
        match self.gap.take() {
            Some((ended, weight)) => {
                let gap = now() - ended;
                record.lock().block(record.current()).gap.record(gap, weight);
            }
            None => record.recent_writes.publish(&last_writes(), record.current()),
        }
    }

    /// Counts a transaction, given the thread's counts of commits and of those that wrote. Returns
    /// whether it is sampled, and so must be observed.
    #[inline(always)]
    pub fn start(&self, block: Block, commits: u64, updates: u64) -> bool {
        let Some(record) = self.record.get() else { return false };
        let position = BLOCKS.position_of(sites::key_of(block));
        record.current.set(position as u64);
        let count = &record.counts[position];
        count.started.add(1);
        let is_sampled = count.started.get() > count.next_sample.get();
        if is_sampled {
            self.start_sample(record, block, commits, updates);
        }
        is_sampled
    }

    #[cold]
    #[inline(never)]
    fn start_sample(&self, record: &Record, block: Block, commits: u64, updates: u64) {
        refresher::attend();
        let (count, time) = (&record.counts[record.current()], now());
        let (then, commits_then) = self.pace.replace((time, commits));
        let per_interval = SAMPLE_INTERVAL * (commits - commits_then) / (time - then).max(1);
        let mean_skip = per_interval.min(MAX_MEAN_SKIP).min(count.started.get() / RAMP);
        // A fixed skip could keep step with a pattern in the program.
        let skip = self.random.borrow_mut().u64(..=2 * mean_skip);
        count.next_sample.set(count.started.get() + skip);
        record.lock().block(record.current()).is_declared_read_only |= block.is_read_only;
        // Sampled transactions extend the timeline, so that it is fine from the start.
        timeline::tick(time, record.engine.moment);
        let is_traced =
            count.started.get() > 1 && self.random.borrow_mut().u64(..TRACED_ONE_IN) == 0;
        let sample = Sample { started: now(), weight: skip + 1, updates, is_traced };
        self.sample.set(Some(sample));
        // Stands if the attempt runs in hardware, where the clock is not read.
        self.attempt_began.set(Some(sample.started));
    }

    /// Whether the running transaction should keep a read set even if it is read-only.
    pub fn wants_reads(&self) -> bool {
        self.sample.get().is_some()
    }

    /// An observed attempt has begun, in software. It may be traced from now on.
    pub fn attempt_began(&self) {
        let (sample, has_lost) = (self.sample.get(), self.charged_until.get().is_some());
        let Some(record) = self.record.get().filter(|_| sample.is_some() || has_lost) else {
            return;
        };
        let (time, tracer) = (now(), &mut *self.tracer.borrow_mut());
        self.attempt_began.set(Some(time));
        let stripe = |loss: &Loss| loss.stripe(&record.engine.locks);
        if has_lost && tracer.begin_retry(time, record.lock().losses.iter().map(stripe)) {
            self.is_tracing.set(true);
        } else if sample.is_some_and(|sample| sample.is_traced) {
            tracer.begin_sample(time);
            self.is_tracing.set(true);
        }
    }

    /// Whether [`Probe::accessed`] wants every load and store of the running attempt.
    #[inline(always)]
    pub fn is_tracing(&self) -> bool {
        self.is_tracing.get()
    }

    /// Whether the running attempt should use the compiler's instrumented code even if it is alone.
    #[inline(always)]
    pub fn wants_barriers(&self) -> bool {
        let is_early =
            |record: &Record| record.counts[record.current()].started.get() <= INSTRUMENTED_RUNS;
        self.record.get().is_some_and(|record| self.is_tracing() || is_early(record))
    }

    /// A traced attempt is about to use a word. The program's frames are on the stack.
    #[cold]
    #[inline(never)]
    pub fn accessed(&self, address: usize, is_write: bool) {
        if let Ok(mut tracer) = self.tracer.try_borrow_mut() {
            tracer.accessed(address, is_write, &mut self.random.borrow_mut());
        }
    }

    /// The running attempt has waited for a lock. That is recorded with the next observed end of an
    /// attempt, so the transaction must be observed from now on.
    pub fn waited(&self, nanos: u64) {
        let (count, total) = self.waits.get();
        self.waits.set((count + 1, total + nanos));
    }

    /// Moves what the attempt has gathered into the record. Returns whether it was traced.
    fn end_attempt(&self, record: &Record, details: &mut Details) -> bool {
        let (block, (waits, waited)) = (details.block(record.current()), self.waits.take());
        block.waits += waits;
        block.waited += waited;
        let (was_traced, tracer) = (self.is_tracing.take(), self.tracer.borrow());
        if was_traced {
            details.add_accesses(record, &tracer.found);
            tracer.writes.iter().take(64).for_each(|write| tracing::watch(write.address));
        }
        was_traced && tracer.is_whole() && tracer.reads.len() + tracer.writes.len() > 0
    }

    /// An attempt has been rolled back.
    pub fn aborted(&self, reason: Reason, conflict: Conflict, sets: Sets<'_>) {
        let Some(record) = self.record.get() else { return };
        let (time, details) = (now(), &mut *record.lock());
        self.end_attempt(record, details);
        let block = details.block(record.current());
        block.aborts[usize::from(reason.code)] += 1;
        let first_attempt = self.sample.get().zip(self.attempt_began.get());
        match (self.charged_until.replace(Some(time)), first_attempt) {
            (Some(since), _) => block.wasted += time - since,
            (None, Some((sample, began))) if !sample.is_traced => {
                block.wasted += time - began;
                block.timed_losses.record(time - began, sample.weight);
            }
            (None, _) => block.untimed_losses += 1,
        }
        if reason.is_conflict {
            details.open_loss(record, conflict, sets);
        }
    }

    /// The transaction has slept at the program's wish since its abort, which is no waste.
    pub fn slept(&self) {
        self.charged_until.set(self.charged_until.get().map(|_| now()));
    }

    /// Whether [`Probe::committed`] has anything to do.
    #[inline]
    pub fn wants_commit(&self) -> bool {
        self.attempt_began.get().is_some() || self.waits.get().0 != 0
    }

    /// The transaction has committed. `updates` is the thread's count of commits that wrote.
    pub fn committed(&self, updates: u64, sets: Sets<'_>) {
        let (sample, charged_until) = (self.sample.take(), self.charged_until.take());
        let Some(record) = self.record.get() else { return };
        let (ended, details) = (now(), &mut *record.lock());
        let was_traced = self.end_attempt(record, details);
        let Some(began) = self.attempt_began.take() else { return };

        let tracer = self.tracer.borrow();
        let traced = Sets {
            reads: was_traced.then_some(&tracer.reads[..]),
            writes: was_traced.then_some(&tracer.writes[..]),
        };
        if let Some(since) = charged_until {
            details.block(record.current()).wasted += began.saturating_sub(since);
            let known =
                Sets { reads: sets.reads.or(traced.reads), writes: sets.writes.or(traced.writes) };
            details.close_losses(record, known);
        }
        let Some(Sample { started, weight, updates: before, is_traced }) = sample else { return };
        let (block, has_written) = (details.block(record.current()), updates != before);
        block.samples += 1;
        block.writing_samples += u64::from(has_written);
        if !is_traced {
            block.latency.record(ended - started, weight);
            block.attempt.record(ended - began, weight);
        }
        // The compiler's uninstrumented code writes without a log.
        let writes = sets.writes.filter(|writes| !(has_written && writes.is_empty()));
        // A sample that shows a set also stands for those before it that did not.
        block.unseen_reads += weight;
        block.unseen_writes += weight;
        let random = &mut self.random.borrow_mut();
        if let Some(reads) = sets.reads.or(traced.reads) {
            details.examine_reads(record, reads, random);
        }
        if let Some(writes) = writes.or(traced.writes) {
            details.examine_writes(record, writes, random);
            record.recent_writes.publish(writes, record.current());
        }
        if charged_until.is_none() {
            details.verdicts.settle(&mut details.waiting, &record.engine.locks);
        }
        record.has_errand.store(true, Ordering::Relaxed);
        self.gap.set(Some((now(), weight)));
    }

    /// The transaction has ended without a commit.
    pub fn given_up(&self) {
        let Some(record) = self.record.get() else { return };
        let started = &record.counts[record.current()].started;
        started.set(started.get().saturating_sub(1));
        self.forget_transaction();
        record.lock().close_losses(record, Sets { reads: None, writes: None });
    }
}
