//! The log of reads: addresses to check against the lock table.

use std::cell::Cell;
use std::ops::Deref;

use super::lock_table::{LOCKS, LockTable};
use super::write_log::INITIAL_SET_SIZE;
use crate::sys::barrier;
use crate::sys::checking::{Step, step};
use crate::sys::log::Log;
use crate::sys::memory::Address;
use crate::sys::sync::{AtomicUsize, Ordering};

/// A lone thread's log does not grow beyond this many entries. Dropping all but one for each lock
/// frees at least half of it.
const MOST_ALONE: usize = if cfg!(feature = "checking") { 8 } else { 2 * LOCKS };

/// The addresses that an attempt has read.
///
/// It also says whether the thread runs *alone*, so that a plain read is valid. Each limit is either
/// the log's end or 0, and one comparison thus tests for both that and room.
#[repr(C)]
pub struct ReadLog {
    log: Log<Address, INITIAL_SET_SIZE>,
    /// Not 0 while the thread is alone.
    limit: AtomicUsize,
    /// Not 0 while it is alone, and memory has all that it has written.
    unbuffered_limit: AtomicUsize,
    /// Not 0 while it is not alone, and one look at the lock validates a read.
    one_look_limit: Cell<usize>,
}

impl ReadLog {
    /// An empty log, of a thread that is not alone.
    pub const fn new() -> ReadLog {
        ReadLog {
            log: Log::new(),
            limit: AtomicUsize::new(0),
            unbuffered_limit: AtomicUsize::new(0),
            one_look_limit: Cell::new(0),
        }
    }

    /// Makes plain reads valid. For the owner.
    #[inline(always)]
    pub fn set_alone(&self) {
        let end = self.log.end();
        self.limit.store(end, Ordering::Relaxed);
        self.unbuffered_limit.store(end, Ordering::Relaxed);
    }

    /// Says whether one look at the lock validates a read.
    #[inline(always)]
    pub fn allow_one_look(&self, is_allowed: bool) {
        self.one_look_limit.set(if is_allowed { self.log.end() } else { 0 });
    }

    /// Sends every read to the method. For the owner.
    pub fn clear_limits(&self) {
        self.clear_alone();
        self.allow_one_look(false);
    }

    /// Makes plain reads invalid. A thread other than the owner must follow this with a heavy barrier.
    #[inline(always)]
    pub fn clear_alone(&self) {
        self.note_buffered_write();
        self.limit.store(0, Ordering::Relaxed);
    }

    /// Sends later reads to the method, which looks in the buffer. Any thread may do this.
    #[inline(always)]
    pub fn note_buffered_write(&self) {
        self.unbuffered_limit.store(0, Ordering::Relaxed);
    }

    #[inline(always)]
    fn look_at(limit: &AtomicUsize) -> usize {
        step(Step::SoloCheck);
        // Orders all that the thread has just done before the look, for that heavy barrier.
        barrier::light();
        limit.load(Ordering::Relaxed)
    }

    /// Whether what the thread has just done was done alone.
    #[inline(always)]
    pub fn is_still_alone(&self) -> bool {
        Self::look_at(&self.limit) != 0
    }

    /// Logs a word that has just been read, if the thread is still alone and there is room.
    #[inline(always)]
    pub fn try_push_alone(&self, address: Address) -> bool {
        self.try_push_below(&self.limit, address)
    }

    /// The same, if also it has buffered no write.
    #[inline(always)]
    pub fn try_push_unbuffered(&self, address: Address) -> bool {
        self.try_push_below(&self.unbuffered_limit, address)
    }

    /// As [`ReadLog::try_push_alone`], if also `is_valid`.
    #[inline(always)]
    pub fn try_push_alone_if(&self, address: Address, is_valid: impl FnOnce() -> bool) -> bool {
        // SAFETY: as in `try_push_below`.
        unsafe {
            self.log.push_if(|place| place < Self::look_at(&self.limit) && is_valid(), address)
        }
    }

    /// Logs a word that has just been read, if one look is allowed, there is room and `look` agrees.
    #[inline(always)]
    pub fn try_push_after_look(&self, address: Address, look: impl FnOnce() -> bool) -> bool {
        // SAFETY: as in `try_push_below`.
        unsafe { self.log.push_if(|place| place < self.one_look_limit.get() && look(), address) }
    }

    #[inline(always)]
    fn try_push_below(&self, limit: &AtomicUsize, address: Address) -> bool {
        // SAFETY: whatever moves the log clears the limits first, so neither is beyond its end.
        unsafe { self.log.push_if(|place| place < Self::look_at(limit), address) }
    }

    /// Appends.
    #[inline(always)]
    pub fn push(&self, entry: Address) {
        while !self.log.try_push(entry) {
            self.grow();
        }
    }

    /// Makes room for more entries. The thread is then not alone.
    #[cold]
    pub fn grow(&self) {
        self.clear_limits();
        self.log.grow();
    }

    /// The same for a thread that was alone, which may thus read for any time in bounded memory.
    #[cold]
    pub fn grow_or_condense(&self) {
        if self.len() >= MOST_ALONE {
            #[allow(clippy::useless_vec, reason = "it is too large for a stack")]
            let mut listed = vec![0u8; LOCKS / 8];
            self.log.retain(|entry| {
                let lock = LockTable::index(entry.get());
                let (byte, bit) = (&mut listed[lock / 8], 1 << (lock % 8));
                std::mem::replace(byte, *byte | bit) & bit == 0
            });
        }
        if self.is_full() {
            self.grow();
        }
    }

    /// See [`Log::shrink`].
    pub fn shrink(&self) {
        self.clear_limits();
        self.log.shrink();
    }

    /// See [`Log::release`].
    pub fn release(&self) {
        self.clear_limits();
        self.log.release();
    }
}

/// For the functions that leave the log where it is. Those above hide the rest.
impl Deref for ReadLog {
    type Target = Log<Address, INITIAL_SET_SIZE>;

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.log
    }
}

impl Default for ReadLog {
    fn default() -> ReadLog {
        ReadLog::new()
    }
}
