//! Accesses of any size and alignment, made of word accesses.

use super::{Tx, access};
use crate::design::abort::Outcome;
use crate::design::lock_table::STRIPE_BYTES;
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
}

fn store_word(tx: &Tx, word: Address, value: Word, mask: Word) -> Outcome<()> {
    if access::try_store(tx, word, value, mask, || word.write(value, mask)) {
        return Ok(());
    }
    access::store(tx, word, value, mask)
}

/// Reads a range, and hands each piece's bytes to `sink` with their position.
pub fn load(tx: &Tx, range: Range, mut sink: impl FnMut(usize, &[u8])) -> Outcome<()> {
    for (position, piece) in range.pieces() {
        let word =
            access::try_load(tx, piece.word).map_or_else(|| access::load(tx, piece.word), Ok)?;
        sink(position, &word.to_le_bytes()[piece.offset..][..piece.length]);
    }
    Ok(())
}

/// Writes a range, with the bytes that `source` fills in for each position.
pub fn store(tx: &Tx, range: Range, mut source: impl FnMut(usize, &mut [u8])) -> Outcome<()> {
    for (position, piece) in range.pieces() {
        let mut bytes = [0; WORD_BYTES];
        source(position, &mut bytes[piece.offset..][..piece.length]);
        store_word(tx, piece.word, Word::from_le_bytes(bytes), piece.mask())?;
    }
    Ok(())
}

/// Locks a range as a write would, and changes nothing.
#[inline]
pub fn claim(tx: &Tx, range: Range) -> Outcome<()> {
    let mut next = range.start;
    while next < range.start + range.length {
        // SAFETY: the byte is in the range.
        store_word(tx, unsafe { Piece::at(next, 1) }.word, 0, 0)?;
        next = (next + 1).next_multiple_of(STRIPE_BYTES);
    }
    Ok(())
}
