//! The readers whose marks a writer must look at. Those that fall idle are taken off the list, and
//! put themselves back when they next begin, so a store's cost follows the busy threads alone.

use std::ptr::{from_ref, null_mut};

use super::reader::{Phase, Reader};
use crate::sys::checking::{Bug, Step, has_bug, step};
use crate::sys::sync::{AtomicPtr, AtomicUsize, Monitor, Ordering};
use crate::threads::MAX_THREADS;

/// The first `LENGTH` name a reader.
static LISTED: [AtomicPtr<Reader>; MAX_THREADS] =
    [const { AtomicPtr::new(null_mut()) }; MAX_THREADS];
static LENGTH: AtomicUsize = AtomicUsize::new(0);

/// Guards changes to the list, and holds each reader's phase at the last pruning.
static SEEN: Monitor<Vec<Option<Phase>>> = Monitor::new(Vec::new());

/// How many are listed.
#[inline(always)]
pub fn length() -> usize {
    LENGTH.load(Ordering::SeqCst)
}

/// The listed readers, and perhaps some more. A removal moves the last one down, so going down
/// misses none. Sequentially consistent: one that is listed later will see the caller's locks.
#[inline(always)]
pub fn all() -> impl Iterator<Item = &'static Reader> {
    // SAFETY: each place below any length that the list has had names a reader, and none is freed.
    (0..length()).rev().map(|place| unsafe { &*LISTED.get_unchecked(place).load(Ordering::SeqCst) })
}

/// Adds the calling thread's reader, before its first mark.
#[cold]
pub fn enlist(reader: &'static Reader) {
    let mut seen = SEEN.lock();
    seen.resize(length(), None);
    LISTED[seen.len()].store(from_ref(reader).cast_mut(), Ordering::SeqCst);
    seen.push(None);
    LENGTH.store(seen.len(), Ordering::SeqCst);
}

/// Removes the readers that have not run since the last call.
#[cold]
pub fn prune() {
    let mut seen = SEEN.lock();
    seen.resize(length(), None);
    for (place, reader) in (0..seen.len()).rev().zip(all()) {
        let phase = reader.phase();
        let has_rested = seen[place].replace(phase) == Some(phase);
        if has_rested && (phase.is_idle() && reader.try_unlist(phase) || has_bug(Bug::LostReader)) {
            seen.swap_remove(place);
            LISTED[place].store(LISTED[seen.len()].load(Ordering::Relaxed), Ordering::SeqCst);
            step(Step::Unlisting);
            LENGTH.store(seen.len(), Ordering::SeqCst);
        }
    }
}

/// # Safety
/// The caller is the only thread.
pub unsafe fn reset_after_fork() {
    // SAFETY: by the caller. Only running threads change the list, and a fork waits for those.
    unsafe { SEEN.reset(Vec::new()) };
}
