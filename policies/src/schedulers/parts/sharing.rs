//! Finds out which threads use the same addresses, from a sample of their accesses.

use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::hash;
use crate::prelude::*;
use crate::{Attempt, ThreadId};

/// Bounds what one observation costs: each sample may miss the cache.
const MOST_SAMPLES: usize = 16;

/// Picks one access in every so many of a thread's.
pub struct AccessSampler {
    one_in: u64,
    unsampled: u64,
    random: fastrand::Rng,
}

impl AccessSampler {
    pub fn new(one_in: u64, thread: ThreadId) -> AccessSampler {
        AccessSampler { one_in, unsampled: 0, random: fastrand::Rng::with_seed(!thread as u64) }
    }

    /// The sampled addresses of an attempt that stands for `weight` transactions, and whether each
    /// was written.
    pub fn sample(
        &mut self,
        attempt: &Attempt<'_>,
        weight: u64,
    ) -> impl Iterator<Item = (usize, bool)> {
        let (reads, writes) = (attempt.reads, attempt.writes);
        let accesses = reads.len() + writes.len();
        self.unsampled += accesses as u64 * weight;
        let due = (self.unsampled / self.one_in) as usize;
        self.unsampled %= self.one_in;
        (0..due.min(accesses).min(MOST_SAMPLES)).map(move |_| {
            let index = self.random.usize(..accesses);
            reads
                .get(index)
                .map_or_else(|| (writes[index - reads.len()], true), |read| (*read, false))
        })
    }
}

/// The last two threads seen at each address. An address evicts another with the same hash, and
/// racing updates may lose one: both only thin the sample.
///
/// | bits of an entry | meaning |
/// |---|---|
/// | 32 to 63 | a tag of the address |
/// | 16 to 31 | the latest thread plus 1 |
/// | 0 to 15 | the thread before it plus 1, or 0 |
pub struct SharerTable(Box<[AtomicU64]>);

const INDEX_BITS: u32 = 15;

impl Default for SharerTable {
    fn default() -> SharerTable {
        SharerTable((0..1 << INDEX_BITS).map(|_| AtomicU64::new(0)).collect())
    }
}

impl SharerTable {
    /// Records an access. Returns the other threads seen there, or `None` for a new address.
    pub fn visit(
        &self,
        address: usize,
        thread: ThreadId,
    ) -> Option<impl Iterator<Item = ThreadId> + use<>> {
        let hash = hash(address);
        let entry = &self.0[(hash >> (64 - INDEX_BITS)) as usize];
        let (tag, me) = (hash << INDEX_BITS >> 32, (thread as u64 + 1) & 0xffff);
        let old = entry.load(Relaxed);
        let known = old != 0 && old >> 32 == tag;
        let [latest, earlier] = if known { [old >> 16 & 0xffff, old & 0xffff] } else { [0, 0] };
        if latest != me {
            entry.store(tag << 32 | me << 16 | latest, Relaxed);
        }
        let others = [latest, earlier].into_iter().filter(move |id| *id != 0 && *id != me);
        known.then(|| others.map(|id| id as usize - 1))
    }
}
