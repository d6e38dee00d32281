//! Counting keys in bounded memory: the most frequent ones, and how many there are.

use std::cmp::Reverse;
use std::hash::Hash;

use rustc_hash::FxHashMap;

/// Counts of at most `LIMIT` keys. When it is full it forgets the rarer half, so a count is a
/// lower bound, and exact for a key that was never among the rare ones.
#[derive(Clone)]
pub struct Frequent<K, const LIMIT: usize>(FxHashMap<K, u64>);

impl<K, const LIMIT: usize> Default for Frequent<K, LIMIT> {
    fn default() -> Self {
        Frequent(FxHashMap::default())
    }
}

impl<K: Copy + Ord + Hash, const LIMIT: usize> Frequent<K, LIMIT> {
    pub fn add(&mut self, key: K, count: u64) {
        self.add_or_merge(key, count, |_| None);
    }

    /// The same, but a key that is forgotten passes its count to its `wider` key, if it has one.
    pub fn add_or_merge(&mut self, key: K, count: u64, wider: fn(K) -> Option<K>) {
        *self.0.entry(key).or_default() += count;
        while self.0.len() >= LIMIT {
            let mut counts: Vec<u64> = self.0.values().copied().collect();
            let median = *counts.select_nth_unstable(LIMIT / 2).1;
            let rare: Vec<(K, u64)> = self.0.extract_if(|_, count| *count <= median).collect();
            for (key, count) in
                rare.into_iter().filter_map(|(key, count)| Some((wider(key)?, count)))
            {
                *self.0.entry(key).or_default() += count;
            }
        }
    }

    pub fn get(&self, key: &K) -> u64 {
        self.0.get(key).copied().unwrap_or(0)
    }

    pub fn iter(&self) -> impl Iterator<Item = (K, u64)> {
        self.0.iter().map(|(key, count)| (*key, *count))
    }

    /// The most frequent keys, in order.
    pub fn top(&self, count: usize) -> Vec<(K, u64)> {
        let mut all: Vec<(K, u64)> = self.iter().collect();
        all.sort_unstable_by_key(|&(key, count)| (Reverse(count), key));
        all.truncate(count);
        all
    }
}

const REGISTERS: usize = 1024;

/// Estimates the number of different addresses, to about 3%, by HyperLogLog.
#[derive(Clone)]
pub struct Distinct([u8; REGISTERS]);

impl Default for Distinct {
    fn default() -> Self {
        Distinct([0; REGISTERS])
    }
}

impl Distinct {
    pub fn add(&mut self, address: usize) {
        let fold = |bits: u64| {
            let product = u128::from(bits) * 0x9E37_79B9_7F4A_7C15;
            (product >> 64) as u64 ^ product as u64
        };
        let hash = fold(fold(address as u64));
        let register = &mut self.0[hash as usize % REGISTERS];
        *register = (*register).max(hash.leading_zeros() as u8 + 1);
    }

    pub fn merge(&mut self, other: &Distinct) {
        self.0.iter_mut().zip(other.0).for_each(|(own, rank)| *own = rank.max(*own));
    }

    pub fn estimate(&self) -> u64 {
        let registers = REGISTERS as f64;
        let sum: f64 = self.0.iter().map(|rank| 0.5_f64.powi(i32::from(*rank))).sum();
        let raw = 0.7205 * registers * registers / sum;
        let empty = self.0.iter().filter(|rank| **rank == 0).count() as f64;
        // While registers are still empty, their number gives the better estimate.
        let few = raw <= 2.5 * registers && empty > 0.0;
        (if few { registers * libm::log(registers / empty) } else { raw }).round() as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frequent_keys_survive_a_flood_of_rare_ones() {
        let mut counts = Frequent::<u64, 64>::default();
        for step in 0..100_000 {
            counts.add(if step % 10 == 0 { 1 } else { 2 + step }, 1);
            assert!(counts.0.len() < 64);
        }
        assert_eq!(counts.top(1), [(1, 10_000)]);
    }

    #[test]
    fn rare_keys_count_under_a_wider_one() {
        let mut counts = Frequent::<u64, 64>::default();
        (1..=10_000).for_each(|key| counts.add_or_merge(key, 1, |key| (key > 0).then_some(0)));
        assert_eq!(counts.iter().map(|(_, count)| count).sum::<u64>(), 10_000);
    }

    #[test]
    fn distinct_words_are_estimated() {
        for words in [0, 10, 1000, 200_000] {
            let mut distinct = Distinct::default();
            (0..2 * words).for_each(|step| distinct.add(0x5555_0000_0000 + step / 2 * 8));
            assert!((distinct.estimate() as usize).abs_diff(words) <= words / 10, "{words}");
        }
    }
}
