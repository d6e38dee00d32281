//! Loads and stores of up to eight bytes, at any alignment.

use super::boundary::{self, or_restart};
use crate::design::{snapshot, solo};
use crate::sys::memory::{WORD_BYTES, Word};
use crate::tx::bytes::{self, Piece, Range};
use crate::tx::{access, registry};

/// Loads a value.
///
/// # Safety
/// The address is that of a live `T`, a type of at most eight bytes in which any bits are valid.
#[inline(always)]
pub unsafe fn load<T: Copy>(address: *const T) -> T {
    let tx = registry::current();
    // SAFETY: by the caller.
    let piece = unsafe { Piece::at(address as usize, size_of::<T>()) };
    let bits = if piece.offset + size_of::<T>() <= WORD_BYTES {
        let word = solo::try_load(tx, piece.word).or_else(|| snapshot::try_load(tx, piece.word));
        word.unwrap_or_else(|| boundary::load_slowly(piece.word, tx)) >> piece.shift()
    } else {
        // SAFETY: by the caller.
        load_straddling(unsafe { Range::new(address as usize, size_of::<T>()) })
    };
    // SAFETY: the value is in the low bytes, which come first.
    unsafe { std::mem::transmute_copy(&bits) }
}

#[cold]
#[inline(never)]
fn load_straddling(range: Range) -> Word {
    let (tx, mut bits) = (registry::current(), [0; WORD_BYTES]);
    or_restart(
        tx,
        bytes::load(tx, range, |at, part| bits[at..][..part.len()].copy_from_slice(part)),
    );
    Word::from_le_bytes(bits)
}

/// Stores a value.
///
/// # Safety
/// As for [`load`], and the `T` is writable.
#[inline(always)]
pub unsafe fn store<T: Copy>(address: *mut T, value: T) {
    let tx = registry::current();
    let mut bits: Word = 0;
    // SAFETY: a `T` fits in a word.
    unsafe { (&raw mut bits).cast::<T>().write(value) };
    let offset = address as usize % WORD_BYTES;
    if offset + size_of::<T>() > WORD_BYTES {
        // SAFETY: by the caller.
        return store_straddling(unsafe { Range::new(address as usize, size_of::<T>()) }, bits);
    }
    // SAFETY: by the caller.
    let piece = Piece { length: size_of::<T>(), ..unsafe { Piece::at(address as usize, 1) } };
    let (bits, mask) = (bits << piece.shift(), piece.mask());
    // SAFETY: by the caller.
    if !access::try_store(tx, piece.word, bits, mask, || unsafe { address.write_unaligned(value) })
    {
        boundary::store_slowly(piece.word, bits, mask, tx);
    }
}

#[cold]
#[inline(never)]
fn store_straddling(range: Range, bits: Word) {
    let (tx, bits) = (registry::current(), bits.to_le_bytes());
    or_restart(
        tx,
        bytes::store(tx, range, |at, part| part.copy_from_slice(&bits[at..][..part.len()])),
    );
}
