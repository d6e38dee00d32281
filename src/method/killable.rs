//! `wb-etl` under the modular managers: a transaction that meets a lock may kill its owner.
//!
//! The killer frees the lock itself (see `claims`), so it does not matter whether the victim is
//! running. The victim finds out at its next access, before it can use anything that it read.

use std::cell::Cell;

use super::attempt::{Algorithm, Attempt, Attributes};
use super::claims::{self, Claim, Claims, Intent};
use super::{snapshot, wb_ctl};
use crate::contention::status::{self, State};
use crate::contention::{self, modular};
use crate::memory::abort::{Abort, Cause, Outcome};
use crate::memory::lock_table::LockWord;
use crate::sys::memory::{Address, Word};
use crate::sys::stack::DeadFrames;
use crate::sys::wait;
use crate::threads::PerThread;

/// The method.
pub struct Killable;

/// What only the thread itself uses.
#[derive(Default)]
struct Own {
    claims: Claims,
    /// Whether the attempt claims what it reads.
    reads_visibly: Cell<bool>,
    /// Whether a load need not look for a kill, the buffer or anything else but the snapshot.
    reads_plainly: Cell<bool>,
}

// SAFETY: only the thread with its id uses one, or after a `fork` the only thread.
unsafe impl Sync for Own {}

static OWN: PerThread<Own> = PerThread::new();

fn own(attempt: &Attempt) -> &'static Own {
    OWN.own(attempt.thread())
}

/// Frees a lock if the attempt that holds it has been killed.
fn steal(attempt: &Attempt, address: Address, claim: Claim) {
    let take = || _ = attempt.lock_of(address).try_take(claim.word(), claim.dropped());
    status::of(claim.owner()).inspect(|victim| victim.rob(take));
}

/// Settles a conflict with the holder of a lock. Returns for the access to try again.
#[cold]
fn contend(attempt: &Attempt, address: Address, seen: LockWord, intent: Intent) -> Outcome<()> {
    attempt.contender.status.check()?;
    let claim = Claim::of(seen);
    let cause = match (claim.map_or(Intent::Write, Claim::intent), intent) {
        (Intent::Read, Intent::Read) => Cause::ReadRead,
        (Intent::Read, Intent::Write) => Cause::ReadWrite,
        (Intent::Write, Intent::Read) => Cause::LockedRead,
        (Intent::Write, Intent::Write) => Cause::LockedWrite,
    };
    let conflict = Abort::at(cause, address, seen);
    let Some(claim) = claim else { return outwait(attempt, conflict) };
    let (me, owner) = (&attempt.contender, status::of(claim.owner()).expect("it is registered"));
    let phase = owner.phase();
    // The phase must be that of the attempt which holds the lock.
    if attempt.lock_of(address).get() != seen {
        return Ok(());
    }
    match phase.state() {
        State::Idle | State::Protected => return outwait(attempt, conflict),
        State::Active
            if attempt.is_irrevocable() || me.verdicts.other_must_die(&me.status, owner, cause) =>
        {
            owner.kill(phase, attempt.thread());
        }
        State::Active => return Err(conflict),
        State::Killed => {}
    }
    steal(attempt, address, claim);
    Ok(())
}

/// Waits a moment for a holder that cannot be killed. It is usually committing.
fn outwait(attempt: &Attempt, conflict: Abort) -> Outcome<()> {
    if wait::briefly(|| contention::has_changed(&conflict)) {
        return Ok(());
    }
    attempt.on_locked(conflict)
}

fn claim(attempt: &Attempt, address: Address, intent: Intent) -> Outcome<()> {
    own(attempt).reads_plainly.set(false);
    while let Err(seen) = claims::acquire(attempt, &own(attempt).claims, address, intent)? {
        contend(attempt, address, seen, intent)?;
    }
    Ok(())
}

fn read(attempt: &Attempt, address: Address) -> Outcome<Word> {
    if own(attempt).reads_visibly.get() {
        claim(attempt, address, Intent::Read)?;
    }
    loop {
        match claims::read(attempt, address)? {
            Ok(value) => return Ok(value),
            Err(seen) => contend(attempt, address, seen, Intent::Read)?,
        }
    }
}

/// Ends an access. A kill takes the blame for whatever else went wrong.
#[inline(always)]
fn conclude<T>(attempt: &Attempt, work: u64, outcome: Outcome<T>) -> Outcome<T> {
    attempt.contender.status.karma.add(work);
    attempt.contender.status.check().and(outcome)
}

fn end(attempt: &Attempt, committed: Option<LockWord>) {
    claims::release(attempt, &own(attempt).claims, committed, |address, claim, free| {
        attempt.lock_of(address).try_take(claim.word(), free)
    });
    attempt.write_index.clear();
    attempt.contender.status.end();
}

impl Algorithm for Killable {
    const USES_MARKS: bool = true;

    fn begin(attempt: &Attempt) {
        attempt.contender.expose();
        snapshot::begin(attempt);
        attempt.marks.renew();
        let reads_visibly = attempt.attributes.get().has(Attributes::VISIBLE_READS)
            || attempt.contender.verdicts.call_for_visible_reads();
        own(attempt).reads_visibly.set(reads_visibly);
        own(attempt).reads_plainly.set(!reads_visibly && !modular::weighs_work());
    }

    #[inline(always)]
    fn try_load(attempt: &Attempt, address: Address) -> Option<Word> {
        let lock = attempt.lock_of(address);
        let seen = lock.get();
        let is_plain =
            seen.is_before(attempt.bound.get()) && OWN.get(attempt.thread())?.reads_plainly.get();
        let value = is_plain.then(|| snapshot::read_under(lock, seen, address))??;
        attempt.reads.try_push(address).then_some(value)
    }

    fn load(attempt: &Attempt, address: Address) -> Outcome<Word> {
        conclude(attempt, 1, attempt.buffer().load(address, || read(attempt, address)))
    }

    fn store(attempt: &Attempt, address: Address, value: Word, mask: Word) -> Outcome<()> {
        conclude(attempt, 2, claim(attempt, address, Intent::Write))?;
        attempt.buffer().store(address, value, mask);
        Ok(())
    }

    fn secure(attempt: &Attempt) -> Outcome<()> {
        attempt.contender.status.protect()?;
        claims::secure(attempt)
    }

    fn commit(attempt: &Attempt, dead: DeadFrames) -> Outcome<()> {
        attempt.contender.status.protect()?;
        let committed =
            (!attempt.writes.is_empty()).then(|| claims::serialise(attempt)).transpose()?;
        wb_ctl::write_back(attempt, dead);
        end(attempt, committed);
        Ok(())
    }

    fn roll_back(attempt: &Attempt, _dead: DeadFrames) {
        end(attempt, None);
    }

    fn holds_locks(attempt: &Attempt) -> bool {
        !own(attempt).claims.is_empty()
    }

    fn dislodge(attempt: &Attempt, address: Address, held: LockWord) {
        match Claim::of(held) {
            // The read is logged, so it can do without its claim.
            Some(claim) if held.is_held_like(attempt.held) && claim.intent() == Intent::Read => {
                attempt.lock_of(address).try_take(held, claim.dropped());
            }
            Some(claim) => steal(attempt, address, claim),
            None => {}
        }
    }
}
