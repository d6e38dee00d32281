//! Unit transactions: one load or one store, with its version.

use super::abort::{Abort, Cause, Outcome};
use super::lock_table::LockWord;
use super::{clock, configured, revoked, snapshot, watched};
use crate::sys::checking::{Step, step};
use crate::sys::memory::{Address, Word};
use crate::sys::sync::{Ordering, fence};
use crate::sys::{fatal, wait};
use crate::tx::lifecycle::config;
use crate::tx::{Tx, irrevocable};

/// Waits until no other transaction holds the word's lock.
fn free_lock(tx: &Tx, address: Address) -> Outcome<LockWord> {
    let mut seen = LockWord::UNWRITTEN;
    let mut is_free = || {
        seen = tx.lock_of(address).get();
        if seen.is_held() {
            configured(config()).dislodge(tx, address, seen);
            seen = tx.lock_of(address).get();
        }
        !seen.is_held() || seen.is_held_like(tx.held)
    };
    // The holder could be waiting for this transaction's locks, or for its turn to commit.
    let may_be_awaited = tx.holds_locks() || tx.is_active() && tx.order.has_ticket();
    if !may_be_awaited || tx.is_irrevocable() {
        wait::until(is_free);
    } else if !wait::briefly(&mut is_free) {
        return Err(Abort::at(Cause::LockedRead, address, seen));
    }
    Ok(seen)
}

/// The value in memory and its version. Under the caller's own lock, the version is the clock's.
pub fn load(tx: &Tx, address: Address) -> Outcome<(Word, u64)> {
    if revoked::is_outstanding() {
        watched::mark(address);
    }
    loop {
        let seen = free_lock(tx, address)?;
        if let Some(value) = snapshot::read_under(tx.lock_of(address), seen, address) {
            return Ok((value, if seen.is_held() { clock::version() } else { seen.version() }));
        }
    }
}

/// Writes unless the word's version is above `newest`. Returns whether it did, and the version.
pub fn store(
    tx: &Tx,
    address: Address,
    value: Word,
    mask: Word,
    newest: u64,
) -> Outcome<(bool, u64)> {
    let lock = tx.lock_of(address);
    loop {
        let seen = free_lock(tx, address)?;
        if seen.is_held() {
            fatal!("stm_unit_store to {:#x}, which this transaction has locked", address.get());
        } else if seen.version() > newest {
            return Ok((false, seen.version()));
        } else if !lock.try_take(seen, tx.held) {
            continue;
        }
        step(Step::UnitLocked);
        // With no writer named: the caller's transaction must not take it for an earlier commit.
        let released = LockWord(configured(config()).stamp_unit_store(tx, address, seen));
        if irrevocable::is_taken() && !tx.is_irrevocable() {
            lock.set(seen);
            return Err(Abort::new(Cause::Irrevocable));
        }
        // Orders the taking of the lock before the write, for a reader's second look at the lock.
        fence(Ordering::Release);
        address.write(value, mask);
        lock.set(released);
        return Ok((true, released.version()));
    }
}
