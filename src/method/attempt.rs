//! What a method works on, and what it must do.

use std::cell::Cell;

use super::visible;
use crate::config::Options;
use crate::contention::Contender;
use crate::memory::abort::{Abort, Outcome};
use crate::memory::buffer::{Buffer, Directory};
use crate::memory::clock::{self, Stamp};
use crate::memory::lock_table::{Lock, LockTable, LockWord, STRIPE_BYTES};
use crate::memory::marks::Marks;
use crate::memory::read_log::ReadLog;
use crate::memory::write_log::{WriteIndex, WriteLog};
use crate::sys::log::Log;
use crate::sys::memory::{Address, Word};
use crate::sys::stack::DeadFrames;
use crate::threads::{Member, ThreadId};

/// One way to run an attempt. The attempt's own thread makes every call.
///
/// A `try_` function is the common case of its namesake. It calls nothing, so that it needs no stack
/// frame, and it may always decline. Any step may fail with [`crate::memory::abort::Cause::Revoked`]
/// if the method has a fallback.
pub trait Algorithm {
    /// Bytes that share a lock, so that `stm_free` need only claim one word of them.
    const CLAIM_BYTES: usize = STRIPE_BYTES;

    /// Whether [`Algorithm::begin`] renews the marks, which must then not be spent.
    const USES_MARKS: bool = false;

    /// Takes the options that follow the method's name, before any attempt.
    fn configure(_options: &Options) {}

    /// Starts an attempt, with an empty write log.
    fn begin(attempt: &Attempt);

    /// Reads a word that is consistent with everything read so far.
    fn load(attempt: &Attempt, address: Address) -> Outcome<Word>;

    /// See [`Algorithm::load`].
    #[inline(always)]
    fn try_load(_attempt: &Attempt, _address: Address) -> Option<Word> {
        None
    }

    /// Tried next, for a case that would need more registers than the first.
    #[inline(always)]
    fn try_load_own(_attempt: &Attempt, _address: Address) -> Option<Word> {
        None
    }

    /// Writes the bits in `mask`. An empty mask only takes the word's lock.
    fn store(attempt: &Attempt, address: Address, value: Word, mask: Word) -> Outcome<()>;

    /// See [`Algorithm::store`].
    #[inline(always)]
    fn try_store(_attempt: &Attempt, _address: Address, _value: Word, _mask: Word) -> bool {
        false
    }

    /// As [`Algorithm::try_load_own`].
    #[inline(always)]
    fn try_store_own(_attempt: &Attempt, _address: Address, _value: Word, _mask: Word) -> bool {
        false
    }

    /// Makes the commit conflict with the users of a word that it frees.
    #[inline(always)]
    fn claim(attempt: &Attempt, address: Address) -> Outcome<()> {
        if Self::try_store(attempt, address, 0, 0) {
            Ok(())
        } else {
            Self::store(attempt, address, 0, 0)
        }
    }

    /// Called once the transaction holds the irrevocability token. After a success, no later step
    /// of this attempt may fail.
    fn secure(attempt: &Attempt) -> Outcome<()>;

    /// Publishes the writes, and releases every lock. A failure is followed by a rollback.
    fn commit(attempt: &Attempt, dead: DeadFrames) -> Outcome<()>;

    /// See [`Algorithm::commit`]. A success has also stopped the thread running.
    #[inline(always)]
    fn try_commit(_attempt: &Attempt) -> bool {
        false
    }

    /// Discards the writes, and releases every lock.
    fn roll_back(attempt: &Attempt, dead: DeadFrames);

    /// Whether others may be waiting for the attempt's locks.
    fn holds_locks(attempt: &Attempt) -> bool {
        !attempt.writes.is_empty()
    }

    /// Whether the attempt that has just committed wrote anything.
    #[inline(always)]
    fn has_written(attempt: &Attempt) -> bool {
        !attempt.writes.is_empty()
    }

    /// Whether others may have seen pointers to what the attempt that has just aborted allocated.
    fn has_misled(_attempt: &Attempt) -> bool {
        false
    }

    /// The stamp for a unit store under a lock that the caller holds, and that was `previous`.
    fn stamp_unit_store(_attempt: &Attempt, _address: Address, _previous: LockWord) -> Stamp {
        clock::tick()
    }

    /// Frees a held lock that is in the way of a unit access, if the method can do that safely.
    fn dislodge(_attempt: &Attempt, _address: Address, _held: LockWord) {}
}

/// The bits of TinySTM's `stm_tx_attr_t`. Programs leave the spare ones uninitialised.
#[derive(Clone, Copy, Debug, Default)]
#[repr(transparent)]
pub struct Attributes(pub u32);

impl Attributes {
    /// The transaction expects not to write.
    pub const READ_ONLY: u32 = 1 << 16;
    /// The transaction asks for visible reads.
    pub const VISIBLE_READS: u32 = 1 << 17;
    /// An abort returns to the program instead of restarting.
    pub const NO_RETRY: u32 = 1 << 18;

    /// The program's number for the atomic block.
    pub fn id(self) -> u16 {
        self.0 as u16
    }

    /// Whether a flag is set.
    #[inline(always)]
    pub fn has(self, flag: u32) -> bool {
        self.0 & flag != 0
    }
}

/// A thread's logs and terms, which serve each of its attempts in turn. A method keeps any other
/// state in a [`crate::threads::PerThread`] of its own. The fields that most attempts touch come first.
#[repr(C)]
pub struct Attempt {
    /// The outermost transaction's attributes.
    pub attributes: Cell<Attributes>,
    /// Whether the read log is incomplete, which rules out extending the snapshot.
    pub reads_unlogged: Cell<bool>,
    /// False after `stm_set_extension(0)`.
    pub may_extend: Cell<bool>,
    /// Whether the whole read log is wanted, even of a read-only attempt.
    pub keeps_reads: Cell<bool>,
    /// Whether its stores wait in a buffer although it is serial.
    pub is_serial_buffered: Cell<bool>,
    /// The words written.
    pub writes: WriteLog,
    /// The thread, as others see it.
    pub member: Member,
    locks: LockTable,
    /// The snapshot: versions below this belong to it.
    pub bound: Cell<Stamp>,
    /// A lock as this thread holds it.
    pub held: LockWord,
    /// The addresses read, and whether the thread runs alone.
    pub reads: ReadLog,
    /// What visible reads need besides the logs.
    pub visible: visible::State,
    /// An index of `writes`, for long ones.
    pub write_index: WriteIndex,
    /// The thread's rights in a conflict.
    pub contender: Contender,
    /// The classes of address written.
    pub marks: Marks,
    directory: Directory,
}

impl Attempt {
    /// One that belongs to no thread.
    pub const fn new() -> Attempt {
        Attempt {
            attributes: Cell::new(Attributes(0)),
            reads_unlogged: Cell::new(false),
            may_extend: Cell::new(true),
            keeps_reads: Cell::new(false),
            is_serial_buffered: Cell::new(false),
            writes: Log::new(),
            member: Member::new(),
            locks: LockTable::OF_NO_THREAD,
            bound: Cell::new(0),
            held: LockWord::UNWRITTEN,
            reads: ReadLog::new(),
            visible: visible::State::new(),
            write_index: WriteIndex::new(),
            contender: Contender::new(),
            marks: Marks::new(),
            directory: Directory::new(),
        }
    }

    /// Gives it to the threads with this id.
    pub fn assign(&mut self, thread: ThreadId, locks: LockTable) {
        (self.member.id, self.held, self.locks) = (thread, LockWord::held(thread), locks);
    }

    /// Whether it has been assigned.
    #[inline(always)]
    pub fn is_assigned(&self) -> bool {
        self.held.is_held()
    }

    /// Frees the logs that have grown. Small ones stay, for threads that come and go.
    pub fn shrink(&self) {
        self.reads.shrink();
        self.writes.shrink();
        self.write_index.release();
    }

    /// The thread's id.
    #[inline(always)]
    pub fn thread(&self) -> ThreadId {
        self.member.id
    }

    /// The lock table.
    #[inline(always)]
    pub fn locks(&self) -> LockTable {
        self.locks
    }

    /// The lock of an address.
    #[inline(always)]
    pub fn lock_of(&self, address: Address) -> &'static Lock {
        self.locks().of(address.get())
    }

    /// The write log, as a buffer that is searched by address.
    #[inline(always)]
    pub fn buffer(&self) -> Buffer<'_> {
        let Attempt { writes, marks, directory, write_index: index, .. } = self;
        Buffer { writes, marks, directory, index }
    }

    /// Whether the transaction can no longer abort.
    #[inline(always)]
    pub fn is_irrevocable(&self) -> bool {
        self.contender.is_irrevocable()
    }

    /// Whether the transaction expects not to write.
    #[inline(always)]
    pub fn is_read_only(&self) -> bool {
        self.attributes.get().has(Attributes::READ_ONLY)
    }

    /// Whether a full read log is emptied instead of grown. A read-only transaction does that on its
    /// first attempt, so that it can scan or poll for any time in bounded memory.
    pub fn drops_reads(&self) -> bool {
        let may_drop = self.is_read_only() && self.may_extend.get() && !self.keeps_reads.get();
        !self.reads.is_empty() && (may_drop || self.reads_unlogged.get())
    }

    /// Makes the transaction read-write.
    pub fn allow_writes(&self) {
        self.attributes.set(Attributes(self.attributes.get().0 & !Attributes::READ_ONLY));
    }

    /// An access has met another transaction's lock. Returns to try again, or `conflict` to abort.
    pub fn on_locked(&self, conflict: Abort) -> Outcome<()> {
        // The holder is about to commit a version that a frozen snapshot could not take in.
        if self.reads_unlogged.get() && !self.is_irrevocable() {
            return Err(conflict);
        }
        self.contender.on_locked(conflict)
    }
}

impl Default for Attempt {
    fn default() -> Attempt {
        Attempt::new()
    }
}
