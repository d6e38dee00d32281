//! Who gives way under visible reads. Of two that wait for each other, the younger aborts. Every other
//! wait is bounded, and the bound grows with the older one's losses.

use super::reader::Reader;
use crate::memory::abort::{Abort, Cause, Outcome};
use crate::memory::lock_table::LockWord;
use crate::memory::stripes::Stripe;
use crate::method::attempt::Attempt;
use crate::sys::checking::{Bug, has_bug};
use crate::sys::memory::Address;
use crate::sys::signal::FOR_EVER;
use crate::sys::time::{MICROSECOND, MILLISECOND};
use crate::sys::wait;

/// Most attempts end within this time, which is less than it takes to repeat one.
const GRACE: u64 = 3 * MICROSECOND;

/// A transaction that has lost once waits this long for a younger writer, and is waited for this long
/// as a reader. Each further loss doubles it. It is finite since either may be spinning until a commit.
const FIRST_PATIENCE: u64 = 16 * MICROSECOND;
const MOST_PATIENCE: u64 = MILLISECOND;

/// How long a conflict between the two may last before `other` prevails.
fn patience(reader: &Reader, other: &Reader) -> u64 {
    match reader.is_older_than(other) {
        true => (FIRST_PATIENCE << (reader.losses().max(1) - 1).min(16)).min(MOST_PATIENCE),
        false => GRACE,
    }
}

/// An access has met this writer's lock. Returns to try again.
pub fn with_writer(
    attempt: &Attempt,
    address: Address,
    writer: &Reader,
    cause: Cause,
) -> Outcome<()> {
    let (own, stripe) = (attempt.visible.reader.get(), Stripe::of(address.get()));
    let has_let_go = || stripe.writer() != Some(writer.thread());
    own.check()?;
    attempt.contender.outwait(|| {
        own.wait_for(writer, address, patience(own, writer), || {
            has_let_go() || own.yields_to(writer)
        })?;
        has_let_go().then_some(()).ok_or(Abort::at(cause, address, LockWord::held(writer.thread())))
    })
}

/// A store holds the lock of a stripe that this reader has marked. Returns once it may write.
pub fn with_reader(attempt: &Attempt, address: Address, reader: &'static Reader) -> Outcome<()> {
    let (own, stripe) = (attempt.visible.reader.get(), Stripe::of(address.get()));
    let patience = patience(reader, own);
    let is_victim = |(victim, phase, _): (&Reader, _, _)| {
        std::ptr::eq(victim, reader) && !reader.has_left(phase)
    };
    if attempt.visible.victims.iter().any(is_victim) {
        return Ok(());
    }
    attempt.contender.outwait(|| {
        own.wait_for(reader, address, patience, || {
            !reader.has_mark(stripe) || own.yields_to(reader)
        })?;
        // Two that wait for each other need not wait out their patience.
        match own.yields_to(reader) && reader.has_mark(stripe) {
            true => Err(reader.as_winner(Cause::ReadWrite)),
            false => Ok(()),
        }
    })?;
    loop {
        // The phase first, so that the mark is of that attempt or a later one.
        let phase = reader.phase();
        if !reader.has_mark(stripe) || has_bug(Bug::IgnoredReader) {
            return Ok(());
        } else if phase.is_protected() {
            return Err(Abort::new(Cause::Irrevocable));
        } else if reader.wound(phase, own.thread(), Some(address)) {
            attempt.visible.victims.push((reader, phase, address));
            return Ok(());
        }
        wait::spin(1);
    }
}

/// Waits until the readers that the attempt has wounded have ended. Each comes before it in the
/// serial order if it commits, and may still be using what the attempt makes private.
#[cold]
pub fn outwait_victims(attempt: &Attempt) -> Outcome<()> {
    let (own, victims) = (attempt.visible.reader.get(), &attempt.visible.victims);
    for (victim, phase, address) in victims.iter().filter(|_| !has_bug(Bug::AbandonedVictim)) {
        own.wait_for(victim, address, FOR_EVER, || victim.has_left(phase))?;
    }
    victims.clear();
    Ok(())
}
