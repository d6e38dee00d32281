//! Unit transactions: one load or one store, with its version.

use super::attempt::Attempt;
use super::snapshot;
use super::table::Spec;
use crate::contention::{self, token};
use crate::memory::abort::{Abort, Cause, Outcome};
use crate::memory::clock;
use crate::memory::lock_table::LockWord;
use crate::sys::checking::{Step, step};
use crate::sys::memory::{Address, Word};
use crate::sys::sync::{Ordering, fence};
use crate::sys::time::MILLISECOND;
use crate::sys::{fatal, wait};

/// Who makes a unit access.
#[derive(Clone, Copy)]
pub struct Caller<'a> {
    /// Its thread's logs.
    pub attempt: &'a Attempt,
    /// The method of the software path.
    pub method: &'a Spec,
    /// Whether a lock's holder could be waiting for its locks, or for its turn to commit.
    pub may_be_awaited: bool,
}

/// Waits until no other transaction holds the word's lock.
fn free_lock(
    Caller { attempt, method, may_be_awaited }: Caller<'_>,
    address: Address,
) -> Outcome<LockWord> {
    let mut seen = LockWord::UNWRITTEN;
    let mut is_free = || {
        seen = attempt.lock_of(address).get();
        if seen.is_held() {
            (method.dislodge)(attempt, address, seen);
            seen = attempt.lock_of(address).get();
        }
        !seen.is_held() || seen.is_held_like(attempt.held)
    };
    if !may_be_awaited || attempt.is_irrevocable() {
        while !is_free() {
            // In turns, since the holder may have been killed meanwhile, and can then be dislodged.
            let held = Abort::at(Cause::LockedRead, address, attempt.lock_of(address).get());
            contention::await_release(&held, MILLISECOND);
        }
    } else if !wait::briefly(&mut is_free) {
        return Err(Abort::at(Cause::LockedRead, address, seen));
    }
    Ok(seen)
}

/// The value in memory and its version. Under the caller's own lock, the version is the clock's.
pub fn load(caller: Caller<'_>, address: Address) -> Outcome<(Word, u64)> {
    let attempt = caller.attempt;
    loop {
        let seen = free_lock(caller, address)?;
        if let Some(value) = snapshot::read_under(attempt.lock_of(address), seen, address) {
            return Ok((value, if seen.is_held() { clock::version() } else { seen.version() }));
        }
    }
}

/// Writes unless the word's version is above `newest`. Returns whether it did, and the version.
pub fn store(
    caller: Caller<'_>,
    address: Address,
    value: Word,
    mask: Word,
    newest: u64,
) -> Outcome<(bool, u64)> {
    let attempt = caller.attempt;
    let lock = attempt.lock_of(address);
    loop {
        let seen = free_lock(caller, address)?;
        if seen.is_held() {
            fatal!("stm_unit_store to {:#x}, which this transaction has locked", address.get());
        } else if seen.version() > newest {
            return Ok((false, seen.version()));
        } else if !lock.try_take(seen, attempt.held) {
            continue;
        }
        step(Step::UnitLocked);
        // With no writer named: the caller's transaction must not take it for an earlier commit.
        let released = LockWord((caller.method.stamp_unit_store)(attempt, address, seen));
        if token::is_taken() && !attempt.is_irrevocable() {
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
