//! The hooks in a transaction's life.
//!
//! With the report on, no transaction starts on the fast path. Each calls [`start`], which counts
//! it, and nearly all then run unobserved. A few are sampled, and any that aborts is observed.

use std::cell::{Cell, RefCell};
use std::ptr::null_mut;

use fastrand::Rng;

use super::blocks;
use super::evidence::{Loss, words_used};
use super::format::Cause;
use super::record::{Details, Record, evidence};
use crate::design::abort::Abort;
use crate::design::norec;
use crate::sys::guest;
use crate::sys::sync::{AtomicPtr, Ordering};
use crate::sys::time::{MICROSECOND, now};
use crate::tx::{Attributes, Mode, Tx};

/// A thread aims at one sample in this time. A sample costs about a hundredth of it.
const SAMPLE_INTERVAL: u64 = 250 * MICROSECOND;

/// The most transactions of a block that are skipped on average, however short they are.
const MAX_MEAN_SKIP: u64 = 1 << 13;

/// A block that has run n times skips at most n over this, so rare blocks are sampled well.
const RAMP: u64 = 16;

/// The most losses that are kept open, of one transaction and of those before it.
const MAX_OPEN_LOSSES: usize = 8;

/// A thread's part in the report. Other threads use only `record`.
pub struct Probe {
    record: AtomicPtr<Record>,
    /// What `next_observed` would be without the report.
    observed_from: Cell<u64>,
    sample: Cell<Option<Sample>>,
    /// When the running attempt began, if it is timed.
    attempt_began: Cell<Option<u64>>,
    /// Up to when the running transaction's losses have been charged, once it has had one.
    charged_until: Cell<Option<u64>>,
    /// The end and the weight of the last transaction, if it was sampled.
    gap: Cell<Option<(u64, u64)>>,
    /// The time and the count of commits at the last sample.
    pace: Cell<(u64, u64)>,
    random: RefCell<Rng>,
}

#[derive(Clone, Copy)]
struct Sample {
    started: u64,
    /// The transactions that it stands for.
    weight: u64,
    /// The thread's count of commits that wrote, before this one.
    updates: u64,
}

impl Probe {
    pub(crate) const fn new() -> Probe {
        Probe {
            record: AtomicPtr::new(null_mut()),
            observed_from: Cell::new(0),
            sample: Cell::new(None),
            attempt_began: Cell::new(None),
            charged_until: Cell::new(None),
            gap: Cell::new(None),
            pace: Cell::new((0, 0)),
            random: RefCell::new(Rng::with_seed(0)),
        }
    }

    /// The thread's record, if the report is on.
    #[inline(always)]
    pub(super) fn record(&self) -> Option<&'static Record> {
        // SAFETY: the pointer is null or a leaked box. The acquire pairs with `renew`.
        unsafe { self.record.load(Ordering::Acquire).as_ref() }
    }

    /// Starts an empty record.
    pub(super) fn renew(&self) {
        let record = guest::on_roomy_stack(|| Box::new(Record::new()));
        self.record.store(Box::into_raw(record), Ordering::Release);
    }

    pub(super) fn forget(&self) {
        self.record.store(null_mut(), Ordering::Relaxed);
    }

    /// Drops what belonged to the last thread with this id.
    pub(super) fn reset(&self, seed: u64) {
        self.gap.set(None);
        self.pace.set((now(), 0));
        self.random.borrow_mut().seed(seed);
    }
}

/// The value for `next_observed`, given the count of commits from which others want to observe.
///
/// With the report on, that is 1: the fast path declines, and 0 still means "observe the next".
pub(crate) fn next_observed(tx: &Tx, wanted: u64) -> u64 {
    tx.probe.observed_from.set(wanted);
    if tx.probe.record().is_some() { tx.counters.commits.get().min(1) } else { wanted }
}

/// The common case of [`start`], with no call: if nobody wants to observe the transaction, lets
/// `enter` begin it, and counts it if that succeeds.
#[inline(always)]
pub(crate) fn try_count(tx: &Tx, enter: impl FnOnce() -> bool) -> bool {
    let Some(record) = tx.probe.record() else { return false };
    let Some(position) = blocks::at_home(tx) else { return false };
    let count = &record.counts[position];
    let has_entered = count.started.get() < count.next_sample.get()
        && !record.has_errand.load(Ordering::Relaxed)
        && tx.next_observed.get() != 0
        && tx.counters.commits.get() < tx.probe.observed_from.get()
        && enter();
    if has_entered {
        record.current.set(position as u64);
        count.started.add(1);
    }
    has_entered
}

/// Counts a transaction that `next_observed` has stopped. Returns whether it must be observed.
#[inline(always)]
pub(crate) fn start(tx: &Tx) -> bool {
    let Some(record) = tx.probe.record() else { return true };
    if record.has_errand.load(Ordering::Relaxed) {
        run_errand(tx, record);
    }
    let position = blocks::position_of(tx);
    record.current.set(position as u64);
    let count = &record.counts[position];
    count.started.add(1);
    if count.started.get() > count.next_sample.get() {
        start_sample(tx, record);
        return true;
    }
    tx.next_observed.get() == 0 || tx.counters.commits.get() >= tx.probe.observed_from.get()
}

/// The last transaction's logs are still intact.
#[cold]
#[inline(never)]
fn run_errand(tx: &Tx, record: &Record) {
    record.has_errand.store(false, Ordering::Relaxed);
    match tx.probe.gap.take() {
        Some((ended, weight)) => {
            let gap = now() - ended;
            record.lock().block(record.current()).gap.record(gap, weight);
        }
        None => record.recent_writes.publish(tx, record.current()),
    }
}

#[cold]
#[inline(never)]
fn start_sample(tx: &Tx, record: &Record) {
    let (probe, count) = (&tx.probe, &record.counts[record.current()]);
    let (time, commits) = (now(), tx.counters.commits.get());
    let (then, commits_then) = probe.pace.replace((time, commits));
    let per_interval = SAMPLE_INTERVAL * (commits - commits_then) / (time - then).max(1);
    let mean_skip = per_interval.min(MAX_MEAN_SKIP).min(count.started.get() / RAMP);
    // A fixed skip could keep step with a pattern in the program.
    let skip = probe.random.borrow_mut().u64(..=2 * mean_skip);
    count.next_sample.set(count.started.get() + skip);
    let is_read_only = tx.attributes.get().has(Attributes::READ_ONLY);
    record.lock().block(record.current()).is_declared_read_only |= is_read_only;
    super::tick(time);
    let sample = Sample { started: now(), weight: skip + 1, updates: tx.counters.updates.get() };
    probe.sample.set(Some(sample));
    // Stands if the attempt runs in hardware, where the clock is not read.
    probe.attempt_began.set(Some(sample.started));
}

/// Whether the running transaction should keep a read set even if it is read-only.
pub(crate) fn wants_reads(tx: &Tx) -> bool {
    tx.probe.sample.get().is_some()
}

pub(crate) fn attempt_began(tx: &Tx) {
    let probe = &tx.probe;
    if probe.sample.get().is_some() || probe.charged_until.get().is_some() {
        probe.attempt_began.set(Some(now()));
    }
}

/// The attempt's locks are released, and its logs are intact.
pub(crate) fn aborted(tx: &Tx, abort: &Abort) {
    let Some(record) = tx.probe.record() else { return };
    let (probe, time) = (&tx.probe, now());
    let details = &mut *record.lock();
    let block = details.block(record.current());
    block.aborts[abort.cause as usize] += 1;
    match (
        probe.charged_until.replace(Some(time)),
        probe.sample.get().zip(probe.attempt_began.get()),
    ) {
        (Some(since), _) => block.wasted += time - since,
        (None, Some((sample, began))) => {
            block.wasted += time - began;
            block.timed_losses.record(time - began, sample.weight);
        }
        (None, None) => block.untimed_losses += 1,
    }
    if abort.cause.is_conflict() {
        note_conflict(tx, record, details, abort);
    }
}

fn note_conflict(tx: &Tx, record: &Record, details: &mut Details, abort: &Abort) {
    let opponent = abort.lock.thread().filter(|thread| *thread != tx.id);
    if let Some(thread) = opponent {
        *details.aborted_by.entry(thread).or_default() += 1;
    }
    let Some(address) = abort.address.map(|address| address.get()) else {
        details.verdicts.count(record.current(), None, Cause::Unknown, 1);
        return;
    };
    let is_repeat = |loss: &&mut Loss| (loss.address, loss.opponent) == (address, opponent);
    if let Some(loss) = details.losses.iter_mut().find(is_repeat) {
        loss.aborts += 1;
        return;
    }
    if details.losses.len() == MAX_OPEN_LOSSES {
        details.verdicts.settle(&mut details.losses);
    }
    let mut loss = Loss {
        block: record.current(),
        address,
        opponent,
        holder: None,
        words: words_used(tx, address),
        is_complete: false,
        is_by_value: abort.is_by_value,
        aborts: 1,
    };
    // A hot lock is in some sample. For another, the opponent may still have the write in its log.
    if let (None, Some(other)) = (evidence(&loss), opponent.and_then(Record::of)) {
        loss.holder = abort.lock.is_held().then(|| other.current());
        other.has_errand.store(true, Ordering::Relaxed);
    }
    details.losses.push(loss);
}

/// `mode` is the one that the attempt ran in.
pub(crate) fn committed(tx: &Tx, mode: Mode) {
    let probe = &tx.probe;
    let (sample, charged_until) = (probe.sample.take(), probe.charged_until.take());
    let (Some(record), Some(began)) = (probe.record(), probe.attempt_began.take()) else { return };
    let sample = sample.map(|sample| (sample, now()));
    if mode.is_norec() {
        norec::list_reads(tx);
    }
    let has_write_set = !matches!(mode, Mode::Hardware | Mode::Serial);
    let has_read_set =
        has_write_set && !matches!(mode, Mode::Solo | Mode::Revoked) && !tx.reads_unlogged.get();

    let details = &mut *record.lock();
    if let Some(since) = charged_until {
        details.block(record.current()).wasted += began.saturating_sub(since);
        close_losses(tx, details, has_read_set);
    }
    let Some((Sample { started, weight, updates }, ended)) = sample else { return };
    let block = details.block(record.current());
    block.latency.record(ended - started, weight);
    block.attempt.record(ended - began, weight);
    let has_written = tx.counters.updates.get() != updates;
    block.writing_samples += u64::from(has_written);
    if has_read_set {
        block.reads.record(tx.reads.len() as u64, weight);
    }
    // The compiler's uninstrumented code writes without a log.
    if has_write_set && !(has_written && tx.writes.is_empty()) {
        block.writes.record(tx.writes.len() as u64, weight);
        details.examine_sets(tx, has_read_set, weight, &mut probe.random.borrow_mut());
        record.recent_writes.publish(tx, record.current());
    }
    if charged_until.is_none() {
        details.verdicts.settle(&mut details.waiting);
    }
    record.has_errand.store(true, Ordering::Relaxed);
    probe.gap.set(Some((now(), weight)));
}

/// Explains the conflicts of a transaction that has ended, or leaves them to wait for evidence.
fn close_losses(tx: &Tx, details: &mut Details, has_read_set: bool) {
    if details.waiting.len() >= MAX_OPEN_LOSSES {
        details.verdicts.settle(&mut details.waiting);
    }
    for mut loss in details.losses.drain(..) {
        let words = words_used(tx, loss.address);
        loss.words |= words;
        // A retry that went another way does not show what the lost attempt would have needed.
        loss.is_complete = has_read_set && words != 0;
        match evidence(&loss) {
            None => details.waiting.push(loss),
            written => details.verdicts.add(loss.verdict(written), loss.aborts),
        }
    }
}

/// The transaction has ended without a commit.
pub(crate) fn given_up(tx: &Tx) {
    let Some(record) = tx.probe.record() else { return };
    let started = &record.counts[record.current()].started;
    started.set(started.get().saturating_sub(1));
    tx.probe.sample.set(None);
    tx.probe.attempt_began.set(None);
    tx.probe.charged_until.set(None);
    close_losses(tx, &mut record.lock(), false);
}
