//! The measured examples that a network is trained on.

use alloc::collections::VecDeque;

use super::Example;
use crate::prelude::*;

/// Keeping only a few for each number of threads stops the usual limit from crowding out the rest.
const MOST_FOR_ONE_LIMIT: usize = 3;

/// An example is forgotten after this many later ones, in case the program has changed its ways.
const LIFETIME: u64 = 256;

/// Recent examples with their serial numbers, the oldest first.
#[derive(Default)]
pub struct Examples {
    kept: VecDeque<(u64, Example)>,
    added: u64,
}

impl Examples {
    pub fn add(&mut self, example: Example) {
        self.added += 1;
        self.kept.push_back((self.added, example));
        let is_alike = |(_, kept): &(u64, Example)| kept.threads == example.threads;
        let mut surplus = self.kept.iter().filter(|e| is_alike(e)).count() > MOST_FOR_ONE_LIMIT;
        self.kept.retain(|entry| {
            let is_displaced = is_alike(entry) && core::mem::take(&mut surplus);
            !is_displaced && entry.0 + LIFETIME > self.added
        });
    }

    pub fn all(&self) -> Vec<Example> {
        self.kept.iter().map(|(_, example)| *example).collect()
    }

    /// The waste last measured with the next fewer and the next more threads, or `None` if this
    /// number itself was measured.
    pub fn bounds_of_gap(&self, threads: usize) -> Option<(f64, f64)> {
        let latest_first = || self.kept.iter().rev().map(|(_, example)| example);
        let nearest = |side: core::cmp::Ordering| {
            let on_side = latest_first().filter(|example| example.threads.cmp(&threads) == side);
            on_side.min_by_key(|example| example.threads.abs_diff(threads)).map(Example::waste)
        };
        let below = nearest(core::cmp::Ordering::Less).unwrap_or(0.0);
        let above = nearest(core::cmp::Ordering::Greater).unwrap_or(f64::INFINITY);
        nearest(core::cmp::Ordering::Equal).is_none().then_some((below, above))
    }
}
