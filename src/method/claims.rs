//! Locks that keep their version while they are held, for `killable` and `chain`.
//!
//! Such a lock, a *claim*, can be taken from its owner without the owner's help. It can also be
//! held for reading, and others then read through it. Writes are buffered, and every read is
//! logged, so the invariant of `snapshot` holds here too.

use super::attempt::Attempt;
use super::snapshot;
use crate::contention::token;
use crate::memory::abort::{Abort, Cause, Outcome};
use crate::memory::clock::{self, Stamp};
use crate::memory::lock_table::LockWord;
use crate::sys::log::Log;
use crate::sys::memory::{Address, Word};
use crate::threads::{THREAD_BITS, ThreadId};

const IS_CLAIM: usize = 1 << 46;
const FOR_WRITING: usize = 1 << 45;
const IS_FOLLOWED: usize = 1 << 44;
const VERSION: usize = IS_FOLLOWED - 1;

/// What a stripe is claimed for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intent {
    /// Keeps writers and other claimants out.
    Read,
    /// Keeps everyone out.
    Write,
}

/// A held lock word with this in place of its write entry:
///
/// | bits | meaning |
/// |---|---|
/// | 46 | set; no write log is long enough to reach it |
/// | 45 | the intent is to write |
/// | 44 | others have chained behind the owner |
/// | 0 to 43 | the low bits of the version |
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Claim(LockWord);

impl Claim {
    /// `owner`'s claim to a lock that was `free`.
    pub fn new(owner: ThreadId, free: LockWord, intent: Intent) -> Claim {
        let claim =
            Claim(LockWord::held(owner).at_entry(IS_CLAIM | free.version() as usize & VERSION));
        claim.with(FOR_WRITING, intent == Intent::Write)
    }

    /// The claim in a lock word, if it is one.
    pub fn of(word: LockWord) -> Option<Claim> {
        (word.is_held() && word.entry() & IS_CLAIM != 0).then_some(Claim(word))
    }

    /// As a lock word.
    pub fn word(self) -> LockWord {
        self.0
    }

    fn with(self, flag: usize, is_set: bool) -> Claim {
        Claim(LockWord(self.0.0 & !(flag as u64)).at_entry(if is_set { flag } else { 0 }))
    }

    /// What it is for.
    pub fn intent(self) -> Intent {
        if self.0.entry() & FOR_WRITING == 0 { Intent::Read } else { Intent::Write }
    }

    /// Whether others have chained behind the owner.
    pub fn is_followed(self) -> bool {
        self.0.entry() & IS_FOLLOWED != 0
    }

    /// The same claim, with or without followers.
    pub fn followed(self, is_followed: bool) -> Claim {
        self.with(IS_FOLLOWED, is_followed)
    }

    /// The thread that holds it.
    pub fn owner(self) -> ThreadId {
        self.0.thread().expect("a claim names a thread")
    }

    /// The latest stamp with these low bits. It is too late for a stripe that has rested for 2^44
    /// commits, which can only cause an abort.
    fn stamp(self) -> Stamp {
        let now = clock::version();
        (now - (now.wrapping_sub(self.0.entry() as u64) & VERSION as u64)) << THREAD_BITS
    }

    /// The lock as it is when the claim is dropped and nothing was written.
    pub fn dropped(self) -> LockWord {
        LockWord::free(self.stamp(), self.owner())
    }
}

/// A lock that the attempt has claimed, and may have lost since.
#[derive(Clone, Copy)]
pub struct Claimed {
    pub address: Address,
    /// The lock before that.
    pub previous: LockWord,
}

/// The locks that an attempt has claimed.
pub type Claims = Log<Claimed>;

/// The transaction's own claim on an address's lock.
pub fn own(attempt: &Attempt, address: Address) -> Option<Claim> {
    Claim::of(attempt.lock_of(address).get()).filter(|claim| claim.0.is_held_like(attempt.held))
}

/// The stamp of the data under a lock, unless another transaction may be about to change it.
#[inline]
fn readable_stamp(attempt: &Attempt, seen: LockWord) -> Option<Stamp> {
    if !seen.is_held() {
        return Some(seen.0);
    }
    let claim = Claim::of(seen)?;
    // An irrevocable transaction waits even for a reader, whose followers may be past the token.
    let is_shared = claim.intent() == Intent::Read && !attempt.is_irrevocable();
    (is_shared || seen.is_held_like(attempt.held)).then(|| claim.stamp())
}

fn validate(attempt: &Attempt, cause: Cause) -> Outcome<()> {
    for address in attempt.reads.iter() {
        let seen = attempt.lock_of(address).get();
        if readable_stamp(attempt, seen).is_none_or(|stamp| stamp >= attempt.bound.get()) {
            return Err(Abort::at(cause, address, seen));
        }
    }
    Ok(())
}

/// Moves the snapshot to the present, because of the data that `newer` describes.
pub fn extend(attempt: &Attempt, newer: Abort) -> Outcome<()> {
    let bound = clock::bound();
    if !attempt.is_irrevocable() {
        if !attempt.may_extend.get() {
            return Err(newer);
        }
        validate(attempt, newer.cause)?;
    }
    attempt.bound.set(bound);
    Ok(())
}

/// Reads a word from memory, or finds the lock that is in the way.
#[inline]
pub fn read(attempt: &Attempt, address: Address) -> Outcome<Result<Word, LockWord>> {
    let lock = attempt.lock_of(address);
    loop {
        let seen = lock.get();
        let Some(stamp) = readable_stamp(attempt, seen) else { return Ok(Err(seen)) };
        if stamp >= attempt.bound.get() {
            extend(attempt, Abort::at(Cause::ValidateRead, address, seen))?;
        } else if let Some(value) = snapshot::read_under(lock, seen, address) {
            attempt.reads.push(address);
            return Ok(Ok(value));
        }
    }
}

/// Claims the lock of `address` for at least `intent`, or finds that another transaction holds it.
pub fn acquire(
    attempt: &Attempt,
    claims: &Claims,
    address: Address,
    intent: Intent,
) -> Outcome<Result<(), LockWord>> {
    let lock = attempt.lock_of(address);
    loop {
        let seen = lock.get();
        if seen.is_held_like(attempt.held) {
            let upgraded = Claim(seen).with(FOR_WRITING, true).0;
            if intent == Intent::Read || upgraded == seen || lock.try_take(seen, upgraded) {
                return Ok(Ok(()));
            }
        } else if seen.is_held() {
            return Ok(Err(seen));
        } else if !seen.is_before(attempt.bound.get()) {
            let cause =
                if intent == Intent::Read { Cause::ValidateRead } else { Cause::ValidateWrite };
            extend(attempt, Abort::at(cause, address, seen))?;
        } else if lock.try_take(seen, Claim::new(attempt.thread(), seen, intent).0) {
            claims.push(Claimed { address, previous: seen });
            return Ok(Ok(()));
        }
    }
}

/// As `snapshot::secure`. A dropped claim names its owner as the last writer, so that is no excuse here.
pub fn secure(attempt: &Attempt) -> Outcome<()> {
    snapshot::validate_by(attempt, Cause::ValidateCommit, |seen| seen.is_held_like(attempt.held))
}

/// As `snapshot::serialise`, but another's claim for reading does not fail the validation.
pub fn serialise(attempt: &Attempt) -> Outcome<LockWord> {
    let stamp = clock::tick();
    if !attempt.is_irrevocable() {
        if token::is_taken() {
            return Err(Abort::new(Cause::Irrevocable));
        } else if stamp != attempt.bound.get() || !clock::has_never_lagged() {
            validate(attempt, Cause::ValidateCommit)?;
        }
    }
    Ok(LockWord::free(stamp, attempt.thread()))
}

/// Gives up every claim that the transaction still has. `committed` is the word for those that it
/// has written under. `let_go` replaces a claim with a free word, or fails if the claim has changed.
pub fn release(
    attempt: &Attempt,
    claims: &Claims,
    committed: Option<LockWord>,
    let_go: impl Fn(Address, Claim, LockWord) -> bool,
) {
    // Newest first: a lock that was lost and claimed again has two entries.
    while let Some(Claimed { address, previous }) = claims.pop() {
        while let Some(claim) = own(attempt, address) {
            let free = committed.filter(|_| claim.intent() == Intent::Write).unwrap_or(previous);
            if let_go(address, claim, free) {
                break;
            }
        }
    }
}
