//! `wb-etl` under the modular managers: a transaction that meets a lock may kill its owner.
//!
//! The killer frees the lock itself (see `claims`), so it does not matter whether the victim is
//! running. The victim finds out at its next access, before it can use anything that it read.

use super::abort::{Abort, Cause, Outcome};
use super::claims::{self, Claim, Intent};
use super::lock_table::LockWord;
use super::{Design, buffer, snapshot};
use crate::contention::status::{self, State};
use crate::contention::{self, modular};
use crate::sys::memory::{Address, Word};
use crate::sys::stack::DeadFrames;
use crate::sys::wait;
use crate::tx::Tx;

/// The design.
pub struct Killable;

/// Frees a lock if the attempt that holds it has been killed.
fn steal(address: Address, claim: Claim) {
    claim.owner().contention.status.rob(|| {
        claim.owner().lock_of(address).try_take(claim.word(), claim.dropped());
    });
}

/// Settles a conflict with the holder of a lock. Returns for the access to try again.
#[cold]
fn contend(tx: &Tx, address: Address, seen: LockWord, intent: Intent) -> Outcome<()> {
    tx.contention.status.check()?;
    let claim = Claim::of(seen);
    let cause = match (claim.map_or(Intent::Write, Claim::intent), intent) {
        (Intent::Read, Intent::Read) => Cause::ReadRead,
        (Intent::Read, Intent::Write) => Cause::ReadWrite,
        (Intent::Write, Intent::Read) => Cause::LockedRead,
        (Intent::Write, Intent::Write) => Cause::LockedWrite,
    };
    let conflict = Abort::at(cause, address, seen);
    let Some(claim) = claim else { return outwait(tx, conflict) };
    let (owner, phase) = (claim.owner(), claim.owner().contention.status.phase());
    // The phase must be that of the attempt which holds the lock.
    if tx.lock_of(address).get() != seen {
        return Ok(());
    }
    match phase.state() {
        State::Idle | State::Protected => return outwait(tx, conflict),
        State::Active if tx.is_irrevocable() || modular::other_must_die(tx, owner, cause) => {
            owner.contention.status.kill(phase, tx);
        }
        State::Active => return Err(conflict),
        State::Killed => {}
    }
    steal(address, claim);
    Ok(())
}

/// Waits a moment for a holder that cannot be killed. It is usually committing.
fn outwait(tx: &Tx, conflict: Abort) -> Outcome<()> {
    if wait::briefly(|| contention::has_changed(tx, &conflict)) {
        return Ok(());
    }
    contention::on_locked(tx, conflict)
}

fn claim(tx: &Tx, address: Address, intent: Intent) -> Outcome<()> {
    while let Err(seen) = claims::acquire(tx, address, intent)? {
        contend(tx, address, seen, intent)?;
    }
    Ok(())
}

fn read(tx: &Tx, address: Address) -> Outcome<Word> {
    if tx.designs.reads_visibly.get() {
        claim(tx, address, Intent::Read)?;
    }
    loop {
        match claims::read(tx, address)? {
            Ok(value) => return Ok(value),
            Err(seen) => contend(tx, address, seen, Intent::Read)?,
        }
    }
}

/// Ends an access. A kill takes the blame for whatever else went wrong.
#[inline(always)]
fn conclude<T>(tx: &Tx, work: u64, outcome: Outcome<T>) -> Outcome<T> {
    tx.contention.status.karma.add(work);
    tx.contention.status.check().and(outcome)
}

fn end(tx: &Tx, committed: Option<LockWord>) {
    claims::release(tx, committed, |address, claim, free| {
        tx.lock_of(address).try_take(claim.word(), free)
    });
    buffer::forget(tx);
    tx.contention.status.end();
}

impl Design for Killable {
    fn begin(&self, tx: &Tx) {
        status::begin(tx);
        snapshot::begin(tx);
        tx.designs.reads_visibly.set(modular::reads_visibly(tx));
        if tx.designs.reads_visibly.get() || modular::weighs_work() {
            tx.fast_bound.set(0);
        }
    }

    fn load(&self, tx: &Tx, address: Address) -> Outcome<Word> {
        conclude(tx, 1, buffer::load(tx, address, || read(tx, address)))
    }

    fn store(&self, tx: &Tx, address: Address, value: Word, mask: Word) -> Outcome<()> {
        conclude(tx, 2, claim(tx, address, Intent::Write))?;
        buffer::store(tx, address, value, mask);
        Ok(())
    }

    fn secure(&self, tx: &Tx) -> Outcome<()> {
        tx.contention.status.protect()?;
        snapshot::secure(tx)
    }

    fn commit(&self, tx: &Tx, dead: DeadFrames) -> Outcome<()> {
        tx.contention.status.protect()?;
        let committed = (!tx.writes.is_empty()).then(|| claims::serialise(tx)).transpose()?;
        buffer::write_back(tx, dead);
        end(tx, committed);
        Ok(())
    }

    fn roll_back(&self, tx: &Tx, _dead: DeadFrames) {
        end(tx, None);
    }

    fn dislodge(&self, tx: &Tx, address: Address, held: LockWord) {
        match Claim::of(held) {
            // The read is logged, so it can do without its claim.
            Some(claim) if held.is_held_like(tx.held) && claim.intent() == Intent::Read => {
                tx.lock_of(address).try_take(held, claim.dropped());
            }
            Some(claim) => steal(address, claim),
            None => {}
        }
    }
}
