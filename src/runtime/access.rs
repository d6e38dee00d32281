//! Loads and stores in full generality: any method, any size and any alignment.

use super::descriptor::Tx;
use super::{dispatch, paths, reporting, retry, selection};
use crate::memory::abort::{Abort, Cause, Outcome};
use crate::memory::range::Range;
use crate::method::table::algorithms::{Solo, SoloInPlace};
use crate::method::{Algorithm, Attempt, Isolation, Method, Spec, serial};
use crate::sys::checking::{Bug, has_bug};
use crate::sys::fatal;
use crate::sys::memory::{Address, WORD_BYTES, Word};

/// Loads a word. Outside a transaction the load is a plain one.
#[inline]
pub fn load(tx: &Tx, address: Address) -> Outcome<Word> {
    if !tx.is_active() {
        return Ok(address.read());
    } else if tx.is_traced() {
        reporting::accessed(tx, address, false);
        if has_bug(Bug::LateWatch) {
            let value = dispatch::run(tx, |method| (method.load)(&tx.attempt, address));
            return value.inspect(|_| retry::reading(tx, address));
        }
        retry::reading(tx, address);
    }
    paths::check_recall(tx)?;
    dispatch::run(tx, |method| (method.load)(&tx.attempt, address))
}

/// Stores the bits in `mask`.
#[inline]
pub fn store(tx: &Tx, address: Address, value: Word, mask: Word) -> Outcome<()> {
    if tx.is_aborted() {
        // The rest of a transaction that was aborted without a retry has no effect.
        return Ok(());
    } else if !tx.is_active() {
        fatal!("a store to {:#x} outside a transaction", address.get());
    } else if tx.is_traced() {
        reporting::accessed(tx, address, true);
    }
    dispatch::run(tx, |method| {
        give_up_read_only(&tx.attempt, method)?;
        if method.isolation == Isolation::Serial && tx.compiled.needs_undo_log() {
            serial::log_for_undo(&tx.attempt, address, mask);
        }
        (method.store)(&tx.attempt, address, value, mask)
    })
}

/// Makes a running attempt conflict with the users of a range, and changes nothing.
#[inline]
pub(super) fn claim(tx: &Tx, range: Range) -> Outcome<()> {
    let has_claimed = if tx.runs(Method::Solo) {
        try_claim::<Solo>(tx, range)
    } else {
        tx.runs(Method::SoloInPlace) && try_claim::<SoloInPlace>(tx, range)
    };
    if has_claimed || range.length() == 0 { Ok(()) } else { claim_generally(tx, range) }
}

#[inline(always)]
fn try_claim<A: Algorithm>(tx: &Tx, range: Range) -> bool {
    range.words(A::CLAIM_BYTES).all(|word| A::try_store(&tx.attempt, word, 0, 0))
}

#[inline(never)]
fn claim_generally(tx: &Tx, range: Range) -> Outcome<()> {
    dispatch::run(tx, |method| {
        give_up_read_only(&tx.attempt, method)?;
        (method.claim)(&tx.attempt, range)
    })
}

/// On the software path, a read-only transaction that writes becomes read-write. It restarts if it
/// has dropped its read log, or if `-fgnu-tm` code may have relied on the hint to go on buffering.
#[inline(always)]
fn give_up_read_only(attempt: &Attempt, method: &Spec) -> Outcome<()> {
    if attempt.is_read_only() && method.isolation == Isolation::Versions {
        attempt.allow_writes();
        if (attempt.reads_unlogged.get() || selection::has_compiled()) && !attempt.is_irrevocable()
        {
            return Err(Abort::new(Cause::NotReadOnly));
        }
    }
    Ok(())
}

#[inline(always)]
fn try_load_alone(tx: &Tx, word: Address) -> Option<Word> {
    let plain = Some(word.read()).filter(|_| tx.attempt.reads.try_push_unbuffered(word));
    plain.or_else(|| tx.runs(Method::Solo).then(|| Solo::try_load(&tx.attempt, word))?)
}

/// Reads a range, and hands each piece's bytes to `sink` with their position.
#[inline]
pub fn load_range(tx: &Tx, range: Range, mut sink: impl FnMut(usize, &[u8])) -> Outcome<()> {
    for (position, piece) in range.pieces() {
        let quick = try_load_alone(tx, piece.word);
        let bytes = quick.map_or_else(|| load(tx, piece.word), Ok)?.to_le_bytes();
        // With a known length, the copy is one instruction.
        match piece.length {
            WORD_BYTES => sink(position, &bytes),
            length => sink(position, &bytes[piece.offset..][..length]),
        }
    }
    Ok(())
}

/// Writes a range, with the bytes that `source` fills in for each position.
#[inline]
pub fn store_range(tx: &Tx, range: Range, mut source: impl FnMut(usize, &mut [u8])) -> Outcome<()> {
    for (position, piece) in range.pieces() {
        let mut bytes = [0; WORD_BYTES];
        // As in `load_range`.
        match piece.length {
            WORD_BYTES => source(position, &mut bytes),
            length => source(position, &mut bytes[piece.offset..][..length]),
        }
        store(tx, piece.word, Word::from_le_bytes(bytes), piece.mask())?;
    }
    Ok(())
}
