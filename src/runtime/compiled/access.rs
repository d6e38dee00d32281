//! The accesses of compiled code: any size, any alignment, and often to the thread's own stack.

use crate::memory::abort::Outcome;
use crate::memory::range::Range;
use crate::method::Method;
use crate::runtime::access;
use crate::runtime::descriptor::Tx;
use crate::sys::memory::{Address, Word};
use crate::sys::stack::DeadFrames;

/// A copy between two transactional ranges passes through a buffer of this size.
const CHUNK: usize = 256;

/// Whether a buffered write would be to a frame that was made inside the transaction. It would
/// outlive the frame, and hide what the next one at this address writes without barriers.
#[inline]
fn must_bypass_buffer(tx: &Tx, address: usize) -> bool {
    !tx.method().is_some_and(Method::writes_in_place)
        && DeadFrames::below(tx.site.get().stack).contains(address)
}

/// Prepares a plain write to such a frame.
fn bypass_buffer(tx: &Tx, range: Range) {
    if !tx.compiled.savepoints.is_empty() {
        tx.log_local(range);
    }
}

/// Writes the bits in `mask`.
pub fn store(tx: &Tx, word: Address, value: Word, mask: Word) -> Outcome<()> {
    if !must_bypass_buffer(tx, word.get()) {
        return access::store(tx, word, value, mask);
    }
    // SAFETY: it is an `Address`.
    bypass_buffer(tx, unsafe { Range::new(word.get(), size_of::<Word>()) });
    word.write(value, mask);
    Ok(())
}

/// Reads shared bytes into private ones.
///
/// # Safety
/// Both ranges are valid, and they do not overlap.
pub unsafe fn read(tx: &Tx, to: *mut u8, from: usize, length: usize) -> Outcome<()> {
    // SAFETY: by the caller.
    unsafe {
        access::load_range(tx, Range::new(from, length), |position, piece| {
            to.add(position).copy_from_nonoverlapping(piece.as_ptr(), piece.len());
        })
    }
}

/// Writes shared bytes, which `source` fills in for each position.
///
/// # Safety
/// The range is valid.
#[inline]
pub unsafe fn write_with(
    tx: &Tx,
    to: usize,
    length: usize,
    mut source: impl FnMut(usize, &mut [u8]),
) -> Outcome<()> {
    // SAFETY: by the caller.
    let range = unsafe { Range::new(to, length) };
    if !must_bypass_buffer(tx, to) {
        return access::store_range(tx, range, source);
    }
    bypass_buffer(tx, range);
    // SAFETY: by the caller, and no other thread knows of the frame.
    source(0, unsafe { std::slice::from_raw_parts_mut(to as *mut u8, length) });
    Ok(())
}

/// Writes private bytes to shared ones.
///
/// # Safety
/// Both ranges are valid, and they do not overlap.
pub unsafe fn write(tx: &Tx, to: usize, from: *const u8, length: usize) -> Outcome<()> {
    // SAFETY: by the caller.
    unsafe {
        write_with(tx, to, length, |position, piece| {
            piece.as_mut_ptr().copy_from_nonoverlapping(from.add(position), piece.len());
        })
    }
}

/// `memmove` between shared ranges.
///
/// # Safety
/// Both ranges are valid.
pub unsafe fn copy(tx: &Tx, to: usize, from: usize, length: usize) -> Outcome<()> {
    let mut buffer = [0; CHUNK];
    let goes_backwards = to.wrapping_sub(from) < length;
    for done in (0..length).step_by(CHUNK) {
        let size = CHUNK.min(length - done);
        let offset = if goes_backwards { length - done - size } else { done };
        // SAFETY: by the caller, and `size` bytes fit in the buffer.
        unsafe {
            read(tx, buffer.as_mut_ptr(), from + offset, size)?;
            write(tx, to + offset, buffer.as_ptr(), size)?;
        }
    }
    Ok(())
}
