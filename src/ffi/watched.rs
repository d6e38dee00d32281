//! The slow ways of the barriers, on which a sanitizer learns the exact bytes and the caller.
//!
//! An entry point reaches those here by tail calls alone, so the return address is the program's.

#![allow(improper_ctypes_definitions, reason = "C never calls the functions that take references")]

use super::boundary::or_restart;
use super::naked::{Unused, unless_sanitized};
use super::scalar::{self, Scalar, Store};
use crate::memory::range::Range;
use crate::runtime::descriptor::{Steps, Tx};
use crate::runtime::sanitizers::access::{Access, Guard};
use crate::runtime::sanitizers::barriers;
use crate::runtime::{access, registry};
use crate::sys::hint::rarely;
use crate::sys::memory::{Address, WHOLE, WORD_BYTES, Word};
use crate::sys::sanitizer;

/// A transactional load of these bytes.
#[inline(always)]
pub(super) fn reading(start: usize, length: usize, caller: usize) -> Access {
    Access { start, length, mask: WHOLE, is_write: false, guard: Guard::Transaction, caller }
}

/// A transactional store to them.
#[inline(always)]
pub(super) fn writing(start: usize, length: usize, caller: usize) -> Access {
    Access { is_write: true, ..reading(start, length, caller) }
}

/// Runs `step`, which makes these accesses, in sight of any sanitizer.
#[inline(always)]
pub(super) fn watch<T, const N: usize>(
    tx: &'static Tx,
    accesses: impl FnOnce() -> [Access; N],
    step: impl FnOnce() -> T,
) -> T {
    if !sanitizer::is_present() {
        return step();
    }
    rarely();
    let accesses = accesses();
    accesses.iter().for_each(|&access| or_restart(tx, barriers::before(tx, access)));
    let result = step();
    accesses.iter().for_each(|&access| barriers::after(tx, access));
    result
}

/// The load of an attempt that is traced, or of none.
#[unsafe(naked)]
pub(super) extern "C" fn load<T: Scalar>(_address: usize, _tx: &'static Tx) -> T {
    unless_sanitized!(scalar::load_generally::<T>, load_by::<T>)
}

extern "C" fn load_by<T: Scalar>(address: usize, tx: &'static Tx, _: Unused, caller: usize) -> T {
    watch(tx, || [reading(address, size_of::<T>(), caller)], || scalar::load_generally(address, tx))
}

/// The same for a store.
#[unsafe(naked)]
pub(super) extern "C" fn store(_word: Address, _value: Word, _mask: Word, _tx: &'static Tx) {
    unless_sanitized!(scalar::store_generally, store_by, fifth)
}

extern "C" fn store_by(word: Address, value: Word, mask: Word, tx: &'static Tx, caller: usize) {
    let access = Access { mask, ..writing(word.get(), WORD_BYTES, caller) };
    watch(tx, || [access], || scalar::store_generally(word, value, mask, tx))
}

/// # Safety
/// The address is that of a live `T`.
#[cold]
#[unsafe(naked)]
pub(super) unsafe extern "C" fn load_unaligned<T: Scalar>(_address: *const T) -> T {
    unless_sanitized!(scalar::load_unaligned::<T>, load_unaligned_by::<T>)
}

unsafe extern "C" fn load_unaligned_by<T: Scalar>(
    address: *const T,
    _: Unused,
    _: Unused,
    caller: usize,
) -> T {
    let access = reading(address.addr(), size_of::<T>(), caller);
    // SAFETY: by the caller.
    watch(registry::current(), || [access], || unsafe { scalar::load_unaligned(address) })
}

/// Stores the low `length` bytes of `bits`.
///
/// # Safety
/// That many bytes are writable at the address.
#[cold]
#[unsafe(naked)]
pub(super) unsafe extern "C" fn store_unaligned(
    _address: usize,
    _bits: Word,
    _length: usize,
    _stores: &'static Steps<Store>,
) {
    unless_sanitized!(scalar::store_unaligned, store_unaligned_by, fifth)
}

/// The usual way would show each piece to the sanitizer again, with the library as its caller.
unsafe extern "C" fn store_unaligned_by(
    address: usize,
    bits: Word,
    length: usize,
    _: Unused,
    caller: usize,
) {
    // SAFETY: by the caller.
    let (tx, range) = (registry::current(), unsafe { Range::new(address, length) });
    let source =
        |at, part: &mut [u8]| part.copy_from_slice(&bits.to_le_bytes()[at..][..part.len()]);
    let step = || or_restart(tx, access::store_range(tx, range, source));
    watch(tx, || [writing(address, length, caller)], step)
}
