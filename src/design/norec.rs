//! NOrec (Dalessandro, Spear and Scott, 2010): one sequence lock, and validation by value.
//!
//! A load logs what it has read, and a store goes to a buffer. Commits write back one at a time, and
//! after each the others check that their reads still hold. No access touches the lock table, which
//! makes this the cheapest way for a few threads to run at once.
//!
//! The path ends when the sequence is *closed*, which waits for no attempt. One that is running
//! repeats its reads under the lock table, and carries on as `wb-ctl`, whose buffer is the same.

use std::cell::Cell;

use crossbeam_utils::CachePadded;

use super::abort::{Abort, Cause, Outcome};
use super::clock::{self, THREAD_BITS};
use super::lock_table::LockWord;
use super::wb_ctl::{self, WbCtl};
use super::write_set::INITIAL_SET_SIZE;
use super::{Design, buffer};
use crate::sys::checking::{Bug, Step, has_bug, shortened, step};
use crate::sys::log::Log;
use crate::sys::memory::{Address, WHOLE, Word, merge};
use crate::sys::stack::DeadFrames;
use crate::sys::sync::{AtomicU64, Ordering, fence};
use crate::sys::time::{MILLISECOND, now};
use crate::sys::wait;
use crate::tx::{Attributes, Mode, Tx, paths, registry};

/// | bits | meaning |
/// |---|---|
/// | low 16 | the last committer + 1 |
/// | [`WRITING`] | a commit is writing back |
/// | [`CLOSED`] | another path is in force; never set together with `WRITING` |
/// | the rest | the number of commits |
static SEQUENCE: CachePadded<AtomicU64> = CachePadded::new(AtomicU64::new(CLOSED));
const WRITING: u64 = 1 << THREAD_BITS;
const CLOSED: u64 = WRITING << 1;
const ONE_COMMIT: u64 = CLOSED << 1;

/// Each commit makes a reader check all that it has read, so a long one could fall behind for ever.
/// An attempt closes the sequence when it has made this many reads, or this many checks.
const MOST_READS: usize = if cfg!(feature = "checking") { 16 } else { 1 << 15 };
const MOST_CHECKS: usize = if cfg!(feature = "checking") { 64 } else { 1 << 20 };

/// How long the path is out of use after an attempt has closed it.
const REST: u64 = shortened(200 * MILLISECOND);
static RESTING_UNTIL: AtomicU64 = AtomicU64::new(0);

#[derive(Clone, Copy)]
struct Read {
    address: Address,
    value: Word,
}

/// One thread's state.
#[repr(C)]
pub struct NorecState {
    /// The sequence at which the reads were last known to hold.
    snapshot: Cell<u64>,
    reads: Log<Read, INITIAL_SET_SIZE>,
    checks: Cell<usize>,
}

impl NorecState {
    pub(crate) const fn new() -> NorecState {
        NorecState { snapshot: Cell::new(0), reads: Log::new(), checks: Cell::new(0) }
    }

    /// Frees the log if it has grown.
    pub(crate) fn shrink(&self) {
        self.reads.shrink();
    }
}

/// The path.
pub struct Norec;

/// Lets attempts commit. No transaction may be running.
pub fn open() {
    SEQUENCE.fetch_and(!CLOSED, Ordering::Release);
}

/// Stops commits on this path. The acquire pairs with the last one's release of the sequence.
pub fn close() {
    wait::until(|| {
        let seen = SEQUENCE.load(Ordering::Acquire);
        seen & CLOSED != 0 || seen & WRITING == 0 && try_change(seen, seen | CLOSED)
    });
}

/// Whether commits have been stopped.
pub fn is_closed() -> bool {
    SEQUENCE.load(Ordering::SeqCst) & CLOSED != 0
}

/// Whether an attempt has lately found the path unfit.
pub fn is_resting() -> bool {
    now() < RESTING_UNTIL.load(Ordering::SeqCst)
}

/// Closes the sequence, and keeps the path out of use until this time.
pub fn rest_until(time: u64) {
    RESTING_UNTIL.fetch_max(time, Ordering::SeqCst);
    close();
    paths::withdraw_all();
}

/// Sequentially consistent, so that a committer's later look at the clock follows it; see
/// `tx::reclaim`.
#[inline(always)]
fn try_change(seen: u64, new: u64) -> bool {
    SEQUENCE.compare_exchange(seen, new, Ordering::SeqCst, Ordering::Relaxed).is_ok()
}

/// Whether nothing has committed since the snapshot, so that the reads just made belong to it.
#[inline(always)]
fn is_current(tx: &Tx) -> bool {
    step(Step::SequenceCheck);
    // Orders those reads before the look at the sequence.
    fence(Ordering::Acquire);
    SEQUENCE.load(Ordering::Relaxed) == tx.norec.snapshot.get()
}

/// The common load, of a `value` that was just read from memory: with room in the log.
#[inline(always)]
pub fn try_load(tx: &Tx, address: Address, value: Word) -> Option<Word> {
    let is_valid = is_current(tx) || has_bug(Bug::UncheckedValue);
    (is_valid && tx.norec.reads.try_push(Read { address, value })).then_some(value)
}

/// The common load after a store: of another word.
#[inline(always)]
pub fn try_load_unwritten(tx: &Tx, address: Address) -> Option<Word> {
    (!buffer::may_hold(tx, address)).then(|| try_load(tx, address, address.read()))?
}

/// The next most common load: of the word that was written last.
#[inline(always)]
pub fn try_load_own(tx: &Tx, address: Address) -> Option<Word> {
    let (_, write) = buffer::try_find(tx, address)??;
    let stored = if write.mask == WHOLE { 0 } else { try_load(tx, address, address.read())? };
    Some(merge(stored, write.value, write.mask))
}

/// The common stores: those that need no search, with room in the write set.
#[inline(always)]
pub fn try_store(tx: &Tx, address: Address, value: Word, mask: Word) -> bool {
    tx.mode.set(Mode::NorecWriting);
    // The commit will write there while it holds the others up.
    address.prefetch_for_write();
    wb_ctl::try_store(tx, address, value, mask)
}

/// Moves the snapshot to the present. Returns false if the attempt has left this path instead.
#[inline(never)]
fn extend(tx: &Tx, cause: Cause) -> Outcome<bool> {
    let state = &tx.norec;
    loop {
        let mut seen = 0;
        wait::until(|| {
            // The acquire pairs with the release in `commit`.
            seen = SEQUENCE.load(Ordering::Acquire);
            seen & WRITING == 0
        });
        state.checks.set(state.checks.get() + state.reads.len());
        if seen & CLOSED != 0 || state.checks.get() > MOST_CHECKS {
            return leave(tx).map(|()| false);
        }
        if let Some(read) = first_changed(tx).filter(|_| !has_bug(Bug::SkippedValues)) {
            return Err(Abort::by_value(cause, read.address, opponent(tx)));
        }
        state.snapshot.set(seen);
        if is_current(tx) {
            return Ok(true);
        }
    }
}

/// Goes in order and stops early, so it never follows a pointer that has changed.
#[inline(always)]
fn first_changed(tx: &Tx) -> Option<Read> {
    // SAFETY: the search does not change the log.
    let reads = unsafe { tx.norec.reads.as_slice() };
    reads.iter().copied().find(|read| read.has_changed(tx, read.address.read()))
}

impl Read {
    /// Plain code reuses the stack frames that were made inside the transaction, so those may change.
    #[inline(always)]
    fn has_changed(self, tx: &Tx, value: Word) -> bool {
        value != self.value && !is_in_inner_frame(tx, self.address)
    }
}

#[cold]
fn is_in_inner_frame(tx: &Tx, address: Address) -> bool {
    DeadFrames::below(tx.site.get().stack).contains(address.get())
}

/// A lock word that names the last committer, if no other thread can be to blame.
fn opponent(tx: &Tx) -> LockWord {
    let seen = SEQUENCE.load(Ordering::Relaxed);
    let commits = (seen / ONE_COMMIT).wrapping_sub(tx.norec.snapshot.get() / ONE_COMMIT);
    let is_certain = seen & WRITING == 0 && (commits == 1 || registry::count() == 2);
    if is_certain { LockWord(seen % WRITING) } else { LockWord::UNWRITTEN }
}

/// Closes the sequence, and makes the attempt one of `wb-ctl`. After a failure it is still on this
/// path, where it can only try to leave again.
#[cold]
pub fn leave(tx: &Tx) -> Outcome<()> {
    if !is_closed() {
        rest_until(now() + REST);
    }
    step(Step::LeavingNorec);
    if !tx.writes.is_empty() {
        // Or it could drop its read set.
        tx.attributes.set(Attributes(tx.attributes.get().0 & !Attributes::READ_ONLY));
    }
    // The epoch stays, since it protects what has been read.
    let mode = tx.mode.replace(Mode::Ctl);
    tx.bound.set(clock::bound());
    tx.fast_bound.set(0);
    tx.reads_unlogged.set(false);
    tx.reads.clear();
    let repeat = |read: Read| match read.has_changed(tx, wb_ctl::read(tx, read.address)?) {
        true => Err(Abort::by_value(Cause::ValidateRead, read.address, LockWord::UNWRITTEN)),
        false => Ok(()),
    };
    let mut reads = tx.norec.reads.iter().filter(|_| !has_bug(Bug::ForgottenReads));
    reads.try_for_each(repeat).inspect_err(|_| tx.mode.set(mode))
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
        // With a flag cleared, it matches no state to come, so the first load looks again.
        tx.norec.snapshot.set(SEQUENCE.load(Ordering::Acquire) & !(WRITING | CLOSED));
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
        tx.mode.set(Mode::NorecWriting);
        WbCtl.store(tx, address, value, mask)
    }

    fn secure(&self, tx: &Tx) -> Outcome<()> {
        leave(tx)?;
        WbCtl.secure(tx)
    }

    #[inline(always)]
    fn commit(&self, tx: &Tx, dead: DeadFrames) -> Outcome<()> {
        if tx.writes.is_empty() {
            return Ok(());
        }
        let snapshot = &tx.norec.snapshot;
        while !try_change(snapshot.get(), snapshot.get() | WRITING) {
            if !extend(tx, Cause::ValidateCommit)? {
                return tx.design().commit(tx, dead);
            }
        }
        buffer::write_back(tx, dead);
        let commits = (snapshot.get() & !(ONE_COMMIT - 1)).wrapping_add(ONE_COMMIT);
        // The release publishes the writes.
        SEQUENCE.store(commits | (tx.id as u64 + 1), Ordering::Release);
        buffer::forget(tx);
        Ok(())
    }

    fn roll_back(&self, tx: &Tx, _dead: DeadFrames) {
        buffer::forget(tx);
    }
}

/// A commit that was writing back has no thread any more.
pub fn reset_after_fork() {
    SEQUENCE.store(SEQUENCE.load(Ordering::Relaxed) & !WRITING | CLOSED, Ordering::SeqCst);
}
