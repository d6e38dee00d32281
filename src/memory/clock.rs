//! The global version clock.
//!
//! A clock that every commit advances costs each transaction a cache miss. So where the method
//! allows, the clock *lags*: a commit takes the current stamp and leaves the clock alone, and only
//! a transaction that meets such a stamp moves the clock past it. Disjoint commits share nothing.

use crossbeam_utils::CachePadded;

use crate::sys::sync::{AtomicBool, AtomicU8, AtomicU64, Ordering};
use crate::threads::THREAD_BITS;

/// A version, shifted to its place in a lock word.
///
/// The clock holds the stamp that the next commit will take. A reading of it is therefore a
/// *bound*: a free lock word below it comes from a commit that held all its locks by then.
pub type Stamp = u64;

const TICK: Stamp = 1 << THREAD_BITS;

/// The version at which the clock is wound back. Lock words have room for twice as many.
pub const LIMIT: u64 = 1 << 46;

static CLOCK: CachePadded<AtomicU64> = CachePadded::new(AtomicU64::new(TICK));

/// The current bound. Sequentially consistent, so that later reads of locks follow the locking of
/// every commit below the bound. An acquire would not do: a commit that lags never writes the clock.
#[inline(always)]
pub fn bound() -> Stamp {
    CLOCK.load(Ordering::SeqCst)
}

/// Takes the next stamp, after the committer's locks and before its validation.
#[inline(always)]
pub fn tick() -> Stamp {
    CLOCK.fetch_add(TICK, Ordering::SeqCst)
}

/// Every commit has ticked, ticks, and will tick.
const TICKING: u8 = 0;
/// Commits need not tick.
const LAGGING: u8 = 1;
/// They tick again, but the clock may not have passed the last that did not.
const CATCHING_UP: u8 = 2;
/// It has.
const CAUGHT_UP: u8 = 3;

static REGIME: AtomicU8 = AtomicU8::new(TICKING);

/// Lets the clock lag. Call it before the first transaction.
pub fn allow_lag() {
    REGIME.store(LAGGING, Ordering::SeqCst);
}

/// Ends any lag for good, for a program that compares versions.
pub fn end_lag() {
    if matches!(REGIME.load(Ordering::SeqCst), LAGGING | CATCHING_UP) {
        let _ = REGIME.compare_exchange(LAGGING, CATCHING_UP, Ordering::SeqCst, Ordering::SeqCst);
        tick();
        REGIME.store(CAUGHT_UP, Ordering::SeqCst);
    }
}

static IS_WATCHED: AtomicBool = AtomicBool::new(false);

/// From now on every commit must leave a version that follows the clock, and so take the software path.
/// Returns true the first time.
pub fn watch() -> bool {
    !IS_WATCHED.load(Ordering::Relaxed) && !IS_WATCHED.swap(true, Ordering::SeqCst)
}

/// Whether [`watch`] has been called.
pub fn is_watched() -> bool {
    IS_WATCHED.load(Ordering::SeqCst)
}

/// Whether a clock that has not moved proves that nothing has committed.
#[inline(always)]
pub fn has_never_lagged() -> bool {
    REGIME.load(Ordering::Relaxed) == TICKING
}

/// Whether commits need not tick. Once false, it stays so.
#[inline(always)]
pub fn is_lagging() -> bool {
    REGIME.load(Ordering::SeqCst) == LAGGING
}

/// A stamp for a commit that holds all its locks. Ticks unless the clock may lag.
#[inline(always)]
pub fn stamp() -> Stamp {
    // Sequentially consistent, so it follows the locking. It also precedes the look at the regime,
    // so the tick in `end_lag` passes every stamp that was taken without one.
    let stamp = CLOCK.load(Ordering::SeqCst);
    if is_lagging() { stamp } else { tick() }
}

/// A bound above this free lock word. Advances the clock if it lags behind the word.
#[inline]
pub fn move_past(word: u64) -> Stamp {
    let (now, above) = (bound(), (word | (TICK - 1)) + 1);
    if now >= above { now } else { CLOCK.fetch_max(above, Ordering::SeqCst).max(above) }
}

/// Passes every stamp that has been taken so far.
pub fn catch_up() {
    if !has_never_lagged() {
        tick();
    }
}

/// The newest version that the clock has passed.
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
