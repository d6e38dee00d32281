//! The accesses of compiled code: any size, any alignment, and often to the thread's own stack.

use crate::design::abort::Outcome;
use crate::sys::stack::DeadFrames;
use crate::tx::bytes::{self, Range};
use crate::tx::{Mode, Tx, locals};

/// A copy between two transactional ranges passes through a buffer of this size.
const CHUNK: usize = 256;

/// Whether stores go straight to memory, and to an undo log if they may have to be undone.
pub(super) fn writes_in_place(tx: &Tx) -> bool {
    matches!(tx.mode.get(), Mode::Solo | Mode::WriteThrough | Mode::Revoked | Mode::Serial)
}

/// Reads shared bytes into private ones.
///
/// # Safety
/// Both ranges are valid, and they do not overlap.
pub unsafe fn read(tx: &Tx, to: *mut u8, from: usize, length: usize) -> Outcome<()> {
    // SAFETY: by the caller.
    unsafe {
        bytes::load(tx, Range::new(from, length), |position, piece| {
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
    if writes_in_place(tx) || !DeadFrames::below(tx.site.get().stack).contains(to) {
        return bytes::store(tx, range, source);
    }
    // A frame that was made inside the transaction. A buffered write would outlive it, and hide
    // what the next frame at this address writes without barriers.
    if !tx.compiled.savepoints.is_empty() {
        locals::log(tx, range);
    }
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
