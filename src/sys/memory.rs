//! The program's own memory, which other threads may be using at the same time.

use super::checking::{Step, step};

/// The unit of transactional access.
pub type Word = usize;

/// The bytes in a word.
pub const WORD_BYTES: usize = size_of::<Word>();

/// The mask that selects a whole word.
pub const WHOLE: Word = Word::MAX;

#[cfg(not(feature = "model"))]
const LOW_HALF: Word = u32::MAX as Word;
#[cfg(not(feature = "model"))]
const HIGH_HALF: Word = !LOW_HALF;

const _: () = assert!(WORD_BYTES == 8 && cfg!(target_endian = "little"));

/// The address of a word that the program has vouched for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(transparent)]
pub struct Address(usize);

impl Address {
    /// # Safety
    /// The word stays readable, and its bytes that are written stay writable, until the
    /// transaction that uses the address has ended.
    #[inline(always)]
    pub unsafe fn new(address: usize) -> Address {
        Address(address)
    }

    /// The address as a number.
    #[inline(always)]
    pub fn get(self) -> usize {
        self.0
    }

    /// Reads the word.
    #[inline(always)]
    pub fn read(self) -> Word {
        #[cfg(feature = "model")]
        // SAFETY: by `new`.
        return unsafe { super::model::atomic::read(self.0) };
        #[cfg(not(feature = "model"))]
        // SAFETY: by `new`. The protocols discard a value that raced with a write.
        unsafe {
            (self.0 as *const Word).read_volatile()
        }
    }

    /// Reads at least the bits in `mask`. Reading the whole word would stall the processor after a
    /// store to its other half.
    #[inline(always)]
    pub fn read_part(self, mask: Word) -> Word {
        // SAFETY: as in `read`.
        let half = |index| unsafe { (self.0 as *const u32).add(index).read_volatile() } as Word;
        match mask {
            _ if mask == WHOLE || cfg!(feature = "model") => self.read(),
            _ if mask >> 32 == 0 => half(0),
            _ if mask << 32 == 0 => half(1) << 32,
            _ => self.read(),
        }
    }

    /// Asks for the word's cache line, with the right to write.
    #[inline(always)]
    pub fn prefetch_for_write(self) {
        // SAFETY: a hint, which cannot fault.
        unsafe {
            #[cfg(target_arch = "x86_64")]
            std::arch::asm!("prefetchw [{}]", in(reg) self.0, options(nostack, preserves_flags, nomem));
            #[cfg(target_arch = "aarch64")]
            std::arch::asm!("prfm pstl1keep, [{}]", in(reg) self.0, options(nostack, preserves_flags, nomem));
        }
    }

    /// Writes the bits in `mask`, and touches no byte outside it: a neighbouring byte may belong
    /// to plain code.
    #[inline(always)]
    pub fn write(self, value: Word, mask: Word) {
        step(Step::Writing);
        #[cfg(feature = "model")]
        // SAFETY: by `new`.
        return unsafe { super::model::atomic::write(self.0, value, mask) };
        #[cfg(not(feature = "model"))]
        // SAFETY: by `new`.
        unsafe {
            if mask == WHOLE {
                return (self.0 as *mut Word).write_volatile(value);
            }
            super::hint::rarely();
            match mask {
                0 => {}
                LOW_HALF => (self.0 as *mut u32).write_volatile(value as u32),
                HIGH_HALF => (self.0 as *mut u32).add(1).write_volatile((value >> 32) as u32),
                _ => self.write_bytes(value, mask),
            }
        }
    }

    #[cfg(not(feature = "model"))]
    #[inline(never)]
    extern "C" fn write_bytes(self, value: Word, mask: Word) {
        let mut remaining = mask;
        while remaining != 0 {
            let shift = remaining.trailing_zeros() & !7;
            let (new, bits) = ((value >> shift) as u8, (mask >> shift) as u8);
            let byte = (self.0 + shift as usize / 8) as *mut u8;
            // SAFETY: by `new`.
            unsafe { byte.write_volatile(byte.read_volatile() & !bits | new & bits) };
            remaining &= !(0xFF << shift);
        }
    }
}

/// `new` where `mask` is set, and `old` elsewhere.
#[inline(always)]
pub fn merge(old: Word, new: Word, mask: Word) -> Word {
    old & !mask | new & mask
}
