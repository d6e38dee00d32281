//! `stm_free` conflicts with the readers of a block, yet changes no value that they could check. So
//! a commit lists the ranges that it has freed in a ring, and readers look there too.

use super::Read;
use crate::sys::memory::{Address, WORD_BYTES};
use crate::sys::sync::{AtomicUsize, Ordering::Relaxed};
use crate::tx::bytes::Range;

/// The ranges that the ring holds. A reader that falls further behind restarts.
pub const SLOTS: usize = if cfg!(feature = "checking") { 4 } else { 256 };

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

/// Looks for a read in the ranges with these numbers.
#[inline]
pub fn search(numbers: std::ops::Range<usize>, reads: &[Read]) -> Finding {
    if numbers.len() > SLOTS && !reads.is_empty() {
        return Finding::Unknown;
    }
    let read_in = |number: usize| {
        let [first, length] = RING[number % SLOTS].each_ref().map(|field| field.load(Relaxed));
        reads.iter().find(|read| read.address.get().wrapping_sub(first) < length)
    };
    let found = numbers.take(SLOTS).find_map(read_in);
    found.map_or(Finding::Clear, |read| Finding::Freed(read.address))
}
