//! mod_log: thread-private data that an abort puts back.

use crate::memory::range::Range;
use crate::sys::log::Log;
use crate::sys::memory::{Address, Word};
use crate::sys::stack::DeadFrames;

/// The old contents of part of a word.
#[derive(Clone, Copy)]
struct Local {
    word: Address,
    value: Word,
    mask: Word,
}

/// An attempt's log of them.
pub struct Locals(Log<Local>);

impl Locals {
    pub const fn new() -> Locals {
        Locals(Log::new())
    }

    #[inline(never)]
    pub fn remember(&self, range: Range) {
        for (_, piece) in range.pieces() {
            self.0.push(Local { word: piece.word, value: piece.word.read(), mask: piece.mask() });
        }
    }

    /// Restores and forgets the entries from `first` on, newest first.
    pub fn restore(&self, first: usize, dead: DeadFrames) {
        for local in self.0.iter().skip(first).rev() {
            if !dead.contains(local.word.get()) {
                local.word.write(local.value, local.mask);
            }
        }
        self.0.truncate(first);
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    #[inline]
    pub fn clear(&self) {
        self.0.clear();
    }

    /// Frees the memory.
    pub fn release(&self) {
        self.0.release();
    }
}
