//! An access as the program has asked for it, to the byte.

use std::ops::Range;

use crate::sys::memory::{WORD_BYTES, Word};

/// What keeps an access apart from those of other threads.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Guard {
    /// The running transaction, if there is one.
    Transaction,
    /// It is a transaction of its own.
    Unit,
    /// Nothing: the bytes are the caller's private buffer.
    None,
}

/// An access that the program has asked for.
#[derive(Clone, Copy)]
pub struct Access {
    /// The first byte.
    pub start: usize,
    /// The number of bytes.
    pub length: usize,
    /// The bits that it touches in each word from `start` on.
    pub mask: Word,
    /// Whether it is a store.
    pub is_write: bool,
    /// What protects it.
    pub guard: Guard,
    /// The return address of the program's call.
    pub caller: usize,
}

impl Access {
    /// Each run of adjacent bytes that it touches.
    pub(super) fn runs(self) -> impl Iterator<Item = Range<usize>> {
        let is_touched = move |offset: usize| self.mask.to_le_bytes()[offset % WORD_BYTES] != 0;
        let mut end = 0;
        std::iter::from_fn(move || {
            let first = (end..self.length).find(|&offset| is_touched(offset))?;
            end = (first..self.length).find(|&offset| !is_touched(offset)).unwrap_or(self.length);
            Some(self.start + first..self.start + end)
        })
    }
}
