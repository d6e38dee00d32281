//! The global version clock.

use crossbeam_utils::CachePadded;

use crate::sys::sync::{AtomicU64, Ordering};

/// A version, shifted to its place in a lock word.
///
/// The clock holds the stamp that the next commit will take. A reading of it is therefore a
/// *bound*: the free lock words below it are exactly those of commits that have taken a stamp.
pub type Stamp = u64;

/// The low bits of a lock word, which name a thread.
pub const THREAD_BITS: u32 = 16;

const TICK: Stamp = 1 << THREAD_BITS;

/// The version at which the clock is wound back. Lock words have room for twice as many.
pub const LIMIT: u64 = 1 << 46;

static CLOCK: CachePadded<AtomicU64> = CachePadded::new(AtomicU64::new(TICK));

/// The current bound. The acquire orders later reads of locks after the locking of every commit
/// below the bound.
#[inline(always)]
pub fn bound() -> Stamp {
    CLOCK.load(Ordering::Acquire)
}

/// Takes the next stamp, after the committer's locks and before its validation.
#[inline(always)]
pub fn tick() -> Stamp {
    CLOCK.fetch_add(TICK, Ordering::SeqCst)
}

/// The version of the latest commit.
pub fn version() -> u64 {
    (bound() >> THREAD_BITS) - 1
}

/// The bound that admits versions up to and including this one.
pub fn bound_after(version: u64) -> Stamp {
    (version.min(2 * LIMIT - 2) + 1) << THREAD_BITS
}

/// Moves the clock forward to `version`, or to [`LIMIT`] if that is lower.
pub fn advance_to(version: u64) {
    CLOCK.fetch_max(bound_after(version.min(LIMIT)), Ordering::SeqCst);
}

/// Starts again from version 0. No transaction may be running.
pub fn rewind() {
    CLOCK.store(TICK, Ordering::SeqCst);
}
