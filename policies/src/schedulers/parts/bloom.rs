//! A Bloom filter of addresses.

use super::hash;

/// A set of addresses that may hold a few too many. `WORDS` is its size in 64-bit words.
#[derive(Clone)]
pub struct Bloom<const WORDS: usize>([u64; WORDS]);

impl<const WORDS: usize> Bloom<WORDS> {
    pub fn of(addresses: impl Iterator<Item = usize>) -> Self {
        let mut words = [0; WORDS];
        for (word, bits) in addresses.map(Self::place) {
            words[word] |= bits;
        }
        Bloom(words)
    }

    pub fn contains(&self, address: usize) -> bool {
        let (word, bits) = Self::place(address);
        self.0[word] & bits == bits
    }

    /// Both bits of an address lie in one word, so a lookup is one load.
    fn place(address: usize) -> (usize, u64) {
        let hash = hash(address);
        ((hash >> 36) as usize % WORDS, 1 << (hash >> 58) | 1 << (hash >> 52 & 63))
    }
}
