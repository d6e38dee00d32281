//! Loads and stores of up to eight bytes, at any alignment.
//!
//! The solo path reads only the value's own bytes. Reading the whole word would stall the processor
//! after a store to another part of it.

use super::boundary::{self, or_restart};
use crate::design::solo;
use crate::sys::memory::{WORD_BYTES, Word};
use crate::tx::bytes::{self, Piece, Range};
use crate::tx::{Mode, access, registry};

/// A value in the low bytes of a word.
#[inline(always)]
fn bits_of<T: Copy>(value: T) -> Word {
    const { assert!(size_of::<T>() <= WORD_BYTES) };
    let mut bits: Word = 0;
    // SAFETY: a `T` fits in a word.
    unsafe { (&raw mut bits).cast::<T>().write(value) };
    bits
}

/// Loads a value.
///
/// # Safety
/// The address is that of a live `T`, a type of at most eight bytes in which any bits are valid.
#[inline(always)]
pub unsafe fn load<T: Copy>(address: *const T) -> T {
    let tx = registry::current();
    if !address.is_aligned() {
        // SAFETY: by the caller.
        return unsafe { load_unaligned(address) };
    }
    // SAFETY: by the caller. A value that raced with a write is discarded.
    let value = unsafe { address.read_volatile() };
    if solo::is_still_alone(tx) {
        return value;
    }
    // SAFETY: by the caller.
    let piece = unsafe { Piece::at(address as usize, size_of::<T>()) };
    match access::try_load_shared(tx, piece.word, piece.word.read()) {
        // SAFETY: the value is in the low bytes, which come first.
        Some(word) => unsafe { std::mem::transmute_copy(&(word >> piece.shift())) },
        // SAFETY: by the caller.
        None => unsafe { load_slowly(address) },
    }
}

/// Out of line and unable to unwind, so that [`load`] needs no frame.
#[inline(never)]
unsafe extern "C" fn load_slowly<T: Copy>(address: *const T) -> T {
    // SAFETY: as in `load`.
    unsafe {
        let piece = Piece::at(address as usize, size_of::<T>());
        let word = boundary::load_slowly(piece.word, registry::current());
        std::mem::transmute_copy(&(word >> piece.shift()))
    }
}

#[cold]
#[inline(never)]
unsafe extern "C" fn load_unaligned<T: Copy>(address: *const T) -> T {
    let (tx, mut bits) = (registry::current(), [0; WORD_BYTES]);
    // SAFETY: as in `load`.
    unsafe {
        let range = Range::new(address as usize, size_of::<T>());
        let sink = |at: usize, part: &[u8]| bits[at..][..part.len()].copy_from_slice(part);
        or_restart(tx, bytes::load(tx, range, sink));
        std::mem::transmute_copy(&bits)
    }
}

/// Stores a value.
///
/// # Safety
/// As for [`load`], and the `T` is writable.
#[inline(always)]
pub unsafe fn store<T: Copy>(address: *mut T, value: T) {
    let tx = registry::current();
    if !address.is_aligned() {
        // SAFETY: by the caller.
        return unsafe { store_unaligned(address, value) };
    }
    // SAFETY: by the caller. An aligned value lies within one word.
    let piece = Piece { length: size_of::<T>(), ..unsafe { Piece::at(address as usize, 1) } };
    let (bits, mask) = (bits_of(value) << piece.shift(), piece.mask());
    if tx.mode.get() != Mode::Solo {
        return boundary::store(tx, piece.word, bits, mask);
    }
    // SAFETY: by the caller.
    unsafe {
        if solo::try_log(tx, piece.word, bits_of(address.read_volatile()) << piece.shift(), mask) {
            return address.write_volatile(value);
        }
    }
    boundary::store_slowly(piece.word, bits, mask, tx);
}

#[cold]
#[inline(never)]
unsafe extern "C" fn store_unaligned<T: Copy>(address: *mut T, value: T) {
    let (tx, bits) = (registry::current(), bits_of(value).to_le_bytes());
    // SAFETY: as in `store`.
    let range = unsafe { Range::new(address as usize, size_of::<T>()) };
    let source = |at: usize, part: &mut [u8]| part.copy_from_slice(&bits[at..][..part.len()]);
    or_restart(tx, bytes::store(tx, range, source));
}
