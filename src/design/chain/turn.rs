//! Waiting for a turn in a chain, and the ways out of a wait that would not end.

use super::member::State;
use super::queue::Chain;
use super::settings;
use crate::design::abort::{Abort, Cause, Outcome};
use crate::design::claims::Claim;
use crate::design::lock_table::LockWord;
use crate::sys::memory::{Address, Word};
use crate::sys::sync::Ordering;
use crate::sys::time::{MICROSECOND, now};
use crate::sys::wait::Waiter;
use crate::tx::{Tx, irrevocable};

/// The pauses, spinning and then yielding, before a waiter sleeps.
const PAUSES_AWAKE: u32 = 24;
const SHORTEST_NAP: u64 = 50 * MICROSECOND;
const LONGEST_NAP: u64 = 4000 * MICROSECOND;

/// The longest cycle that is noticed before the timeout.
const LONGEST_CYCLE: usize = 8;

/// A transaction whose value has been taken waits this many timeouts, so as to keep its word.
const TIMEOUTS_ONCE_TAKEN: u64 = 100;

/// Whether the transaction is the one to break a cycle of waiters. A wrong yes costs an abort.
fn must_break_cycle(tx: &Tx, head: LockWord) -> bool {
    let mut head = head;
    for _ in 0..LONGEST_CYCLE {
        let Some(owner) = Claim::of(head).map(Claim::owner) else { return false };
        let awaited = owner.designs.chain.member.awaited.load(Ordering::Relaxed);
        if owner.id >= tx.id || awaited == 0 {
            return owner.id == tx.id;
        }
        head = tx.locks().of(awaited).get();
    }
    false
}

/// Whether a head that has kept the lock for `waited` makes the transaction give up.
fn times_out(tx: &Tx, waited: u64) -> bool {
    let member = &tx.designs.chain.member;
    waited >= settings().timeout * TIMEOUTS_ONCE_TAKEN
        || waited >= settings().timeout && member.try_abort_unnoticed()
}

/// Waits until the transaction is handed the lock of `address`, or until `forwarded` has a value.
/// If it gives up, the abort has this `cause`.
pub fn await_turn(
    tx: &Tx,
    address: Address,
    cause: Cause,
    forwarded: impl Fn() -> Option<Word>,
) -> Outcome<Option<Word>> {
    let awaited = &tx.designs.chain.member.awaited;
    awaited.store(address.get(), Ordering::Relaxed);
    let outcome = wait(tx, address, cause, forwarded);
    awaited.store(0, Ordering::Relaxed);
    outcome
}

fn wait(
    tx: &Tx,
    address: Address,
    cause: Cause,
    forwarded: impl Fn() -> Option<Word>,
) -> Outcome<Option<Word>> {
    let is_ready = tx.designs.chain.member.is(State::Ready);
    let (mut waiter, mut pauses) = (Waiter::default(), 0);
    // The head at the last look, and since when it has been there.
    let (mut watched, mut since) = (None, 0);
    loop {
        let head = tx.lock_of(address).get();
        if head.is_held_like(tx.held) {
            return Ok(None);
        }
        // Asking takes the chain's mutex, which the head needs to hand the lock on.
        if (pauses == 0 || !waiter.is_spinning())
            && let Some(value) = forwarded()
        {
            return Ok(Some(value));
        }
        pauses += 1;
        if waiter.is_spinning() {
            waiter.pause();
            continue;
        }
        if !is_ready && irrevocable::is_taken() {
            return Err(Abort::new(Cause::Irrevocable));
        }
        if since == 0 || watched != head.thread() {
            (watched, since) = (head.thread(), now());
        }
        let waited = now() - since;
        if waited >= settings().timeout && Chain::of(address).skip_reader() {
            continue;
        } else if must_break_cycle(tx, head) || times_out(tx, waited) {
            return Err(Abort::at(cause, address, head));
        } else if pauses <= PAUSES_AWAKE {
            waiter.pause();
        } else {
            let nap = SHORTEST_NAP << (pauses - PAUSES_AWAKE).min(8);
            Chain::of(address).sleep(tx, nap.min(LONGEST_NAP));
        }
    }
}
