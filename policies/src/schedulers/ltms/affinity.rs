//! How much each pair of threads shares at present, and the groups that this makes.

use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::prelude::*;

/// The accesses that a trail remembers.
const LENGTH: usize = 64;

/// Two trails that overlap by less than this do so by chance, or for a moment.
const SIGNIFICANT: u32 = 16;

/// Data on one cache line counts as the same.
const LINE_BITS: u32 = 6;

/// A thread's latest sampled accesses: each a line, doubled, plus 1 for a write; or 0.
///
/// Running totals would take as long to forget a group as they took to learn it. A trail is out of
/// date only until its own thread next runs.
pub struct Trail([AtomicUsize; LENGTH]);

impl Default for Trail {
    fn default() -> Trail {
        Trail([const { AtomicUsize::new(0) }; LENGTH])
    }
}

impl Trail {
    /// The accesses, or none while a few of them could mislead.
    fn entries(&self) -> impl Iterator<Item = usize> {
        let known = if self.0[LENGTH - 1].load(Relaxed) == 0 { 0 } else { LENGTH };
        self.0[..known].iter().map(|entry| entry.load(Relaxed))
    }

    /// Records the thread's `nth` sample.
    pub fn record(&self, nth: usize, address: usize, is_write: bool) {
        self.0[nth % LENGTH].store(address >> LINE_BITS << 1 | usize::from(is_write), Relaxed);
    }
}

/// The communication matrix. Threads are numbered by their place among the trails.
pub struct Affinity(Vec<Vec<u32>>);

impl Affinity {
    /// Counts the accesses that two trails have in common, to lines that any thread writes.
    pub fn of<'a>(trails: impl ExactSizeIterator<Item = &'a Trail>) -> Affinity {
        let mut matrix = vec![vec![0; trails.len()]; trails.len()];
        let mut accesses = Vec::with_capacity(trails.len() * LENGTH);
        for (thread, trail) in trails.enumerate() {
            accesses.extend(trail.entries().map(|entry| (entry >> 1, thread, entry & 1 == 1)));
        }
        accesses.sort_unstable();
        let lines = accesses.chunk_by(|a, b| a.0 == b.0);
        for line in lines.filter(|line| line.len() > 1 && line.iter().any(|access| access.2)) {
            let users = line.chunk_by(|a, b| a.1 == b.1);
            let users: Vec<_> = users.map(|own| (own[0].1, own.len() as u32)).collect();
            for &(a, times_a) in &users {
                for &(b, times_b) in users.iter().filter(|(b, _)| *b != a) {
                    matrix[a][b] += times_a.min(times_b);
                }
            }
        }
        Affinity(matrix)
    }

    /// The one among `candidates` with which a thread shares most, if that is significant.
    pub fn closest(&self, thread: usize, candidates: impl Iterator<Item = usize>) -> Option<usize> {
        let row = &self.0[thread];
        candidates.max_by_key(|other| row[*other]).filter(|other| row[*other] >= SIGNIFICANT)
    }

    /// The groups, the largest first, and the threads that are in none.
    ///
    /// A thread joins a group with whose average member it shares at least half as much as with its
    /// closest thread. One that is between two groups thus does not merge them.
    pub fn groups(&self) -> (Vec<Vec<usize>>, Vec<usize>) {
        let (mut groups, mut loners) = (Vec::<Vec<usize>>::new(), Vec::new());
        for (thread, row) in self.0.iter().enumerate() {
            let Some(closest) = self.closest(thread, 0..row.len()) else {
                loners.push(thread);
                continue;
            };
            let pull = |group: &[usize]| {
                group.iter().map(|other| row[*other]).sum::<u32>() / group.len() as u32
            };
            match groups.iter_mut().max_by_key(|group| pull(group)) {
                Some(group) if 2 * pull(group) >= row[closest] => group.push(thread),
                _ => groups.push(vec![thread]),
            }
        }
        groups.sort_by_key(|group| core::cmp::Reverse(group.len()));
        (groups, loners)
    }

    /// The sharing of all pairs of threads, each weighed by the distance between the two.
    pub fn traffic(&self, distance: impl Fn(usize, usize) -> f64) -> f64 {
        let pairs = (0..self.0.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
        pairs.map(|(a, b)| f64::from(self.0[a][b]) * distance(a, b)).sum()
    }
}
