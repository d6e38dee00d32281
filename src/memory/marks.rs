//! The words that an attempt has written, as one byte for each class of address.
//!
//! Each attempt takes a new *tag*, which the classes that it has written hold. So a begin clears
//! nothing until the tags run out.

use std::cell::Cell;

use crate::sys::memory::{Address, WORD_BYTES};

/// The classes of address. Words that are a multiple of this many words apart share one.
pub const CLASSES: usize = (1 << u16::BITS) / WORD_BYTES;

const UNUSED: u8 = 0;
const FIRST_TAG: u8 = 1;
const LAST_TAG: u8 = u8::MAX;

/// One thread's marks.
#[repr(C)]
pub struct Marks {
    tag: Cell<u8>,
    classes: [Cell<u8>; CLASSES],
}

/// The class of an address.
#[inline(always)]
pub fn class_of(address: usize) -> usize {
    // The compiler would shift first and then mask. That one more instruction costs a list a tenth.
    #[cfg(target_arch = "x86_64")]
    // SAFETY: only computes with registers, and the result has 13 bits.
    unsafe {
        let class: usize;
        std::arch::asm!("movzx {0:e}, {1:x}", "shr {0:e}, 3", lateout(reg) class, in(reg) address, options(pure, nomem, nostack));
        std::hint::assert_unchecked(class < CLASSES);
        class
    }
    #[cfg(not(target_arch = "x86_64"))]
    (usize::from(address as u16) / WORD_BYTES)
}

impl Marks {
    /// No marks.
    pub const fn new() -> Marks {
        Marks { tag: Cell::new(FIRST_TAG), classes: [const { Cell::new(UNUSED) }; CLASSES] }
    }

    /// Whether [`Marks::wipe`] must come before the next [`Marks::renew`].
    #[inline(always)]
    pub fn is_spent(&self) -> bool {
        self.tag.get() == LAST_TAG
    }

    /// Makes every tag available again.
    #[inline]
    pub fn wipe(&self) {
        self.classes.iter().for_each(|class| class.set(UNUSED));
        self.tag.set(FIRST_TAG);
    }

    /// Forgets the marks, for a new attempt.
    #[inline(always)]
    pub fn renew(&self) {
        debug_assert!(!self.is_spent());
        self.tag.set(self.tag.get() + 1);
    }

    /// Marks a word as written.
    #[inline(always)]
    pub fn mark_written(&self, address: Address) {
        self.classes[class_of(address.get())].set(self.tag.get());
    }

    /// Whether the attempt has written in the word's class.
    #[inline(always)]
    pub fn is_written(&self, address: Address) -> bool {
        self.classes[class_of(address.get())].get() == self.tag.get()
    }
}

impl Default for Marks {
    fn default() -> Marks {
        Marks::new()
    }
}
