//! Loads and stores of up to eight bytes, for both C surfaces.
//!
//! The cases of a thread that runs alone are inlined, and so are the common ones of each interface's default
//! method. Anything else takes one jump, to a function made for the method; see [`super::steps`].

#![allow(improper_ctypes_definitions, reason = "C never calls the functions that take references")]

use super::boundary::or_restart;
use super::watched;
use crate::memory::range::{Piece, Range};
use crate::method::table::algorithms::{Solo, SoloInPlace, VisibleReads};
use crate::method::table::for_each_method;
use crate::method::{Algorithm, Listed, Method, Writes, snapshot};
use crate::runtime::descriptor::{Steps, Tx};
use crate::runtime::{access, compiled, registry};
use crate::sys::hint::{own_exit, rarely};
use crate::sys::memory::{Address, WORD_BYTES, Word};

/// Takes the address of an aligned value, which may be part of a word.
type Load<T> = extern "C" fn(usize, &'static Tx) -> T;
pub(super) type Store = extern "C" fn(Address, Word, Word, &'static Tx);

static STORES: Steps<Store> = Steps::new(watched::store, for_each_method!(store_as));
static COMPILED_STORES: Steps<Store> =
    Steps::new(store_compiled, for_each_method!(store_compiled_as));

/// A type of at most eight bytes, in which any bits are valid.
pub(super) trait Scalar: Copy + 'static {
    /// How each method loads one.
    const LOADS: &'static Steps<Load<Self>> =
        &Steps::new(watched::load::<Self>, for_each_method!(load_as, Self));

    /// The word that holds the aligned value at an address which the program has vouched for.
    #[inline(always)]
    fn word_at(address: usize) -> Address {
        let offset = if size_of::<Self>() == WORD_BYTES { 0 } else { address % WORD_BYTES };
        // SAFETY: the rest of a value's word is readable too.
        unsafe { Address::new(address - offset) }
    }

    /// That value, given the word.
    #[inline(always)]
    fn from_word(word: Word, address: usize) -> Self {
        const { assert!(size_of::<Self>() <= WORD_BYTES) };
        let bits = if size_of::<Self>() == WORD_BYTES {
            word
        } else {
            word >> (8 * (address % WORD_BYTES))
        };
        // SAFETY: the value is in the low bytes, which come first.
        unsafe { std::mem::transmute_copy(&bits) }
    }

    /// The value in the low bytes of a word.
    #[inline(always)]
    fn to_word(self) -> Word {
        let mut bits: Word = 0;
        // SAFETY: it fits in a word.
        unsafe { (&raw mut bits).cast::<Self>().write(self) };
        bits
    }
}

macro_rules! scalars {
    ($($type:ty),+) => { $(impl Scalar for $type {})+ };
}
scalars!(u8, i8, u16, i16, u32, i32, u64, i64, usize, f32, f64, *mut std::ffi::c_void);

/// Loads a word. The program has aligned it.
#[inline(always)]
pub fn load_word(tx: &'static Tx, address: Address) -> Word {
    let value = address.read();
    if tx.attempt.reads.try_push_unbuffered(address) {
        return own_exit::<0, _>(value);
    }
    rarely();
    finish_load(address.get(), value, tx)
}

/// The rest of a load that has just read `value`.
#[inline(always)]
fn finish_load<T: Scalar>(address: usize, value: T, tx: &'static Tx) -> T {
    let (attempt, word) = (&tx.attempt, T::word_at(address));
    if snapshot::try_accept(attempt, word) {
        return own_exit::<1, _>(value);
    } else if attempt.reads.try_push_alone_if(word, || !attempt.marks.is_written(word)) {
        return own_exit::<2, _>(value);
    }
    rarely();
    T::LOADS.of(tx)(address, tx)
}

/// Loads a value at any alignment.
///
/// # Safety
/// The address is that of a live `T`.
#[inline(always)]
pub(super) unsafe fn load<T: Scalar>(address: *const T) -> T {
    // SAFETY: by the caller.
    unsafe { load_by(address, |value, tx| finish_load(address.addr(), value, tx)) }
}

/// The same for `-fgnu-tm` code.
///
/// # Safety
/// As for [`load`].
#[inline(always)]
pub(super) unsafe fn load_for_compiler<T: Scalar>(address: *const T) -> T {
    let tx = registry::current();
    if !tx.runs(Method::VisibleReads) || !address.is_aligned() {
        rarely();
        // SAFETY: by the caller.
        return unsafe { load_by(address, |_, tx| T::LOADS.of(tx)(address.addr(), tx)) };
    }
    // SAFETY: as in `load_by`.
    let read = || unsafe { address.read_volatile() };
    VisibleReads::try_load_by(&tx.attempt, T::word_at(address.addr()), read)
        .unwrap_or_else(|| load_generally(address.addr(), tx))
}

/// The same for a value that the transaction goes on to write. With visible reads it takes the lock
/// at once, since two readers that both write would make one of them abort.
///
/// # Safety
/// As for [`store`].
#[inline(always)]
pub(super) unsafe fn load_for_write<T: Scalar>(address: *const T) -> T {
    let (tx, word) = (registry::current(), T::word_at(address.addr()));
    // SAFETY: by the caller.
    unsafe {
        if !tx.runs(Method::VisibleReads) || !address.is_aligned() {
            return load_for_compiler(address);
        }
        VisibleReads::try_load_locked(&tx.attempt, word, || address.read_volatile())
            .unwrap_or_else(|| lock_and_load(address.addr(), tx))
    }
}

#[inline(never)]
extern "C" fn lock_and_load<T: Scalar>(address: usize, tx: &'static Tx) -> T {
    store_generally(T::word_at(address), 0, 0, tx);
    load_generally(address, tx)
}

#[inline(always)]
unsafe fn load_by<T: Scalar>(address: *const T, finish: impl FnOnce(T, &'static Tx) -> T) -> T {
    let tx = registry::current();
    if !address.is_aligned() {
        // SAFETY: by the caller.
        return unsafe { watched::load_unaligned(address) };
    }
    // Only the value's own bytes: the whole word would stall the processor after a store to another
    // part of it. SAFETY: by the caller. A value that raced with a write is discarded.
    let value = unsafe { address.read_volatile() };
    if tx.attempt.reads.try_push_unbuffered(T::word_at(address.addr())) {
        return own_exit::<0, _>(value);
    }
    rarely();
    finish(value, tx)
}

extern "C" fn load_as<A: Listed, T: Scalar>(address: usize, tx: &'static Tx) -> T {
    match A::try_load(&tx.attempt, T::word_at(address)) {
        Some(value) => T::from_word(value, address),
        None => load_own_as::<A, T>(address, tx),
    }
}

#[inline(never)]
extern "C" fn load_own_as<A: Listed, T: Scalar>(address: usize, tx: &'static Tx) -> T {
    match A::try_load_own(&tx.attempt, T::word_at(address)) {
        Some(value) => T::from_word(value, address),
        None => load_generally(address, tx),
    }
}

#[inline(never)]
pub(super) extern "C" fn load_generally<T: Scalar>(address: usize, tx: &'static Tx) -> T {
    T::from_word(load_any_word(T::word_at(address), tx), address)
}

#[inline(never)]
extern "C" fn load_any_word(word: Address, tx: &'static Tx) -> Word {
    or_restart(tx, access::load(tx, word))
}

#[cold]
#[inline(never)]
pub(super) unsafe extern "C" fn load_unaligned<T: Scalar>(address: *const T) -> T {
    let (tx, mut bits) = (registry::current(), [0; WORD_BYTES]);
    // SAFETY: as in `load`.
    let range = unsafe { Range::new(address as usize, size_of::<T>()) };
    let sink = |at: usize, part: &[u8]| bits[at..][..part.len()].copy_from_slice(part);
    or_restart(tx, access::load_range(tx, range, sink));
    T::from_word(Word::from_le_bytes(bits), 0)
}

/// Stores the bits in `mask`.
#[inline(always)]
pub fn store_word(tx: &'static Tx, address: Address, value: Word, mask: Word) {
    if tx.runs(Method::Solo) {
        store_inline::<Solo>(address, value, mask, tx)
    } else if tx.runs(Method::SoloInPlace) {
        store_inline::<SoloInPlace>(address, value, mask, tx)
    } else {
        STORES.of(tx)(address, value, mask, tx)
    }
}

/// Stores a value at any alignment.
///
/// # Safety
/// The address is that of a live `T`, which is writable.
#[inline(always)]
pub(super) unsafe fn store<T: Scalar>(address: *mut T, value: T) {
    // SAFETY: by the caller.
    unsafe { store_by::<T, false>(address, value) }
}

/// The same for `-fgnu-tm` code.
///
/// # Safety
/// As for [`store`].
#[inline(always)]
pub(super) unsafe fn store_for_compiler<T: Scalar>(address: *mut T, value: T) {
    // SAFETY: by the caller.
    unsafe { store_by::<T, true>(address, value) }
}

#[inline(always)]
unsafe fn store_by<T: Scalar, const IS_COMPILED: bool>(address: *mut T, value: T) {
    let stores = if IS_COMPILED { &COMPILED_STORES } else { &STORES };
    if !address.is_aligned() {
        // SAFETY: by the caller.
        return unsafe {
            match IS_COMPILED {
                true => store_unaligned(address as usize, value.to_word(), size_of::<T>(), stores),
                false => watched::store_unaligned(
                    address as usize,
                    value.to_word(),
                    size_of::<T>(),
                    stores,
                ),
            }
        };
    }
    let tx = registry::current();
    // SAFETY: by the caller. An aligned value lies within one word.
    let piece = Piece { length: size_of::<T>(), ..unsafe { Piece::at(address as usize, 1) } };
    let in_word = |value: T| value.to_word() << piece.shift();
    if !IS_COMPILED && tx.runs(Method::Solo) {
        return store_inline::<Solo>(piece.word, in_word(value), piece.mask(), tx);
    } else if tx.runs(Method::SoloInPlace) {
        // Only the value's own bytes, as in `load`. SAFETY: by the caller.
        unsafe {
            let old = in_word(address.read_volatile());
            if SoloInPlace::try_log(&tx.attempt, piece.word, old, piece.mask()) {
                return address.write_volatile(value);
            }
        }
        return store_generally(piece.word, in_word(value), piece.mask(), tx);
    } else if IS_COMPILED && tx.runs(Method::VisibleReads) {
        if !VisibleReads::try_store(&tx.attempt, piece.word, in_word(value), piece.mask()) {
            store_compiled(piece.word, in_word(value), piece.mask(), tx);
        }
        return;
    }
    stores.of(tx)(piece.word, in_word(value), piece.mask(), tx);
}

#[cold]
#[inline(never)]
pub(super) unsafe extern "C" fn store_unaligned(
    address: usize,
    bits: Word,
    length: usize,
    stores: &'static Steps<Store>,
) {
    let tx = registry::current();
    // SAFETY: as in `store`.
    for (position, piece) in unsafe { Range::new(address, length) }.pieces() {
        stores.of(tx)(piece.word, bits >> (8 * position) << piece.shift(), piece.mask(), tx);
    }
}

extern "C" fn store_as<A: Listed>(word: Address, value: Word, mask: Word, tx: &'static Tx) {
    store_inline::<A>(word, value, mask, tx)
}

#[inline(always)]
fn store_inline<A: Listed>(word: Address, value: Word, mask: Word, tx: &'static Tx) {
    if !A::try_store(&tx.attempt, word, value, mask) {
        store_own_as::<A>(word, value, mask, tx);
    }
}

#[inline(never)]
extern "C" fn store_own_as<A: Listed>(word: Address, value: Word, mask: Word, tx: &'static Tx) {
    if !A::try_store_own(&tx.attempt, word, value, mask) {
        store_generally(word, value, mask, tx);
    }
}

#[inline(never)]
pub(super) extern "C" fn store_generally(word: Address, value: Word, mask: Word, tx: &'static Tx) {
    or_restart(tx, access::store(tx, word, value, mask));
}

/// A method that buffers must first look for the thread's own stack.
extern "C" fn store_compiled_as<A: Listed>(
    word: Address,
    value: Word,
    mask: Word,
    tx: &'static Tx,
) {
    if A::SPEC.writes != Writes::InPlace || !A::try_store(&tx.attempt, word, value, mask) {
        store_compiled(word, value, mask, tx);
    }
}

#[inline(never)]
extern "C" fn store_compiled(word: Address, value: Word, mask: Word, tx: &'static Tx) {
    or_restart(tx, compiled::access::store(tx, word, value, mask));
}
