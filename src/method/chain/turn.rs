//! Waiting for a turn in a chain, and the ways out of a wait that would not end.

use super::member::{State, member};
use super::queue::Chain;
use super::settings::settings;
use crate::contention::token;
use crate::memory::abort::{Abort, Cause, Outcome};
use crate::memory::lock_table::{LockTable, LockWord};
use crate::method::attempt::Attempt;
use crate::method::claims::Claim;
use crate::sys::memory::{Address, Word};
use crate::sys::sync::Ordering;
use crate::sys::time::{MICROSECOND, now};
use crate::sys::{process, wait};
use crate::threads::roster;

/// The spins, of about 2 µs each, before a waiter that has a core to itself sleeps.
const SPINS: u32 = 32;
const SHORTEST_NAP: u64 = 50 * MICROSECOND;
const NAP_DOUBLINGS: u32 = 6;

/// The longest cycle that is noticed before the timeout.
const LONGEST_CYCLE: usize = 8;

/// A transaction whose value has been taken waits this many timeouts, so as to keep its word.
const TIMEOUTS_ONCE_TAKEN: u64 = 100;

/// The followers from which a chain is long.
const LONG_CHAIN: usize = 8;

/// Whether the transaction is the one to break a cycle of waiters. A wrong yes costs an abort.
fn must_break_cycle(attempt: &Attempt, address: Address, head: LockWord) -> bool {
    let mut head = head;
    for _ in 0..LONGEST_CYCLE {
        let Some(owner) = Claim::of(head).map(Claim::owner) else { return false };
        let awaited = member(owner).awaited.load(Ordering::Relaxed);
        if owner >= attempt.thread() || awaited == 0 {
            return owner == attempt.thread();
        }
        // It has just been handed our lock, which may reach us next. That is our turn, not a cycle.
        if LockTable::index(awaited) == LockTable::index(address.get()) {
            return false;
        }
        head = attempt.locks().of(awaited).get();
    }
    false
}

/// Whether a head that has kept the lock for `waited` makes the transaction give up.
fn times_out(attempt: &Attempt, waited: u64) -> bool {
    let member = member(attempt.thread());
    waited >= settings().timeout * TIMEOUTS_ONCE_TAKEN
        || waited >= settings().timeout && member.try_abort_unnoticed()
}

/// Waits until the transaction is handed the lock of `address`, or until `forwarded` has a value.
/// If it gives up, the abort has this `cause`.
pub fn await_turn(
    attempt: &Attempt,
    address: Address,
    cause: Cause,
    forwarded: impl Fn() -> Option<Word>,
) -> Outcome<Option<Word>> {
    let awaited = &member(attempt.thread()).awaited;
    awaited.store(address.get(), Ordering::Relaxed);
    let outcome = wait(attempt, address, cause, forwarded);
    awaited.store(0, Ordering::Relaxed);
    outcome
}

fn wait(
    attempt: &Attempt,
    address: Address,
    cause: Cause,
    forwarded: impl Fn() -> Option<Word>,
) -> Outcome<Option<Word>> {
    let member = member(attempt.thread());
    let has_turn = || attempt.lock_of(address).get().is_held_like(attempt.held);
    let spins = if is_oversubscribed() { 0 } else { SPINS };
    // The head at the last look, and since when it has been there.
    let mut watched = None;
    for round in 0u32.. {
        // Asking takes the chain's mutex, which the head needs to hand the lock on, so not often.
        if let Some(value) = (!has_turn()).then(&forwarded).flatten() {
            return Ok(Some(value));
        } else if wait::briefly(has_turn) {
            break;
        } else if !member.is(State::Ready) && token::is_taken() {
            return Err(Abort::new(Cause::Irrevocable));
        }
        let head = attempt.lock_of(address).get();
        watched = watched.filter(|&(thread, _)| thread == head.thread());
        let waited = now().saturating_sub(watched.get_or_insert_with(|| (head.thread(), now())).1);
        if head.is_held_like(attempt.held) {
            break;
        } else if waited >= settings().timeout && Chain::of(address).skip_reader() {
            continue;
        } else if must_break_cycle(attempt, address, head) || times_out(attempt, waited) {
            return Err(Abort::at(cause, address, head));
        } else if let Some(naps) = round.checked_sub(spins) {
            // Never a yield: the turn might come while another process has the core.
            member.has_slept.store(true, Ordering::Relaxed);
            Chain::of(address).sleep(attempt.thread(), SHORTEST_NAP << naps.min(NAP_DOUBLINGS));
        }
    }
    Ok(None)
}

fn is_oversubscribed() -> bool {
    roster::count() > process::cores()
}

/// Whether a transaction that holds no lock is to stay out of a chain until it has drained: because
/// it is long, or because the thread has just slept in one. With more threads than cores it would
/// otherwise become a convoy, in which every commit waits for a thread to wake up.
pub fn must_hold_back(attempt: &Attempt, address: Address) -> bool {
    is_oversubscribed()
        && (member(attempt.thread()).has_slept.swap(false, Ordering::Relaxed)
            || Chain::of(address).length() >= LONG_CHAIN)
}

/// Waits outside a chain until it has no followers. Fails at the timeout.
pub fn await_drain(attempt: &Attempt, address: Address) -> bool {
    let is_followed = || Claim::of(attempt.lock_of(address).get()).is_some_and(Claim::is_followed);
    wait::within(settings().timeout, || !is_followed())
}
