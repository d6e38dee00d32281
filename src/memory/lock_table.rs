//! The table of versioned locks. Each guards the 32-byte stripes that hash to it.

use std::sync::atomic::AtomicBool;

use super::clock::Stamp;
use crate::sys::checking::{Step, step};
use crate::sys::pages;
use crate::sys::sync::{AtomicU64, OnceLock, Ordering};
use crate::threads::{THREAD_BITS, ThreadId};

/// The bytes that share a lock.
pub const STRIPE_BYTES: usize = 32;

/// The number of locks. As in TinySTM, so that words share a lock only if they do there.
pub const LOCKS: usize = if cfg!(feature = "model") { 64 } else { 1 << 20 };

const HELD: u64 = 1 << 63;
const ENTRY_BITS: u32 = 63 - THREAD_BITS;
const THREAD_MASK: u64 = (1 << THREAD_BITS) - 1;

/// The state of a lock.
///
/// | state | bit 63 | the rest |
/// |---|---|---|
/// | free | 0 | version (47 bits), last writer + 1 (16 bits) |
/// | held | 1 | owner + 1 (16 bits), the owner's newest write entry under this lock (47 bits) |
///
/// A held lock is above every bound, so one comparison tests for "free and old enough".
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(transparent)]
pub struct LockWord(pub u64);

impl LockWord {
    /// Free, at version 0.
    pub const UNWRITTEN: LockWord = LockWord(0);

    /// Free, and last written by `writer` at `stamp`.
    #[inline(always)]
    pub fn free(stamp: Stamp, writer: ThreadId) -> LockWord {
        LockWord(stamp | (writer as u64 + 1))
    }

    /// Held by `owner`, at entry 0.
    pub const fn held(owner: ThreadId) -> LockWord {
        LockWord(HELD | (owner as u64 + 1) << ENTRY_BITS)
    }

    /// This word from [`LockWord::held`], at another entry.
    #[inline(always)]
    pub fn at_entry(self, entry: usize) -> LockWord {
        LockWord(self.0 | entry as u64)
    }

    /// Whether a transaction holds it.
    #[inline(always)]
    pub fn is_held(self) -> bool {
        self.0 & HELD != 0
    }

    /// Whether it has the same owner as `held`.
    #[inline(always)]
    pub fn is_held_like(self, held: LockWord) -> bool {
        (self.0 ^ held.0) >> ENTRY_BITS == 0
    }

    /// Whether it is free, with a version below `bound`.
    #[inline(always)]
    pub fn is_before(self, bound: Stamp) -> bool {
        self.0 < bound
    }

    /// Whether it is free, and `writer` wrote it last.
    #[inline(always)]
    pub fn is_written_by(self, writer: ThreadId) -> bool {
        self.0 & (HELD | THREAD_MASK) == writer as u64 + 1
    }

    /// The write entry of a held lock.
    #[inline(always)]
    pub fn entry(self) -> usize {
        (self.0 & ((1 << ENTRY_BITS) - 1)) as usize
    }

    /// The version of a free lock.
    pub fn version(self) -> u64 {
        self.0 >> THREAD_BITS
    }

    /// The owner, or else the last writer.
    pub fn thread(self) -> Option<ThreadId> {
        let field = if self.is_held() { self.0 >> ENTRY_BITS } else { self.0 };
        ((field & THREAD_MASK) as usize).checked_sub(1)
    }
}

/// A versioned lock.
#[repr(transparent)]
pub struct Lock(AtomicU64);

impl Lock {
    /// Its state. This acquires what [`Lock::set`] released, so the data of that version is visible.
    ///
    /// It is also sequentially consistent. Two committers each take a lock and then validate the
    /// other's, and with a plain acquire both could miss the taking, which would be write skew.
    #[inline(always)]
    pub fn get(&self) -> LockWord {
        LockWord(self.0.load(Ordering::SeqCst))
    }

    /// Takes it if its state is still `seen`. Sequentially consistent, so that the taking is
    /// ordered before the owner's later looks at other locks and at the irrevocability token.
    #[inline(always)]
    pub fn try_take(&self, seen: LockWord, held: LockWord) -> bool {
        step(Step::Locking);
        self.0.compare_exchange(seen.0, held.0, Ordering::SeqCst, Ordering::Relaxed).is_ok()
    }

    /// Changes a lock that the caller holds. The release publishes the data written under it.
    #[inline(always)]
    pub fn set(&self, word: LockWord) {
        step(Step::Releasing);
        self.0.store(word.0, Ordering::Release);
    }
}

/// The process's table.
#[derive(Clone, Copy)]
pub struct LockTable(*const [Lock; LOCKS]);

// SAFETY: it stands for a shared reference to atomics.
unsafe impl Send for LockTable {}
// SAFETY: as above.
unsafe impl Sync for LockTable {}

static MEMORY: pages::Huge<{ size_of::<[Lock; LOCKS]>() }> = pages::Huge::new();

impl LockTable {
    /// Valid memory that guards nothing, for a descriptor that no thread has.
    pub const OF_NO_THREAD: LockTable = LockTable(MEMORY.unaligned().cast());

    /// The table, prepared on first use.
    pub fn global() -> LockTable {
        static TABLE: OnceLock<LockTable> = OnceLock::new();
        *TABLE.get_or_init(|| LockTable(MEMORY.start().cast()))
    }

    /// Gets its memory ready, once. That takes milliseconds, which a transaction would otherwise spend
    /// with locks held, and a page that is read before it is written may not be a huge one.
    pub fn populate(self) {
        static IS_POPULATED: AtomicBool = AtomicBool::new(false);
        if !IS_POPULATED.load(Ordering::Relaxed) && !IS_POPULATED.swap(true, Ordering::Relaxed) {
            pages::populate(self.locks());
        }
    }

    #[inline(always)]
    fn locks(self) -> &'static [Lock; LOCKS] {
        // SAFETY: it points into `MEMORY`, which is aligned and permanent, and zero is a free lock.
        unsafe { &*self.0 }
    }

    /// The position of an address's lock.
    #[inline(always)]
    pub fn index(address: usize) -> usize {
        address / STRIPE_BYTES % LOCKS
    }

    /// The lock of an address.
    #[inline(always)]
    pub fn of(self, address: usize) -> &'static Lock {
        &self.locks()[Self::index(address)]
    }

    /// Frees every lock at version 0. No transaction may be running.
    pub fn clear(self) {
        self.locks().iter().for_each(|lock| lock.0.store(LockWord::UNWRITTEN.0, Ordering::Release));
    }
}
