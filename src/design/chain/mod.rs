//! Chains of writers (PSTM): a transaction that meets a lock joins the line behind its owner.
//!
//! A *follower* has joined a chain and not had its turn yet. It follows in one chain at a time, and
//! runs on as far as it safely can:
//!
//! - A write needs no old value, so it is buffered at once.
//! - A read takes the value that the predecessor offers, if the follower has read nothing else. That
//!   one word is then its whole snapshot, so its next access to anything else waits for the turn,
//!   and it runs again if the word is not what it took.
//!
//! A thread that has met contention when writing a stripe joins at its next *read* of that stripe.
//! Otherwise two increments would both read the old value, and one would have to run again.

mod member;
mod queue;
mod turn;

use std::cell::Cell;

use member::{Member, State};
use queue::Chain;

use super::abort::{Abort, Cause, Outcome};
use super::claims::{self, Claim, Claimed, Intent};
use super::lock_table::{LockTable, LockWord};
use super::{Design, buffer, clock, snapshot};
use crate::contention;
use crate::sys::memory::{Address, WHOLE, Word};
use crate::sys::process;
use crate::sys::stack::DeadFrames;
use crate::sys::sync::OnceLock;
use crate::sys::time::MILLISECOND;
use crate::sys::wait;
use crate::tx::lifecycle::config;
use crate::tx::{Attributes, Tx, irrevocable, registry};

/// The stripes that a thread remembers as contended.
const HOT_STRIPES: usize = 64;

/// An active transaction that has made more reads than this offers nothing.
const MOST_READS_BEFORE_OFFER: usize = 16;

/// The design.
pub struct Chained;

struct Settings {
    /// Whether a predecessor that is still running forwards its values.
    forwards_while_active: bool,
    timeout: u64,
    cores: usize,
}

fn settings() -> &'static Settings {
    static SETTINGS: OnceLock<Settings> = OnceLock::new();
    SETTINGS.get_or_init(|| Settings {
        forwards_while_active: config().design_options.word("forward") == "active",
        timeout: config().design_options.count("timeout") * MILLISECOND,
        cores: process::cores(),
    })
}

/// The place of a follower.
#[derive(Clone, Copy)]
struct Place {
    address: Address,
    /// The strongest use that it has made of the word.
    intent: Intent,
    /// The value that it took from its predecessor.
    taken: Option<Word>,
}

/// A thread's part in chains.
pub(super) struct ChainState {
    member: Member,
    place: Cell<Option<Place>>,
    /// Locks that the thread has met contention for when writing, each in the slot it hashes to.
    hot: [Cell<usize>; HOT_STRIPES],
    /// Whether the last attempt gave away a value that it did not commit.
    has_misled: Cell<bool>,
    /// Whether the thread has slept in a chain since it last held back from one.
    has_slept: Cell<bool>,
}

impl ChainState {
    pub(super) const fn new() -> ChainState {
        ChainState {
            member: Member::new(),
            place: Cell::new(None),
            hot: [const { Cell::new(usize::MAX) }; HOT_STRIPES],
            has_misled: Cell::new(false),
            has_slept: Cell::new(false),
        }
    }

    pub(super) fn is_following(&self) -> bool {
        self.place.get().is_some()
    }

    fn is_hot(&self, address: Address) -> bool {
        let lock = LockTable::index(address.get());
        self.hot[lock % HOT_STRIPES].get() == lock
    }

    fn set_hot(&self, address: Address, is_hot: bool) {
        let lock = LockTable::index(address.get());
        if is_hot || self.is_hot(address) {
            self.hot[lock % HOT_STRIPES].set(if is_hot { lock } else { usize::MAX });
        }
    }
}

/// Whether other transactions may have seen pointers to what the last attempt allocated.
pub fn has_misled(tx: &Tx) -> bool {
    tx.designs.chain.has_misled.get()
}

fn cause_for(intent: Intent) -> Cause {
    if intent == Intent::Read { Cause::LockedRead } else { Cause::LockedWrite }
}

/// Joins the chain of a lock that another transaction holds, or deals with it in some other way.
/// Returns for the access to try again.
#[cold]
fn follow(tx: &Tx, address: Address, seen: LockWord, intent: Intent) -> Outcome<()> {
    let conflict = Abort::at(cause_for(intent), address, seen);
    let Some(head) = Claim::of(seen) else { return contention::on_locked(tx, conflict) };
    if tx.is_irrevocable() {
        wait::until(|| contention::has_changed(tx, &conflict) || Chain::of(address).skip_reader());
    } else if irrevocable::is_taken() {
        // Its holder may be waiting for this chain to empty.
        return Err(conflict);
    } else if tx.order.has_ticket() || tx.attributes.get().has(Attributes::NO_RETRY) {
        // The one has its order of commits already, and the other has asked not to wait.
        return if Chain::of(address).skip_reader() { Ok(()) } else { Err(conflict) };
    } else if tx.designs.chain.is_following() {
        take_turn(tx)?;
    } else if head.is_followed() && turn::must_hold_back(tx, address) {
        return if turn::await_drain(tx, address) { Ok(()) } else { Err(conflict) };
    } else if Chain::of(address).join(registry::get(tx.id).expect("it is registered"), head) {
        tx.designs.chain.place.set(Some(Place { address, intent, taken: None }));
    }
    Ok(())
}

/// Makes a follower the head of its chain.
fn take_turn(tx: &Tx) -> Outcome<()> {
    let state = &tx.designs.chain;
    let Some(Place { address, intent, taken }) = state.place.get() else { return Ok(()) };
    turn::await_turn(tx, address, cause_for(intent), || None)?;
    let lost = Abort::at(cause_for(intent), address, LockWord::UNWRITTEN);
    let previous = adopt(tx, address).ok_or(lost)?;
    if !previous.is_before(tx.bound.get()) {
        let cause = if intent == Intent::Read { Cause::ValidateRead } else { Cause::ValidateWrite };
        claims::extend(tx, Abort::at(cause, address, previous))?;
    }
    claims::acquire(tx, address, intent)?.map_err(|_| lost)?;
    if taken.is_some() && claims::read(tx, address)?.ok() != taken {
        return Err(Abort::at(Cause::ValidateRead, address, previous));
    }
    state.member.set_spoiled(false);
    Ok(())
}

/// Ends a follower's wait. If it was handed the lock and still has it, returns its former state.
fn adopt(tx: &Tx, address: Address) -> Option<LockWord> {
    tx.designs.chain.place.set(None);
    let previous = claims::own(tx, address)?.dropped();
    tx.designs.claimed.push(Claimed { address, previous });
    Some(previous)
}

/// Whether a follower must have its turn before it uses another word than the one it joined for.
fn needs_turn(place: Place, address: Address) -> bool {
    place.taken.is_some()
        || LockTable::index(place.address.get()) == LockTable::index(address.get())
}

/// Waits for the predecessor's value, which it returns, or for the turn.
fn take_value(tx: &Tx, place: Place) -> Outcome<Option<Word>> {
    let is_willing =
        |predecessor: &Member| settings().forwards_while_active || !predecessor.is(State::Active);
    let forwarded = || Chain::of(place.address).take_value(tx, is_willing);
    let taken = turn::await_turn(tx, place.address, Cause::LockedRead, forwarded)?;
    tx.designs.chain.place.set(Some(Place { taken, ..place }));
    Ok(taken)
}

#[inline]
fn read(tx: &Tx, address: Address) -> Outcome<Word> {
    let state = &tx.designs.chain;
    loop {
        if let Some(place) = state.place.get().filter(|&place| needs_turn(place, address)) {
            let is_first = place.address == address && place.taken.is_none() && tx.reads.is_empty();
            if is_first && let Some(value) = take_value(tx, place)? {
                return Ok(value);
            }
            take_turn(tx)?;
        }
        let will_write = state.is_hot(address)
            && !tx.is_irrevocable()
            && !tx.attributes.get().has(Attributes::READ_ONLY | Attributes::NO_RETRY);
        let claimed = if will_write { claims::acquire(tx, address, Intent::Read)? } else { Ok(()) };
        match claimed.map_or_else(|seen| Ok(Err(seen)), |()| claims::read(tx, address))? {
            Ok(value) => return Ok(value),
            Err(seen) => follow(tx, address, seen, Intent::Read)?,
        }
    }
}

/// Makes the transaction the head of the word's chain or a follower in it, for writing.
fn prepare_write(tx: &Tx, address: Address) -> Outcome<()> {
    let state = &tx.designs.chain;
    loop {
        match state.place.get() {
            Some(place) if place.address == address => {
                state.place.set(Some(Place { intent: Intent::Write, ..place }));
                return Ok(());
            }
            Some(place) if needs_turn(place, address) => take_turn(tx)?,
            _ => {}
        }
        let claimed = claims::acquire(tx, address, Intent::Write);
        if let Ok(Ok(())) = claimed {
            return Ok(());
        }
        state.set_hot(address, true);
        claimed?.or_else(|seen| follow(tx, address, seen, Intent::Write))?;
    }
}

/// Whether nothing that the transaction has read can change under it. Only then does it offer a
/// value while it runs: a stale pointer could lead to a block that the taker is too young to keep.
fn holds_all_reads(tx: &Tx) -> bool {
    tx.reads.len() <= MOST_READS_BEFORE_OFFER
        && tx.reads.iter().all(|address| tx.locks().of(address).get().is_held_like(tx.held))
}

/// Enters `Ready` if nothing but a timeout can now stop a follower from committing: it holds no
/// lock, has nothing to validate, and is in its chain before any holder of the token looks there.
fn try_become_ready(tx: &Tx) -> bool {
    let state = &tx.designs.chain;
    let Some(place) = state.place.get().filter(|_| tx.writes.len() == 1) else { return false };
    let write = tx.writes.get(0);
    let is_certain = (write.address, write.mask) == (place.address, WHOLE)
        && tx.reads.is_empty()
        && tx.designs.claimed.is_empty()
        && tx.may_extend.get()
        && !irrevocable::is_taken();
    if is_certain {
        state.member.offer(write.address, Some(write.value));
        state.member.enter(State::Ready);
    }
    is_certain
}

/// Leaves every chain. `committed` is the word for the locks that were written under.
fn end(tx: &Tx, outcome: State, committed: Option<LockWord>) {
    let state = &tx.designs.chain;
    state.member.enter(outcome);
    let has_misled = state.member.has_misled();
    if let Some(Place { address, .. }) = state.place.get() {
        Chain::of(address).leave(tx, has_misled);
        adopt(tx, address);
    }
    claims::release(tx, committed, |address, claim, free| {
        if outcome == State::Committed && claim.intent() == Intent::Read {
            state.set_hot(address, false);
        }
        if claim.is_followed() {
            Chain::of(address).hand_on(claim, free, has_misled)
        } else {
            tx.lock_of(address).try_take(claim.word(), free)
        }
    });
    state.member.clear_offers();
    state.has_misled.set(state.has_misled.get() || has_misled);
    buffer::forget(tx);
}

impl Design for Chained {
    fn begin(&self, tx: &Tx) {
        let state = &tx.designs.chain;
        snapshot::begin(tx);
        tx.fast_bound.set(0);
        state.has_misled.set(false);
        state.member.set_spoiled(false);
        state.member.enter(State::Active);
    }

    fn load(&self, tx: &Tx, address: Address) -> Outcome<Word> {
        buffer::load(tx, address, || read(tx, address))
    }

    fn store(&self, tx: &Tx, address: Address, value: Word, mask: Word) -> Outcome<()> {
        prepare_write(tx, address)?;
        buffer::store(tx, address, value, mask);
        if settings().forwards_while_active && mask != 0 {
            let offer = (mask == WHOLE && holds_all_reads(tx)).then_some(value);
            tx.designs.chain.member.offer(address, offer);
        }
        Ok(())
    }

    fn secure(&self, tx: &Tx) -> Outcome<()> {
        take_turn(tx)?;
        // A follower could take a claim for reading away, and it may be past the token.
        for Claimed { address, .. } in tx.designs.claimed.iter() {
            let lost = |seen| Abort::at(Cause::ValidateCommit, address, seen);
            claims::acquire(tx, address, Intent::Write)?.map_err(lost)?;
        }
        snapshot::secure(tx)
    }

    fn commit(&self, tx: &Tx, dead: DeadFrames) -> Outcome<()> {
        let is_ready = try_become_ready(tx);
        take_turn(tx)?;
        let committed = if is_ready {
            Some(LockWord::free(clock::tick(), tx.id))
        } else {
            (!tx.writes.is_empty()).then(|| claims::serialise(tx)).transpose()?
        };
        buffer::write_back(tx, dead);
        end(tx, State::Committed, committed);
        Ok(())
    }

    fn roll_back(&self, tx: &Tx, _dead: DeadFrames) {
        end(tx, State::Aborted, None);
    }

    fn dislodge(&self, _tx: &Tx, address: Address, held: LockWord) {
        if Claim::of(held).is_some_and(|claim| claim.intent() == Intent::Read) {
            Chain::of(address).skip_reader();
        }
    }
}
