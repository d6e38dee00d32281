//! Loads, stores, copies and logging.

use std::ffi::c_int;

use crate::ffi::boundary::or_restart;
use crate::sys::memory::{WORD_BYTES, Word};
use crate::tx::bytes::{Piece, Range};
use crate::tx::{Mode, access, compiled, locals, registry};

/// The piece that holds a whole value, unless the value straddles two words.
#[inline(always)]
unsafe fn within_a_word<T>(address: usize) -> Option<Piece> {
    let offset = address % WORD_BYTES;
    // SAFETY: by the caller.
    let word = unsafe { Piece::at(address, 1) }.word;
    (offset + size_of::<T>() <= WORD_BYTES).then_some(Piece {
        word,
        offset,
        length: size_of::<T>(),
    })
}

/// Defines the barriers of one integer type. The slow halves are out of line, and cannot unwind, so
/// that the fast ones need no frame.
macro_rules! barriers {
    ($type:ty, $load:ident, $store:ident) => {
        pub(super) unsafe extern "C" fn $load(address: usize) -> $type {
            #[inline(never)]
            unsafe extern "C" fn slowly(address: usize) -> $type {
                // SAFETY: by the caller.
                unsafe { load_in_full(address, size_of::<$type>()) as $type }
            }
            // SAFETY: by the caller.
            unsafe {
                let Some(piece) = within_a_word::<$type>(address) else { return slowly(address) };
                match access::try_load(registry::current(), piece.word) {
                    Some(word) => (word >> piece.shift()) as $type,
                    None => slowly(address),
                }
            }
        }

        pub(super) unsafe extern "C" fn $store(address: usize, value: $type) {
            #[inline(never)]
            unsafe extern "C" fn slowly(address: usize, value: $type) {
                // SAFETY: by the caller.
                unsafe { write(address, (&raw const value).cast(), size_of::<$type>()) }
            }
            // SAFETY: by the caller.
            unsafe {
                let in_place = || (address as *mut $type).write_unaligned(value);
                let piece = within_a_word::<$type>(address);
                if !piece.is_some_and(|piece| try_store(piece, value as Word, in_place)) {
                    slowly(address, value);
                }
            }
        }
    };
}

barriers!(u8, load1, store1);
barriers!(u16, load2, store2);
barriers!(u32, load4, store4);
barriers!(u64, load8, store8);

/// Only the modes that write in place, since the others must first look for the thread's own stack.
#[inline(always)]
fn try_store(piece: Piece, value: Word, in_place: impl FnOnce()) -> bool {
    let tx = registry::current();
    let (word, value, mask) = (piece.word, value << piece.shift(), piece.mask());
    match tx.mode.get() {
        Mode::Solo => access::try_store(tx, word, value, mask, in_place),
        Mode::WriteThrough => access::try_store_otherwise(tx, word, value, mask),
        _ => false,
    }
}

#[inline(always)]
unsafe fn load_in_full(address: usize, length: usize) -> Word {
    let tx = registry::current();
    // SAFETY: by the caller.
    let piece = unsafe { Piece::at(address, length) };
    if piece.length == length {
        let word = access::try_load_otherwise(tx, piece.word)
            .unwrap_or_else(|| or_restart(tx, access::load(tx, piece.word)));
        return word >> piece.shift();
    }
    let mut bytes = [0; WORD_BYTES];
    // SAFETY: by the caller, and no value is longer than a word.
    unsafe { read(bytes.as_mut_ptr(), address, length) };
    Word::from_le_bytes(bytes)
}

pub(super) unsafe extern "C" fn read(to: *mut u8, from: usize, length: usize) {
    let tx = registry::current();
    // SAFETY: by the caller.
    or_restart(tx, unsafe { compiled::access::read(tx, to, from, length) });
}

pub(super) unsafe extern "C" fn write(to: usize, from: *const u8, length: usize) {
    let tx = registry::current();
    // SAFETY: by the caller.
    or_restart(tx, unsafe { compiled::access::write(tx, to, from, length) });
}

pub(super) unsafe extern "C" fn copy(to: usize, from: usize, length: usize) {
    let tx = registry::current();
    // SAFETY: by the caller.
    or_restart(tx, unsafe { compiled::access::copy(tx, to, from, length) });
}

pub(super) unsafe extern "C" fn fill(to: usize, byte: c_int, length: usize) {
    let tx = registry::current();
    let source = |_, piece: &mut [u8]| piece.fill(byte as u8);
    // SAFETY: by the caller.
    or_restart(tx, unsafe { compiled::access::write_with(tx, to, length, source) });
}

pub(super) unsafe extern "C" fn log(address: usize, length: usize) {
    // SAFETY: by the caller.
    locals::log(registry::current(), unsafe { Range::new(address, length) });
}
