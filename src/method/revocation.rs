//! Moves a solo attempt that is taking too long to the lock table, so that others can run beside it.
//!
//! It is not restarted, because it may be blocked until another thread commits, and would then
//! block again. The revoker locks what it has written. At its next step it *adopts* those locks,
//! and carries on as any other attempt.

use super::attempt::Attempt;
use super::snapshot;
use crate::memory::clock::{self, Stamp};
use crate::memory::lock_table::LockWord;
use crate::memory::write_log::Write;
use crate::sys::barrier;
use crate::sys::checking::{Bug, Step, has_bug, step};
use crate::sys::hint::rarely;
use crate::sys::sync::{AtomicBool, Monitor, Ordering};
use crate::threads::ThreadId;

/// The entry that a lock names between the revocation and the adoption. No log is that long.
const UNLINKED: usize = 1 << 40;

/// What a revoker leaves for the owner.
#[derive(Clone, Copy)]
struct Revocation {
    thread: ThreadId,
    bound: Stamp,
    /// The entries that were locked. The store of any later one has yet to take effect.
    entries: usize,
}

/// At most one exists, since only one thread runs solo and none does again until it is gone.
static REVOCATION: Monitor<Option<Revocation>> = Monitor::new(None);
static OUTSTANDING: AtomicBool = AtomicBool::new(false);
/// Whether one transaction runs at a time. It changes under the lock of the paths.
static IS_EXCLUSIVE: AtomicBool = AtomicBool::new(false);

/// Says whether solo attempts may begin. None is running.
pub fn set_exclusive(is_exclusive: bool) {
    IS_EXCLUSIVE.store(is_exclusive, Ordering::Relaxed);
}

/// Whether a thread has yet to notice that it was revoked.
pub fn is_outstanding() -> bool {
    OUTSTANDING.load(Ordering::SeqCst)
}

/// As [`begin_alone`], for an attempt that may have written.
pub fn resume_alone(attempt: &Attempt) {
    begin_alone(attempt);
    if !attempt.writes.is_empty() {
        attempt.reads.note_buffered_write();
    }
}

/// Makes a running solo attempt's plain reads valid, unless it has been revoked.
#[inline(always)]
pub fn begin_alone(attempt: &Attempt) {
    attempt.reads.set_alone();
    // Orders that before the look at the flag: a revoker clears the limits later, or we see it cleared.
    barrier::light();
    if !IS_EXCLUSIVE.load(Ordering::Relaxed) {
        rarely();
        attempt.reads.clear_alone();
    }
}

/// Ends an exclusive path, on which only `owner` may be running. Every pass has been withdrawn, and
/// a heavy barrier has followed.
pub fn revoke(owner: Option<&Attempt>) {
    let mut revocation = REVOCATION.lock();
    set_exclusive(false);
    let Some(owner) = owner else { return };
    // From here the owner no longer sets its limits; see `begin_alone`.
    barrier::heavy();
    owner.reads.clear_alone();
    // From here the owner either sees them cleared, or its last step is visible; see `solo`.
    barrier::heavy();
    if !owner.member.is_running() {
        return;
    }
    step(Step::Revoking);
    // SAFETY: the owner now needs `REVOCATION` to move the log or to change an entry's address.
    let (writes, entries) = unsafe { owner.writes.published() };
    for entry in (0..entries).filter(|_| !has_bug(Bug::UnlockedRevocation)) {
        // SAFETY: the entry has been published, and the owner leaves that field alone.
        owner.lock_of(unsafe { (*writes.add(entry)).address }).set(owner.held.at_entry(UNLINKED));
    }
    clock::catch_up();
    *revocation = Some(Revocation { thread: owner.thread(), bound: clock::bound(), entries });
    OUTSTANDING.store(true, Ordering::SeqCst);
}

/// Runs `action` while no revoker is reading the write log.
pub fn excluded(action: impl FnOnce()) {
    let _revocation = REVOCATION.lock();
    action();
}

/// Runs `settle` on the thread's revocation, if it has one, which is then gone.
fn settle(attempt: &Attempt, settle: impl FnOnce(Revocation)) -> bool {
    let mut revocation = REVOCATION.lock();
    let own = revocation.take_if(|revocation| revocation.thread == attempt.thread());
    own.map(settle).inspect(|()| OUTSTANDING.store(false, Ordering::SeqCst)).is_some()
}

/// Links the entries under each lock, as a store under the lock table would have.
#[cold]
pub fn adopt(attempt: &Attempt) {
    let was_revoked = settle(attempt, |Revocation { bound, entries, .. }| {
        step(Step::Adopted);
        attempt.writes.truncate(entries);
        attempt.write_index.clear();
        for (entry, write) in attempt.writes.iter().enumerate() {
            let lock = attempt.lock_of(write.address);
            // No snapshot is older than the revocation, so the lock's old version does not matter.
            let linked = Some(lock.get()).filter(|seen| seen.entry() != UNLINKED);
            let previous = linked.unwrap_or(LockWord::UNWRITTEN);
            attempt.writes.set(entry, Write { previous, ..write });
            lock.set(attempt.held.at_entry(entry));
        }
        snapshot::inherit(attempt, bound);
    });
    assert!(was_revoked, "a running attempt lost the solo path unrevoked");
}

/// Releases whatever a revoker locked for this thread, which is no longer running.
#[cold]
pub fn release(attempt: &Attempt) {
    settle(attempt, |_| {
        // A new version even after an undo, since a reader may have seen a value in between.
        let released = LockWord::free(clock::tick(), attempt.thread());
        for lock in attempt.writes.iter().map(|write| attempt.lock_of(write.address)) {
            if lock.get().is_held_like(attempt.held) {
                lock.set(released);
            }
        }
    });
}

/// Frees the lock around a revocation.
///
/// # Safety
/// The caller is the only thread.
pub unsafe fn reset_after_fork() {
    // SAFETY: by the caller. A thread that held the lock was not changing the value: revokers are
    // kept out during a fork, and the owner is waited for.
    unsafe { REVOCATION.reset(REVOCATION.take_unlocked()) };
}
