//! `stm_free` conflicts with the readers of a block, yet changes no value that they could check. So
//! a commit lists the ranges that it has freed in a ring, and readers look there too.

use super::Read;
use crate::sys::memory::{Address, WORD_BYTES};
use crate::sys::sync::{AtomicUsize, Ordering::Relaxed};
use crate::tx::bytes::Range;

/// The ranges that the ring holds. A reader that falls further behind restarts.
const SLOTS: usize = if cfg!(feature = "checking") { 4 } else { 256 };

/// The classes of address by which a search rules most reads out.
const CLASSES: usize = 512;

/// The latest ranges, as the first word and the bytes from there. The sequence guards them as it does
/// the program's data: only a committer writes, and a reader checks the sequence afterwards.
static RING: [[AtomicUsize; 2]; SLOTS] =
    [const { [AtomicUsize::new(0), AtomicUsize::new(0)] }; SLOTS];

/// What the ring says about an attempt's reads.
pub enum Finding {
    Clear,
    Freed(Address),
    /// Some of the ranges have been overwritten.
    Unknown,
}

/// Lists the range with this number, counted from the start of the process.
#[inline]
pub fn publish(number: usize, range: Range) {
    let ([first, length], offset) = (&RING[number % SLOTS], range.start() % WORD_BYTES);
    first.store(range.start() - offset, Relaxed);
    length.store(range.length() + offset, Relaxed);
}

/// Asks for the cache line that the range with this number will be listed in.
#[inline(always)]
pub fn prepare(number: usize) {
    // SAFETY: the ring is static.
    unsafe { Address::new(RING[number % SLOTS].as_ptr().addr()) }.prefetch_for_write();
}

/// The first word of the range with this number, and the bytes from there.
#[inline(always)]
fn listed(number: usize) -> [usize; 2] {
    RING[number % SLOTS].each_ref().map(|field| field.load(Relaxed))
}

/// Looks for a read in the ranges with these numbers.
#[inline]
pub fn search(numbers: std::ops::Range<usize>, reads: &[Read]) -> Finding {
    if numbers.is_empty() || reads.is_empty() {
        return Finding::Clear;
    } else if numbers.len() > SLOTS {
        return Finding::Unknown;
    }
    let mut addresses = reads.iter().map(|read| read.address);
    let found = if numbers.len() == 1 {
        let range = listed(numbers.start);
        addresses.find(|address| contains(range, *address))
    } else {
        // One pass over the reads, however many ranges there are.
        let mut marks = [false; CLASSES];
        for [first, length] in numbers.clone().map(listed) {
            let offsets = (0..length).step_by(WORD_BYTES).take(CLASSES);
            offsets.for_each(|offset| marks[class_of(first.wrapping_add(offset))] = true);
        }
        let is_freed = |address: Address| numbers.clone().any(|n| contains(listed(n), address));
        addresses.find(|address| marks[class_of(address.get())] && is_freed(*address))
    };
    found.map_or(Finding::Clear, Finding::Freed)
}

#[inline(always)]
fn contains([first, length]: [usize; 2], address: Address) -> bool {
    address.get().wrapping_sub(first) < length
}

#[inline(always)]
fn class_of(address: usize) -> usize {
    address / WORD_BYTES % CLASSES
}
