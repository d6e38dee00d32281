//! A small generator for backoff and sampling, which leaves the program's `rand` alone.

use std::cell::Cell;

/// SplitMix64.
#[derive(Default)]
pub struct Random(Cell<u64>);

impl Random {
    /// A generator with this seed.
    pub const fn new(seed: u64) -> Random {
        Random(Cell::new(seed))
    }

    /// Starts another sequence.
    pub fn seed(&self, seed: u64) {
        self.0.set(seed);
    }

    /// A number below `bound`, or 0 if that is 0.
    pub fn below(&self, bound: u64) -> u64 {
        self.0.set(self.0.get().wrapping_add(0x9E37_79B9_7F4A_7C15));
        let mut bits = self.0.get();
        bits = (bits ^ bits >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        bits = (bits ^ bits >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        ((u128::from(bits ^ bits >> 31) * u128::from(bound)) >> 64) as u64
    }
}
