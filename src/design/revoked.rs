//! A solo transaction that was taking too long, and now runs beside others.
//!
//! It is not restarted, because it may be blocked until another thread commits, and would then
//! block again. The revoker locks what it has written. It has no read set to validate, so it is
//! serialised at the revocation, before every transaction that starts later. That holds as long as
//! it reads nothing that they have written (its snapshot is never extended) and writes nothing that
//! they have read (they mark their reads; see `watched`).

use super::abort::{Abort, Cause, Outcome};
use super::clock::{self, Stamp};
use super::lock_table::LockWord;
use super::write_set::Write;
use super::{Design, snapshot, solo, watched};
use crate::sched::ThreadId;
use crate::sys::barrier;
use crate::sys::checking::{Bug, Step, has_bug, step};
use crate::sys::memory::{Address, Word};
use crate::sys::stack::DeadFrames;
use crate::sys::sync::{AtomicBool, Monitor, Ordering, fence};
use crate::tx::{Mode, Tx, paths};

/// What a revoker leaves for the owner.
#[derive(Clone, Copy)]
struct Revocation {
    thread: ThreadId,
    bound: Stamp,
    /// The undo entries that were locked. The owner never wrote under a later one.
    entries: usize,
}

/// At most one exists, since only one thread runs solo and none does again until this one ends.
static REVOCATION: Monitor<Option<Revocation>> = Monitor::new(None);
static OUTSTANDING: AtomicBool = AtomicBool::new(false);

/// The design.
pub struct Revoked;

/// Whether a revoked transaction has yet to end.
pub fn is_outstanding() -> bool {
    OUTSTANDING.load(Ordering::SeqCst)
}

/// Takes the solo path away from `owner`, whose pass is already withdrawn. No other transaction
/// may be running.
pub fn revoke(owner: &Tx) {
    let mut revocation = REVOCATION.lock();
    owner.direct.store(false, Ordering::Relaxed);
    // From here the owner either sees the flag, or its last step is visible. See `solo`.
    barrier::heavy();
    if !owner.is_running() {
        return;
    }
    step(Step::Revoking);
    // SAFETY: the owner now needs `REVOCATION` to do anything to the log but append.
    let writes = unsafe { owner.writes.published() };
    for write in writes.iter().filter(|_| !has_bug(Bug::UnlockedRevocation)) {
        owner.lock_of(write.address).set(owner.held);
    }
    watched::forget_reads();
    clock::catch_up();
    *revocation =
        Some(Revocation { thread: owner.id, bound: clock::bound(), entries: writes.len() });
    OUTSTANDING.store(true, Ordering::SeqCst);
}

/// Runs `action` while no revoker is reading the undo log.
pub fn without_revocation(action: impl FnOnce()) {
    let _revocation = REVOCATION.lock();
    action();
}

fn revocation_of(tx: &Tx) -> Option<Revocation> {
    REVOCATION.lock().filter(|revocation| revocation.thread == tx.id)
}

/// Switches a running solo transaction, which has found `direct` cleared, to this design.
#[cold]
pub fn adopt(tx: &Tx) -> Revoked {
    let revocation = revocation_of(tx).expect("a running transaction lost the solo path unrevoked");
    step(Step::Adopted);
    tx.writes.truncate(revocation.entries);
    tx.bound.set(revocation.bound);
    tx.reads_unlogged.set(true);
    tx.mode.set(Mode::Revoked);
    Revoked
}

/// Releases whatever a revoker locked for this thread, which is no longer running.
#[cold]
pub fn finish(tx: &Tx) {
    if revocation_of(tx).is_none() {
        return;
    }
    // A new version even after an undo, since a reader may have seen a value in between.
    let stamp = clock::tick();
    for write in tx.writes.iter() {
        let lock = tx.lock_of(write.address);
        if lock.get().is_held_like(tx.held) {
            lock.set(LockWord::free(stamp, tx.id));
        }
    }
    if tx.mode.get() == Mode::Solo {
        tx.mode.set(Mode::Revoked);
    }
    *REVOCATION.lock() = None;
    OUTSTANDING.store(false, Ordering::SeqCst);
    paths::withdraw_all();
}

impl Design for Revoked {
    fn begin(&self, _tx: &Tx) {
        unreachable!("an attempt is only revoked after it has begun");
    }

    fn load(&self, tx: &Tx, address: Address) -> Outcome<Word> {
        Ok(snapshot::load(tx, address)?.unwrap_or_else(|_| address.read()))
    }

    fn store(&self, tx: &Tx, address: Address, value: Word, mask: Word) -> Outcome<()> {
        let previous = snapshot::acquire(tx, address)?;
        step(Step::RevokedWrite);
        // Orders the taking of the lock before the look at the marks, and before the write.
        fence(Ordering::SeqCst);
        // While this one is irrevocable the others only read, so it can be serialised after them.
        if !previous.is_held() && !tx.is_irrevocable() && watched::was_read(address) {
            tx.lock_of(address).set(previous);
            return Err(Abort::at(Cause::ValidateWrite, address, LockWord::UNWRITTEN));
        }
        tx.writes.push(Write { address, value: address.read(), mask, previous });
        address.write(value, mask);
        Ok(())
    }

    fn secure(&self, tx: &Tx) -> Outcome<()> {
        snapshot::secure(tx)
    }

    fn commit(&self, tx: &Tx, _dead: DeadFrames) -> Outcome<()> {
        finish(tx);
        Ok(())
    }

    fn roll_back(&self, tx: &Tx, dead: DeadFrames) {
        solo::undo(tx, 0, dead);
        if !solo::try_finish(tx) {
            finish(tx);
        }
    }
}

/// # Safety
/// The caller is the only thread.
pub unsafe fn reset_after_fork() {
    // SAFETY: by the caller. A thread that held the lock was not changing the value: revokers are
    // kept out during a fork, and clearing it is a single step.
    unsafe { REVOCATION.reset(REVOCATION.take_unlocked()) };
}
