//! NOrec (Dalessandro, Spear and Scott, 2010): one sequence lock, and validation by value.
//!
//! A load logs what it has read, and a store goes to a buffer. Commits write back one at a time, and
//! after each the others check that their reads still hold. No access touches the lock table, which
//! makes this cheap for a few threads that mostly read.
//!
//! The path ends when the sequence is *closed*, which waits for no attempt. One that is running
//! repeats its reads under the lock table, and carries on as `wb-ctl`, whose buffer is the same.

mod frees;
mod sequence;

use std::cell::Cell;

use frees::Finding;
use sequence::State;
pub use sequence::{close, is_closed, is_resting, open, reset_after_fork, rest_until};

use super::abort::{Abort, Cause, Outcome};
use super::lock_table::LockWord;
use super::wb_ctl::{self, WbCtl};
use super::write_set::INITIAL_SET_SIZE;
use super::{Design, buffer, clock};
use crate::contention::rescue;
use crate::sys::checking::{Bug, Step, has_bug, shortened, step};
use crate::sys::log::Log;
use crate::sys::memory::{Address, WHOLE, Word, merge};
use crate::sys::stack::DeadFrames;
use crate::sys::sync::Ordering;
use crate::sys::time::{MILLISECOND, now};
use crate::sys::wait;
use crate::tx::bytes::{self, Range};
use crate::tx::{Attributes, Mode, Tx};

/// Each commit makes a reader check all that it has read, so a long one could fall behind for ever.
/// An attempt closes the sequence when it has made this many reads, or this many checks.
const MOST_READS: usize = if cfg!(feature = "checking") { 16 } else { 1 << 15 };
const MOST_CHECKS: usize = if cfg!(feature = "checking") { 64 } else { 1 << 20 };

/// So does one that has waited this long for a pause between commits.
const PATIENCE: u64 = if cfg!(feature = "model") { u64::MAX } else { shortened(40 * MILLISECOND) };

/// How long the path is out of use after an attempt has closed it.
const REST: u64 = shortened(200 * MILLISECOND);

#[derive(Clone, Copy)]
struct Read {
    address: Address,
    value: Word,
}

/// One thread's state.
#[repr(C)]
pub struct NorecState {
    /// The sequence at which the reads were last known to hold.
    snapshot: Cell<State>,
    reads: Log<Read, INITIAL_SET_SIZE>,
    checks: Cell<usize>,
    /// The ranges that others had freed by the snapshot.
    frees_seen: Cell<usize>,
    /// The ranges that the attempt frees.
    freed: Log<Range>,
}

impl NorecState {
    pub(crate) const fn new() -> NorecState {
        NorecState {
            snapshot: Cell::new(State::FIRST),
            reads: Log::new(),
            checks: Cell::new(0),
            frees_seen: Cell::new(0),
            freed: Log::new(),
        }
    }

    /// Frees the logs if they have grown.
    pub(crate) fn shrink(&self) {
        self.reads.shrink();
        self.freed.shrink();
    }
}

/// The path.
pub struct Norec;

#[inline(always)]
fn is_current(tx: &Tx) -> bool {
    step(Step::SequenceCheck);
    tx.norec.snapshot.get().is_current()
}

/// The common load, of a `value` that was just read from memory: with room in the log.
#[inline(always)]
pub fn try_load(tx: &Tx, address: Address, value: Word) -> Option<Word> {
    let is_valid = is_current(tx) || has_bug(Bug::UncheckedValue);
    (is_valid && tx.norec.reads.try_push(Read { address, value })).then_some(value)
}

/// The common loads after a store: those that need no search.
#[inline(always)]
pub fn try_load_buffered(tx: &Tx, address: Address) -> Option<Word> {
    let Some((_, write)) = buffer::try_find(tx, address)? else {
        return try_load(tx, address, address.read());
    };
    let stored = if write.mask == WHOLE { 0 } else { try_load(tx, address, address.read())? };
    Some(merge(stored, write.value, write.mask))
}

/// The common stores: those that need no search, with room in the write set.
#[inline(always)]
pub fn try_store(tx: &Tx, address: Address, value: Word, mask: Word) -> bool {
    tx.mode.set(Mode::NorecWriting);
    // The commit will write there while it holds the others up.
    address.prefetch_for_write();
    mask != 0 && wb_ctl::try_store(tx, address, value, mask)
}

/// Has the commit conflict with the readers of a range that the attempt frees.
#[inline(always)]
pub fn claim(tx: &Tx, range: Range) {
    if range.length() != 0 {
        tx.mode.set(Mode::NorecWriting);
        tx.norec.freed.push(range);
        frees::prepare(tx.norec.frees_seen.get());
    }
}

/// Moves the snapshot to the present. Returns false if the attempt has left this path instead.
#[inline(never)]
fn extend(tx: &Tx, cause: Cause) -> Outcome<bool> {
    let own = &tx.norec;
    loop {
        let mut state = State::FIRST;
        let is_quiet = wait::within(PATIENCE, || {
            state = State::get();
            !state.is_writing()
        });
        let frees = sequence::frees();
        own.checks.set(own.checks.get() + own.reads.len() + 1);
        if !is_quiet || state.is_closed() || own.checks.get() > MOST_CHECKS {
            return leave(tx).map(|()| false);
        }
        check_values(tx, cause).and_then(|()| check_frees(tx, frees, cause)).map_err(|abort| {
            // When even a rescue has failed, it may be plain code that changes the word.
            let is_stuck = tx.contention.losses() > rescue::AFTER_LOSSES + 1;
            if is_stuck { restart_elsewhere(abort) } else { abort }
        })?;
        own.snapshot.set(state);
        if is_current(tx) {
            own.frees_seen.set(frees);
            return Ok(true);
        }
    }
}

/// Goes in order and stops early, so it never follows a pointer that has changed.
#[inline(always)]
fn check_values(tx: &Tx, cause: Cause) -> Outcome<()> {
    // SAFETY: the search does not change the log.
    let reads = unsafe { tx.norec.reads.as_slice() };
    match reads.iter().find(|read| read.address.read() != read.value) {
        Some(read) if !has_bug(Bug::SkippedValues) => Err(conflict(tx, cause, read.address)),
        _ => Ok(()),
    }
}

/// `frees` is the number of ranges freed by now.
#[inline(always)]
fn check_frees(tx: &Tx, frees: usize, cause: Cause) -> Outcome<()> {
    // SAFETY: the search does not change the log.
    match frees::search(tx.norec.frees_seen.get()..frees, unsafe { tx.norec.reads.as_slice() }) {
        Finding::Clear => Ok(()),
        Finding::Freed(address) => Err(conflict(tx, cause, address)),
        Finding::Unknown => Err(Abort::new(cause)),
    }
}

fn conflict(tx: &Tx, cause: Cause, address: Address) -> Abort {
    Abort::by_value(cause, address, tx.norec.snapshot.get().successor())
}

/// Ends the attempt, so that its next one runs under the lock table.
#[cold]
fn restart_elsewhere(abort: Abort) -> Abort {
    rest_until(now() + REST);
    abort
}

/// Closes the sequence, and makes the attempt one of `wb-ctl`. A failure must be followed by a rollback.
#[cold]
pub fn leave(tx: &Tx) -> Outcome<()> {
    if !is_closed() {
        rest_until(now() + REST);
    }
    step(Step::LeavingNorec);
    check_frees(tx, sequence::frees(), Cause::ValidateRead)?;
    if tx.mode.get() == Mode::NorecWriting {
        // Or it could drop its read set.
        tx.attributes.set(Attributes(tx.attributes.get().0 & !Attributes::READ_ONLY));
    }
    // The epoch stays, since it protects what has been read.
    tx.mode.set(Mode::Ctl);
    tx.bound.set(clock::bound());
    tx.fast_bound.set(0);
    tx.reads.clear();
    while let Some(range) = tx.norec.freed.pop() {
        bytes::claim(tx, range)?;
    }
    let repeat = |read: Read| match wb_ctl::read(tx, read.address)? == read.value {
        true => Ok(()),
        false => Err(Abort::by_value(Cause::ValidateRead, read.address, LockWord::UNWRITTEN)),
    };
    tx.norec.reads.iter().filter(|_| !has_bug(Bug::ForgottenReads)).try_for_each(repeat)
}

/// Fills `tx.reads` with the addresses that the last attempt on this path read, for an observer.
pub fn list_reads(tx: &Tx) {
    tx.reads.clear();
    tx.norec.reads.iter().for_each(|read| tx.reads.push(read.address.get()));
}

/// Reads from memory.
fn read(tx: &Tx, address: Address) -> Outcome<Word> {
    let reads = &tx.norec.reads;
    while tx.mode.get().is_norec() {
        if let Some(value) = try_load(tx, address, address.read()) {
            return Ok(value);
        } else if !reads.is_full() {
            extend(tx, Cause::ValidateRead)?;
        } else if reads.len() < MOST_READS {
            reads.grow();
        } else {
            leave(tx)?;
        }
    }
    wb_ctl::read(tx, address)
}

impl Design for Norec {
    #[inline(always)]
    fn begin(&self, tx: &Tx) {
        // As in `snapshot::begin`.
        tx.epoch.store(clock::bound(), Ordering::Release);
        tx.norec.snapshot.set(State::get().as_snapshot());
        tx.norec.frees_seen.set(sequence::frees());
        tx.norec.reads.clear();
        tx.norec.checks.set(0);
        tx.reads_unlogged.set(false);
    }

    #[inline]
    fn load(&self, tx: &Tx, address: Address) -> Outcome<Word> {
        match tx.mode.get() {
            Mode::Norec => read(tx, address),
            _ => buffer::load(tx, address, || read(tx, address)),
        }
    }

    fn store(&self, tx: &Tx, address: Address, value: Word, mask: Word) -> Outcome<()> {
        if mask == 0 {
            // The program wants a lock, and this path has none to give.
            return Err(restart_elsewhere(Abort::new(Cause::ValidateWrite)));
        }
        tx.mode.set(Mode::NorecWriting);
        WbCtl.store(tx, address, value, mask)
    }

    fn secure(&self, tx: &Tx) -> Outcome<()> {
        leave(tx)?;
        WbCtl.secure(tx)
    }

    #[inline(always)]
    fn commit(&self, tx: &Tx, dead: DeadFrames) -> Outcome<()> {
        let own = &tx.norec;
        if tx.mode.get() == Mode::Norec {
            return Ok(());
        }
        while !own.snapshot.get().try_lock() {
            if !extend(tx, Cause::ValidateCommit)? {
                return tx.design().commit(tx, dead);
            }
        }
        buffer::write_back(tx, dead);
        while let Some(range) = own.freed.pop() {
            frees::publish(sequence::frees(), range);
            sequence::set_frees(sequence::frees() + 1);
        }
        own.snapshot.get().release(tx.id);
        buffer::forget(tx);
        Ok(())
    }

    fn roll_back(&self, tx: &Tx, _dead: DeadFrames) {
        tx.norec.freed.clear();
        buffer::forget(tx);
    }
}
