//! Fits groups of threads into queues.

use core::cmp::Reverse;

use super::affinity::Affinity;
use crate::Host;
use crate::prelude::*;

/// The threads as they stand, numbered as in [`Affinity`].
pub struct Survey {
    pub affinity: Affinity,
    /// The groups, the largest first, and then each thread that is in none.
    groups: Vec<Vec<usize>>,
    /// The queue of each.
    pub current: Vec<usize>,
    /// The node of each queue that may be used, and the distances between nodes.
    nodes: Vec<usize>,
    distances: Vec<Vec<u64>>,
}

impl Survey {
    pub fn new(affinity: Affinity, current: Vec<usize>, host: &dyn Host) -> Survey {
        let nodes: Vec<_> = (0..host.cores()).map(|core| host.node_of_core(core)).collect();
        let known = || 0..=nodes.iter().copied().max().unwrap_or(0);
        let distances = known().map(|a| known().map(|b| host.distance(a, b)).collect()).collect();
        let (mut groups, mut loners) = affinity.groups();
        if groups.is_empty() {
            // Whatever they conflict on is spread too thinly to show in the trails.
            groups.push(core::mem::take(&mut loners));
        }
        groups.extend(loners.into_iter().map(|loner| vec![loner]));
        groups.iter_mut().for_each(|group| group.sort_by_key(|thread| current[*thread]));
        Survey { affinity, groups, current, nodes, distances }
    }

    fn distance(&self, a: usize, b: usize) -> u64 {
        self.distances[self.nodes[a]][self.nodes[b]]
    }

    /// The sharing that would cross queues.
    pub fn traffic(&self, plan: &[usize]) -> f64 {
        let apart = |a: usize, b: usize| if a == b { 0 } else { self.distance(a, b) };
        self.affinity.traffic(|a, b| apart(plan[a], plan[b]) as f64)
    }

    /// The same while the kernel places the threads, which is as good as by chance.
    pub fn traffic_by_chance(&self) -> f64 {
        let cores = self.nodes.len();
        let from_first: u64 = (1..cores).map(|core| self.distance(0, core)).sum();
        let places = if self.current.len() > cores { cores } else { cores - 1 };
        self.affinity.traffic(|_, _| from_first as f64 / places.max(1) as f64)
    }

    /// Whether there are groups to keep apart.
    pub fn has_groups(&self) -> bool {
        self.groups.iter().filter(|group| group.len() > 1).count() > 1
    }

    /// Whether some cores are nearer to each other than others, so that even one group can gain.
    pub fn has_nodes(&self) -> bool {
        self.nodes.iter().any(|node| *node != self.nodes[0])
    }

    /// A queue for each thread. A group gets its fair share of the queues, halved `crowding` times,
    /// and at least one. Threads stay where they are if that is as good.
    pub fn plan(&self, crowding: u32) -> Vec<usize> {
        let threads = self.current.len();
        let queues = threads.min(self.nodes.len());
        let pieces_of = |group: &[usize]| {
            (((group.len() * queues + threads / 2) / threads) >> crowding).clamp(1, group.len())
        };
        let mut pieces_left: usize = self.groups.iter().map(|group| pieces_of(group)).sum();
        let (mut plan, mut lengths) = (self.current.clone(), vec![0; self.nodes.len()]);
        for group in &self.groups {
            let (pieces, mut home) = (pieces_of(group), None);
            for piece in 0..pieces {
                let piece =
                    &group[piece * group.len() / pieces..(piece + 1) * group.len() / pieces];
                let needs_empty = pieces_left + in_use(&lengths) <= queues;
                let rank = |queue: &usize| {
                    let length: usize = lengths[*queue];
                    let excess = (length + piece.len()).saturating_sub(threads.div_ceil(queues));
                    let stayers = piece.iter().filter(|thread| self.current[**thread] == *queue);
                    let from_home = home.map(|home| self.distance(home, *queue));
                    (needs_empty && length > 0, excess, from_home, Reverse(stayers.count()), length)
                };
                let queue = (0..lengths.len()).min_by_key(rank).unwrap_or(0);
                piece.iter().for_each(|thread| plan[*thread] = queue);
                lengths[queue] += piece.len();
                home = home.or(Some(queue));
                pieces_left -= 1;
            }
        }
        plan
    }
}

fn in_use(lengths: &[usize]) -> usize {
    lengths.iter().filter(|length| **length > 0).count()
}

/// The queues that a plan uses.
pub fn width(plan: &[usize]) -> usize {
    plan.iter().collect::<alloc::collections::BTreeSet<_>>().len()
}
