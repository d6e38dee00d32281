//! The write locks of visible reads: for each stripe of memory, the thread that is writing there.

use super::lock_table::STRIPE_BYTES;
use crate::sys::checking::{Step, step};
use crate::sys::sync::{AtomicU16, Ordering};
use crate::threads::ThreadId;

/// As many as libitm has locks. Each thread has a byte for each.
pub const STRIPES: usize = if cfg!(feature = "model") { 64 } else { 1 << 16 };

/// The writer's id + 1, or 0.
static WRITERS: [AtomicU16; STRIPES] = [const { AtomicU16::new(0) }; STRIPES];

/// The aligned blocks of [`STRIPE_BYTES`] that have one hash.
#[derive(Clone, Copy)]
pub struct Stripe(u16);

impl Stripe {
    /// That of an address. Neighbours are scattered, so that threads which use neighbouring data do
    /// not share a cache line of locks or marks.
    #[inline(always)]
    pub fn of(address: usize) -> Stripe {
        Stripe((((address / STRIPE_BYTES) as u32).wrapping_mul(0x9E37_79B1) >> u16::BITS) as u16)
    }

    /// Its position, below [`STRIPES`].
    #[inline(always)]
    pub fn index(self) -> usize {
        usize::from(self.0) % STRIPES
    }

    /// The holder of its lock. Sequentially consistent: a reader that has set its mark sees the
    /// writer, or the writer sees the mark.
    #[inline(always)]
    pub fn writer(self) -> Option<ThreadId> {
        usize::from(WRITERS[self.index()].load(Ordering::SeqCst)).checked_sub(1)
    }

    /// Takes its lock if that is free.
    #[inline(always)]
    pub fn try_lock(self, writer: ThreadId) -> bool {
        step(Step::Locking);
        let lock = &WRITERS[self.index()];
        lock.compare_exchange(0, writer as u16 + 1, Ordering::SeqCst, Ordering::Relaxed).is_ok()
    }

    /// The release publishes the data written under the lock.
    #[inline(always)]
    pub fn unlock(self) {
        step(Step::Releasing);
        WRITERS[self.index()].store(0, Ordering::Release);
    }
}
