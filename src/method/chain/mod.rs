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
mod settings;
mod turn;

use std::cell::Cell;

use member::{Member, State, member};
use queue::Chain;
pub use settings::SETTING;
use settings::settings;

use super::attempt::{Algorithm, Attempt, Attributes};
use super::claims::{self, Claim, Claimed, Claims, Intent};
use super::wb_ctl::{self, WbCtl};
use crate::config::Options;
use crate::contention::{self, token};
use crate::memory::abort::{Abort, Cause, Outcome};
use crate::memory::clock;
use crate::memory::lock_table::{LockTable, LockWord};
use crate::sys::memory::{Address, WHOLE, Word};
use crate::sys::signal::FOR_EVER;
use crate::sys::stack::DeadFrames;
use crate::threads::PerThread;
use crate::threads::waiting;

/// The stripes that a thread remembers as contended.
const HOT_STRIPES: usize = 64;

/// An active transaction that has made more reads than this offers nothing.
const MOST_READS_BEFORE_OFFER: usize = 16;

/// The method.
pub struct Chained;

/// The place of a follower.
#[derive(Clone, Copy)]
struct Place {
    address: Address,
    /// The strongest use that it has made of the word.
    intent: Intent,
    /// The value that it took from its predecessor.
    taken: Option<Word>,
}

/// What only the thread itself uses.
struct Own {
    claims: Claims,
    place: Cell<Option<Place>>,
    /// Locks that the thread has met contention for when writing, each in the slot it hashes to.
    hot: [Cell<usize>; HOT_STRIPES],
    /// Whether the last attempt gave away a value that it did not commit.
    has_misled: Cell<bool>,
}

// SAFETY: only the thread with its id uses one, or after a `fork` the only thread.
unsafe impl Sync for Own {}

fn own(attempt: &Attempt) -> &'static Own {
    static OWN: PerThread<Own> = PerThread::new();
    OWN.own(attempt.thread())
}

impl Default for Own {
    fn default() -> Own {
        Own {
            claims: Claims::new(),
            place: Cell::new(None),
            hot: [const { Cell::new(usize::MAX) }; HOT_STRIPES],
            has_misled: Cell::new(false),
        }
    }
}

impl Own {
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

fn cause_for(intent: Intent) -> Cause {
    if intent == Intent::Read { Cause::LockedRead } else { Cause::LockedWrite }
}

/// Joins the chain of a lock that another transaction holds, or deals with it in some other way.
/// Returns for the access to try again.
#[cold]
fn follow(attempt: &Attempt, address: Address, seen: LockWord, intent: Intent) -> Outcome<()> {
    let conflict = Abort::at(cause_for(intent), address, seen);
    let Some(head) = Claim::of(seen) else { return attempt.on_locked(conflict) };
    if attempt.is_irrevocable() {
        let has_gone = || contention::has_changed(&conflict) || Chain::of(address).skip_reader();
        waiting::for_attempt(head.owner(), FOR_EVER, has_gone);
    } else if token::is_taken() {
        // Its holder may be waiting for this chain to empty.
        return Err(conflict);
    } else if attempt.contender.place.has_ticket()
        || attempt.attributes.get().has(Attributes::NO_RETRY)
    {
        // The one has its order of commits already, and the other has asked not to wait.
        return if Chain::of(address).skip_reader() { Ok(()) } else { Err(conflict) };
    } else if own(attempt).place.get().is_some() {
        take_turn(attempt)?;
    } else if head.is_followed()
        && !Chained::holds_locks(attempt)
        && turn::must_hold_back(attempt, address)
    {
        return if turn::await_drain(attempt, address) { Ok(()) } else { Err(conflict) };
    } else if Chain::of(address).join(attempt.thread(), head) {
        own(attempt).place.set(Some(Place { address, intent, taken: None }));
    }
    Ok(())
}

/// Makes a follower the head of its chain.
fn take_turn(attempt: &Attempt) -> Outcome<()> {
    let state = own(attempt);
    let Some(Place { address, intent, taken }) = state.place.get() else { return Ok(()) };
    turn::await_turn(attempt, address, cause_for(intent), || None)?;
    let lost = Abort::at(cause_for(intent), address, LockWord::UNWRITTEN);
    let previous = adopt(attempt, address).ok_or(lost)?;
    if !previous.is_before(attempt.bound.get()) {
        let cause = if intent == Intent::Read { Cause::ValidateRead } else { Cause::ValidateWrite };
        claims::extend(attempt, Abort::at(cause, address, previous))?;
    }
    claims::acquire(attempt, &own(attempt).claims, address, intent)?.map_err(|_| lost)?;
    if taken.is_some() && claims::read(attempt, address)?.ok() != taken {
        return Err(Abort::at(Cause::ValidateRead, address, previous));
    }
    member(attempt.thread()).set_spoiled(false);
    Ok(())
}

/// Ends a follower's wait. If it was handed the lock and still has it, returns its former state.
fn adopt(attempt: &Attempt, address: Address) -> Option<LockWord> {
    own(attempt).place.set(None);
    let previous = claims::own(attempt, address)?.dropped();
    own(attempt).claims.push(Claimed { address, previous });
    Some(previous)
}

/// Whether a follower must have its turn before it uses another word than the one it joined for.
fn needs_turn(place: Place, address: Address) -> bool {
    place.taken.is_some()
        || LockTable::index(place.address.get()) == LockTable::index(address.get())
}

/// Waits for the predecessor's value, which it returns, or for the turn.
fn take_value(attempt: &Attempt, place: Place) -> Outcome<Option<Word>> {
    let is_willing =
        |predecessor: &Member| settings().forwards_while_active || !predecessor.is(State::Active);
    let forwarded = || Chain::of(place.address).take_value(attempt.thread(), is_willing);
    let taken = turn::await_turn(attempt, place.address, Cause::LockedRead, forwarded)?;
    own(attempt).place.set(Some(Place { taken, ..place }));
    Ok(taken)
}

#[inline]
fn read(attempt: &Attempt, address: Address) -> Outcome<Word> {
    let state = own(attempt);
    loop {
        if let Some(place) = state.place.get().filter(|&place| needs_turn(place, address)) {
            let is_first =
                place.address == address && place.taken.is_none() && attempt.reads.is_empty();
            if is_first && let Some(value) = take_value(attempt, place)? {
                return Ok(value);
            }
            take_turn(attempt)?;
        }
        let will_write = state.is_hot(address)
            && !attempt.is_irrevocable()
            && !attempt.attributes.get().has(Attributes::READ_ONLY | Attributes::NO_RETRY);
        let claimed = if will_write {
            claims::acquire(attempt, &own(attempt).claims, address, Intent::Read)?
        } else {
            Ok(())
        };
        match claimed.map_or_else(|seen| Ok(Err(seen)), |()| claims::read(attempt, address))? {
            Ok(value) => return Ok(value),
            Err(seen) => follow(attempt, address, seen, Intent::Read)?,
        }
    }
}

/// Makes the transaction the head of the word's chain or a follower in it, for writing.
fn prepare_write(attempt: &Attempt, address: Address) -> Outcome<()> {
    let state = own(attempt);
    loop {
        match state.place.get() {
            Some(place) if place.address == address => {
                state.place.set(Some(Place { intent: Intent::Write, ..place }));
                return Ok(());
            }
            Some(place) if needs_turn(place, address) => take_turn(attempt)?,
            _ => {}
        }
        let claimed = claims::acquire(attempt, &own(attempt).claims, address, Intent::Write);
        if let Ok(Ok(())) = claimed {
            return Ok(());
        }
        state.set_hot(address, true);
        claimed?.or_else(|seen| follow(attempt, address, seen, Intent::Write))?;
    }
}

/// Whether nothing that the transaction has read can change under it. Only then does it offer a
/// value while it runs: a stale pointer could lead to a block that the taker is too young to keep.
fn holds_all_reads(attempt: &Attempt) -> bool {
    attempt.reads.len() <= MOST_READS_BEFORE_OFFER
        && attempt
            .reads
            .iter()
            .all(|address| attempt.lock_of(address).get().is_held_like(attempt.held))
}

/// Enters `Ready` if nothing but a timeout can now stop a follower from committing: it holds no
/// lock, has nothing to validate, and is in its chain before any holder of the token looks there.
fn try_become_ready(attempt: &Attempt) -> bool {
    let state = own(attempt);
    let Some(place) = state.place.get().filter(|_| attempt.writes.len() == 1) else { return false };
    let write = attempt.writes.get(0);
    let is_certain = (write.address, write.mask) == (place.address, WHOLE)
        && attempt.reads.is_empty()
        && own(attempt).claims.is_empty()
        && attempt.may_extend.get()
        && !token::is_taken();
    if is_certain {
        member(attempt.thread()).offer(write.address, Some(write.value));
        member(attempt.thread()).enter(State::Ready);
    }
    is_certain
}

/// Leaves every chain. `committed` is the word for the locks that were written under.
fn end(attempt: &Attempt, outcome: State, committed: Option<LockWord>) {
    let state = own(attempt);
    member(attempt.thread()).enter(outcome);
    let has_misled = member(attempt.thread()).has_misled();
    if let Some(Place { address, .. }) = state.place.get() {
        Chain::of(address).leave(attempt.thread(), has_misled);
        adopt(attempt, address);
    }
    claims::release(attempt, &state.claims, committed, |address, claim, free| {
        if outcome == State::Committed && claim.intent() == Intent::Read {
            state.set_hot(address, false);
        }
        if claim.is_followed() {
            Chain::of(address).hand_on(claim, free, has_misled)
        } else {
            attempt.lock_of(address).try_take(claim.word(), free)
        }
    });
    member(attempt.thread()).clear_offers();
    state.has_misled.set(state.has_misled.get() || has_misled);
    attempt.write_index.clear();
}

impl Algorithm for Chained {
    const USES_MARKS: bool = true;

    fn configure(options: &Options) {
        settings::configure(options);
    }

    fn begin(attempt: &Attempt) {
        let state = own(attempt);
        WbCtl::begin(attempt);
        state.has_misled.set(false);
        member(attempt.thread()).set_spoiled(false);
        member(attempt.thread()).enter(State::Active);
    }

    fn load(attempt: &Attempt, address: Address) -> Outcome<Word> {
        attempt.buffer().load(address, || read(attempt, address))
    }

    fn store(attempt: &Attempt, address: Address, value: Word, mask: Word) -> Outcome<()> {
        prepare_write(attempt, address)?;
        attempt.buffer().store(address, value, mask);
        if settings().forwards_while_active && mask != 0 {
            let offer = (mask == WHOLE && holds_all_reads(attempt)).then_some(value);
            member(attempt.thread()).offer(address, offer);
        }
        Ok(())
    }

    fn secure(attempt: &Attempt) -> Outcome<()> {
        take_turn(attempt)?;
        // A follower could take a claim for reading away, and it may be past the token.
        for Claimed { address, .. } in own(attempt).claims.iter() {
            let lost = |seen| Abort::at(Cause::ValidateCommit, address, seen);
            claims::acquire(attempt, &own(attempt).claims, address, Intent::Write)?
                .map_err(lost)?;
        }
        claims::secure(attempt)
    }

    fn commit(attempt: &Attempt, dead: DeadFrames) -> Outcome<()> {
        let is_ready = try_become_ready(attempt);
        take_turn(attempt)?;
        let committed = if is_ready {
            Some(LockWord::free(clock::tick(), attempt.thread()))
        } else {
            (!attempt.writes.is_empty()).then(|| claims::serialise(attempt)).transpose()?
        };
        wb_ctl::write_back(attempt, dead);
        end(attempt, State::Committed, committed);
        Ok(())
    }

    fn roll_back(attempt: &Attempt, _dead: DeadFrames) {
        end(attempt, State::Aborted, None);
    }

    fn holds_locks(attempt: &Attempt) -> bool {
        !attempt.writes.is_empty()
            || !own(attempt).claims.is_empty()
            || own(attempt).place.get().is_some()
    }

    fn has_misled(attempt: &Attempt) -> bool {
        own(attempt).has_misled.get()
    }

    fn dislodge(_attempt: &Attempt, address: Address, held: LockWord) {
        if Claim::of(held).is_some_and(|claim| claim.intent() == Intent::Read) {
            Chain::of(address).skip_reader();
        }
    }
}
