//! The memory that the threads share, addressed by the number of a word.
//!
//! | words | use |
//! |---|---|
//! | [`NEAR`] | contiguous, for accesses of any size |
//! | [`FAR`] | elsewhere, but under the same locks as the first near words |
//! | [`SLOTS`] pairs | a pointer to a block, and the tag that the block must hold |

use std::ops::Range;

use ferrostm::memory::lock_table::{LOCKS, STRIPE_BYTES};

/// The contiguous words.
pub const NEAR: Range<usize> = 0..128;
/// The words that share their locks with others.
pub const FAR: Range<usize> = NEAR.end..NEAR.end + 8;
/// The number of pointers to blocks.
pub const SLOTS: usize = 4;
/// The number of words.
pub const WORDS: usize = FAR.end + 2 * SLOTS;

/// The value of every word.
pub type Memory = [u64; WORDS];

const LOCK_PERIOD: usize = LOCKS * STRIPE_BYTES;

/// The words that hold a slot's pointer and its tag.
pub fn slot_words(slot: usize) -> (usize, usize) {
    (FAR.end + slot, FAR.end + SLOTS + slot)
}

/// Shared memory, which stays mapped for the rest of the run.
#[derive(Clone, Copy)]
pub struct Arena {
    base: usize,
}

/// Maps zeroed memory, with `MAP_PRIVATE` or `MAP_SHARED`.
pub fn map(bytes: usize, sharing: libc::c_int) -> *mut libc::c_void {
    let (access, flags) = (libc::PROT_READ | libc::PROT_WRITE, sharing | libc::MAP_ANONYMOUS);
    // SAFETY: a new anonymous mapping.
    let start = unsafe { libc::mmap(std::ptr::null_mut(), bytes, access, flags, -1, 0) };
    assert!(start != libc::MAP_FAILED, "cannot map {bytes} bytes");
    start
}

impl Arena {
    /// Maps an arena of zeros.
    pub fn map() -> Arena {
        Arena { base: map(LOCK_PERIOD + 8 * FAR.len(), libc::MAP_PRIVATE) as usize }
    }

    /// The address of a word.
    pub fn word(self, word: usize) -> *mut usize {
        let offset =
            if FAR.contains(&word) { LOCK_PERIOD + 8 * (word - FAR.start) } else { 8 * word };
        (self.base + offset) as *mut usize
    }

    /// The address of a byte of the near words.
    pub fn byte(self, offset: usize) -> *mut u8 {
        (self.base + offset) as *mut u8
    }

    /// Reads every word. No transaction is running.
    pub fn contents(self) -> Memory {
        // SAFETY: each word is mapped.
        std::array::from_fn(|word| unsafe { self.word(word).read_volatile() as u64 })
    }
}
