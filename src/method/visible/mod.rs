//! Visible reads: two-phase locking with a read mark for each thread, after TLRW and 2PLSF.
//!
//! A load marks its stripe and looks for a writer. A store locks the stripe, looks for marks, and
//! writes in place. Both are kept until the attempt ends, so there is no clock and no validation, and
//! no other attempt can be using what a commit frees or makes private.
//!
//! A writer that will not wait any longer *wounds* a reader and goes ahead, but commits only after
//! that attempt has ended. A wounded attempt aborts at its next load or wait. It may commit before that.

mod conflict;
mod reader;
pub mod roll;

use std::cell::Cell;

use self::reader::{NOBODY, Phase, Reader};
use super::attempt::{Algorithm, Attempt};
use crate::memory::abort::{Cause, Outcome};
use crate::memory::buffer::NO_LOCK;
use crate::memory::lock_table::LockWord;
use crate::memory::stripes::Stripe;
use crate::memory::write_log::{self, Write};
use crate::sys::checking::{Bug, has_bug};
use crate::sys::hint::{own_exit, rarely};
use crate::sys::log::Log;
use crate::sys::memory::{Address, Word};
use crate::sys::stack::DeadFrames;
use crate::threads::ThreadId;

/// A thread prunes the list of readers once its commits have passed over this many, and 8 more for
/// each that is listed. Pruning then takes a small part of the time that the looks do.
const LOOKS_TO_PRUNE: usize = if cfg!(feature = "checking") { 0 } else { 8192 };

/// The method.
pub struct VisibleReads;

/// A thread's own part of it.
pub struct State {
    reader: Cell<&'static Reader>,
    /// The attempts that this one has wounded, and over which words.
    victims: Log<(&'static Reader, Phase, Address), 4>,
    /// Whether a store has declined with its lock taken, and has yet to deal with the readers.
    has_rivals: Cell<bool>,
    looks: Cell<usize>,
}

impl State {
    pub(super) const fn new() -> State {
        State {
            reader: Cell::new(&NOBODY),
            victims: Log::new(),
            has_rivals: Cell::new(false),
            looks: Cell::new(0),
        }
    }
}

/// Makes every running attempt abort at its next load, unless it is turning serial.
pub fn wound_all(by: ThreadId) {
    for (reader, phase) in roll::all().map(|reader| (reader, reader.phase())) {
        _ = !phase.is_protected() && reader.wound(phase, by, None);
    }
}

/// The readers of a stripe whose lock the attempt holds.
#[inline(always)]
fn rivals(attempt: &Attempt, stripe: Stripe) -> impl Iterator<Item = &'static Reader> {
    let own = attempt.visible.reader.get();
    roll::all().filter(move |&reader| !std::ptr::eq(reader, own) && reader.has_mark(stripe))
}

#[inline(always)]
fn other_writer(attempt: &Attempt, stripe: Stripe) -> Option<ThreadId> {
    stripe.writer().filter(|&writer| writer != attempt.thread())
}

/// Reads under a mark or a lock, unless the attempt is wounded.
#[inline(always)]
fn try_read<T>(own: &Reader, read: impl FnOnce() -> T) -> Option<T> {
    Some(read()).filter(|_| !own.is_wounded() || has_bug(Bug::UnfeltWound))
}

#[inline(always)]
fn undo_entry(address: Address, mask: Word, previous: LockWord) -> Write {
    Write { address, value: if mask == 0 { 0 } else { address.read_part(mask) }, mask, previous }
}

/// Releases the locks and the marks.
#[inline(always)]
fn release(attempt: &Attempt) {
    let own = attempt.visible.reader.get();
    // SAFETY: the loops do not change the logs.
    let (writes, reads) = unsafe { (attempt.writes.as_slice(), attempt.reads.as_slice()) };
    for write in writes.iter().filter(|write| !write.previous.is_held()) {
        Stripe::of(write.address.get()).unlock();
    }
    reads.iter().for_each(|address| own.unmark(Stripe::of(address.get())));
    own.end();
}

/// Makes the thread known to writers, for the attempt that has just begun or is its first.
#[cold]
#[inline(never)]
fn join(attempt: &Attempt) {
    if std::ptr::eq(attempt.visible.reader.get(), &NOBODY) {
        attempt.visible.reader.set(Reader::make(attempt.thread()));
        attempt.visible.reader.get().begin(attempt.contender.losses());
    }
    roll::enlist(attempt.visible.reader.get());
}

impl VisibleReads {
    /// [`Algorithm::try_load`], where `read` reads some part of the word.
    #[inline(always)]
    pub fn try_load_by<T>(
        attempt: &Attempt,
        address: Address,
        read: impl FnOnce() -> T,
    ) -> Option<T> {
        let (own, stripe) = (attempt.visible.reader.get(), Stripe::of(address.get()));
        if own.has_own_mark(stripe) {
            // The log needs only the first word of a stripe, but an observer wants the others too.
            if attempt.keeps_reads.get() {
                rarely();
                attempt.reads.try_push(address);
            }
            return own_exit::<1, _>(try_read(own, read));
        }
        rarely();
        attempt.reads.try_push(address).then_some(())?;
        own.mark(stripe);
        if stripe.writer().is_some() {
            rarely();
            if other_writer(attempt, stripe).is_some() {
                own.unmark(stripe);
                return None;
            }
        }
        try_read(own, read)
    }

    /// The same under the stripe's lock, which it takes if need be.
    #[inline(always)]
    pub fn try_load_locked<T>(
        attempt: &Attempt,
        address: Address,
        read: impl FnOnce() -> T,
    ) -> Option<T> {
        // An observer wants the read in the log.
        let is_locked = !attempt.keeps_reads.get() && Self::try_store(attempt, address, 0, 0);
        is_locked.then(|| try_read(attempt.visible.reader.get(), read))?
    }
}

impl Algorithm for VisibleReads {
    #[inline(always)]
    fn begin(attempt: &Attempt) {
        attempt.reads.clear();
        attempt.reads_unlogged.set(false);
        let own = attempt.visible.reader.get();
        if std::ptr::eq(own, &NOBODY) || !own.begin(attempt.contender.losses()) {
            join(attempt);
        }
    }

    #[inline(always)]
    fn try_load(attempt: &Attempt, address: Address) -> Option<Word> {
        Self::try_load_by(attempt, address, || address.read())
    }

    fn load(attempt: &Attempt, address: Address) -> Outcome<Word> {
        let (own, stripe) = (attempt.visible.reader.get(), Stripe::of(address.get()));
        if !own.has_own_mark(stripe) {
            attempt.reads.push(address);
            own.mark(stripe);
            let mut has_waited = false;
            while let Some(writer) = other_writer(attempt, stripe).map(Reader::of) {
                // An older reader that has been overtaken keeps its mark, so that writers wait for it.
                if !(std::mem::replace(&mut has_waited, true) && own.is_older_than(writer)) {
                    own.unmark(stripe);
                }
                conflict::with_writer(attempt, address, writer, Cause::LockedRead)?;
                own.mark(stripe);
            }
        }
        try_read(own, || address.read()).ok_or_else(|| own.check().expect_err("it is wounded"))
    }

    #[inline(always)]
    fn try_store(attempt: &Attempt, address: Address, value: Word, mask: Word) -> bool {
        let stripe = Stripe::of(address.get());
        // The write follows at once, so fetch that line while waiting for the others.
        address.prefetch_for_write();
        let previous = match stripe.writer() {
            _ if attempt.writes.is_full() => return false,
            None if stripe.try_lock(attempt.thread()) => LockWord::UNWRITTEN,
            writer if writer == Some(attempt.thread()) && !attempt.visible.has_rivals.get() => {
                NO_LOCK
            }
            _ => return false,
        };
        let has_rivals = !previous.is_held() && rivals(attempt, stripe).next().is_some();
        // SAFETY: the log is not full.
        unsafe {
            attempt.writes.append(undo_entry(address, if has_rivals { 0 } else { mask }, previous))
        };
        if has_rivals {
            attempt.visible.has_rivals.set(true);
        } else {
            address.write(value, mask);
        }
        !has_rivals
    }

    fn store(attempt: &Attempt, address: Address, value: Word, mask: Word) -> Outcome<()> {
        let (stripe, mut has_rivals) =
            (Stripe::of(address.get()), attempt.visible.has_rivals.take());
        while stripe.writer() != Some(attempt.thread()) {
            if let Some(writer) = stripe.writer().map(Reader::of) {
                conflict::with_writer(attempt, address, writer, Cause::LockedWrite)?;
            } else if stripe.try_lock(attempt.thread()) {
                attempt.writes.push(undo_entry(address, 0, LockWord::UNWRITTEN));
                has_rivals = true;
            }
        }
        if has_rivals {
            rivals(attempt, stripe)
                .try_for_each(|it| conflict::with_reader(attempt, address, it))?;
        }
        attempt.writes.push(undo_entry(address, mask, NO_LOCK));
        address.write(value, mask);
        Ok(())
    }

    /// Only a transaction that holds no lock turns serial under this method, and it does nothing
    /// more until the others have stopped.
    fn secure(attempt: &Attempt) -> Outcome<()> {
        attempt.visible.reader.get().protect()
    }

    #[inline(always)]
    fn commit(attempt: &Attempt, _dead: DeadFrames) -> Outcome<()> {
        let State { victims, looks, .. } = &attempt.visible;
        if !victims.is_empty() {
            conflict::outwait_victims(attempt)?;
        }
        release(attempt);
        if !attempt.writes.is_empty() {
            let listed = roll::length();
            looks.set(looks.get() + listed);
            if looks.get() > LOOKS_TO_PRUNE + 8 * listed {
                looks.set(0);
                roll::prune();
            }
        }
        Ok(())
    }

    fn roll_back(attempt: &Attempt, dead: DeadFrames) {
        write_log::undo(&attempt.writes, 0, dead);
        attempt.visible.victims.clear();
        if attempt.contender.losses() == 0 {
            attempt.visible.reader.get().start_ageing();
        }
        release(attempt);
    }
}
