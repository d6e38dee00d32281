//! Bytes of the program's memory, and the words that they lie in.

use crate::sys::memory::{Address, WHOLE, WORD_BYTES, Word};

/// The part of a range that lies in one word.
#[derive(Clone, Copy)]
pub struct Piece {
    /// The word.
    pub word: Address,
    /// The piece's first byte within the word.
    pub offset: usize,
    /// Its length.
    pub length: usize,
}

impl Piece {
    /// The piece that starts at `start`, with at most `length` bytes, which is not 0.
    ///
    /// # Safety
    /// Those bytes satisfy [`Address::new`]. The rest of their word is then readable too.
    #[inline(always)]
    pub unsafe fn at(start: usize, length: usize) -> Piece {
        let offset = start % WORD_BYTES;
        // SAFETY: by the caller.
        let word = unsafe { Address::new(start - offset) };
        Piece { word, offset, length: length.min(WORD_BYTES - offset) }
    }

    /// The piece's position in its word, in bits.
    #[inline(always)]
    pub fn shift(self) -> usize {
        8 * self.offset
    }

    /// The piece's bits in its word.
    #[inline(always)]
    pub fn mask(self) -> Word {
        WHOLE >> (8 * (WORD_BYTES - self.length)) << self.shift()
    }
}

/// Bytes of the program's memory.
#[derive(Clone, Copy)]
pub struct Range {
    start: usize,
    length: usize,
}

impl Range {
    /// # Safety
    /// The bytes satisfy [`Address::new`].
    #[inline]
    pub unsafe fn new(start: usize, length: usize) -> Range {
        Range { start, length }
    }

    /// The address of the first byte.
    #[inline(always)]
    pub fn start(self) -> usize {
        self.start
    }

    /// The number of bytes.
    #[inline(always)]
    pub fn length(self) -> usize {
        self.length
    }

    /// Each piece, with its position in the range.
    #[inline]
    pub fn pieces(self) -> impl Iterator<Item = (usize, Piece)> {
        let mut done = 0;
        std::iter::from_fn(move || {
            let position = Some(done).filter(|&done| done < self.length)?;
            // SAFETY: by `new`.
            let piece = unsafe { Piece::at(self.start + position, self.length - position) };
            done += piece.length;
            Some((position, piece))
        })
    }

    /// One word in each aligned block of `block_bytes` that the range touches.
    #[inline]
    pub fn words(self, block_bytes: usize) -> impl Iterator<Item = Address> {
        let starts = std::iter::successors(Some(self.start), move |byte| {
            Some((byte + 1).next_multiple_of(block_bytes))
        });
        // SAFETY: the byte is in the range.
        starts
            .take_while(move |&byte| byte < self.start + self.length)
            .map(|byte| unsafe { Piece::at(byte, 1) }.word)
    }
}
