//! Parts that several policies are built from.

mod bloom;
mod budget;
mod climber;
mod limiter;
mod pace;
mod periodic;
mod sharing;
mod stopwatch;

use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crossbeam_utils::CachePadded;

pub(super) use bloom::Bloom;
pub(super) use budget::Budget;
pub(super) use climber::Climber;
pub(super) use limiter::{Choice, Limiter};
pub(super) use pace::{Pace, UNTIL_ABORT};
pub(super) use periodic::{Period, Periodic, PeriodicPolicy};
pub(super) use sharing::{AccessSampler, SharerTable};
pub(super) use stopwatch::{Lap, Stopwatch};

use crate::log::Inaction;
use crate::prelude::*;
use crate::{Attempt, BlockId, Host, Kind, Nanos, OptionSpec, ThreadId};

type Text = &'static str;

/// The named figures of [`crate::Scheduler::report`].
pub(super) type Figures = Vec<(Text, f64)>;

/// An option that takes a real number.
pub(super) const fn real(name: Text, range: [f64; 2], default: Text, help: Text) -> OptionSpec {
    OptionSpec { name, kind: Kind::Real(range[0], range[1]), default, help }
}

/// An option that takes a whole number.
pub(super) const fn count(name: Text, range: [u64; 2], default: Text, help: Text) -> OptionSpec {
    OptionSpec { name, kind: Kind::Count(range[0], range[1]), default, help }
}

/// An option that takes one of some words. The first is the default.
pub(super) const fn word(name: Text, words: &'static [Text], help: Text) -> OptionSpec {
    OptionSpec { name, kind: Kind::Word(words), default: words[0], help }
}

/// A count of decisions, for the report.
#[derive(Default)]
pub(super) struct Counter(CachePadded<AtomicU64>);

impl Counter {
    pub fn add_one(&self) {
        self.0.fetch_add(1, Relaxed);
    }

    pub fn any(&self) -> bool {
        self.0.load(Relaxed) != 0
    }

    pub fn figure(&self) -> f64 {
        self.0.load(Relaxed) as f64
    }
}

/// The highest value that a figure has had, for a policy that must say how near it came to acting.
#[derive(Default)]
pub(super) struct Peak(CachePadded<AtomicU64>);

impl Peak {
    /// The value is not negative, so its bits are ordered as it is.
    pub fn note(&self, value: f64) {
        if value.to_bits() > self.0.load(Relaxed) {
            self.0.fetch_max(value.to_bits(), Relaxed);
        }
    }

    /// The account of a policy that acts once the figure passes `needed`.
    pub fn short_of(&self, needed: f64, measure: Text, reason: Text) -> Inaction {
        Inaction { reason, measure, reached: f64::from_bits(self.0.load(Relaxed)), needed }
    }
}

/// Whether this many aborts and lock waits for each commit show that threads hurt each other. No
/// thread is held back on less, since trials would then cost more than they find.
pub(super) fn is_contended(conflicts: f64) -> bool {
    conflicts >= 0.04
}

/// The speed of one stretch of a run over that of another, each given as its commits, its updates and
/// its length. A thread that polls commits fastest when it runs alone and achieves nothing, so the
/// stretch that holds more threads back must gain in updates too.
pub(super) fn useful_speed_up(new: [f64; 3], old: [f64; 3], is_narrower: bool) -> f64 {
    /// Fewer updates than this are noise.
    const FEW: f64 = 16.0;
    let by_commits = new[0] / new[2] / (old[0] / old[2]);
    let by_updates = (new[1] + 1.0) / new[2] / ((old[1] + 1.0) / old[2]);
    match is_narrower {
        _ if new[1] + old[1] < FEW => by_commits,
        true => by_commits.min(by_updates),
        false => by_commits.max(by_updates),
    }
}

/// The time for each commit on each core from which transactions count as long.
pub(super) const LONG_TRANSACTION: f64 = 250e3;

/// Whether the few commits in this time show long transactions on too few cores. Those are
/// preempted half-way and go stale, and they leave no time for trials.
pub(super) fn is_bogged_down(nanos: f64, commits: f64, host: &dyn Host) -> bool {
    let cores = host.cores();
    let is_slow = nanos * cores as f64 > LONG_TRANSACTION * commits.max(16.0);
    // Few commits could also mean that the threads are busy outside transactions, or asleep in them.
    is_slow && host.threads() > cores && host.running() >= cores && host.totals().aborts > 0
}

/// Whether no thread has been heard of for so long that they all stood still, in a serial phase or
/// on a busy machine. `cycle` is a thread's usual time from one commit to the next.
pub(super) fn is_pause(silence: Nanos, cycle: f64) -> bool {
    silence as f64 > 1e6 + 30.0 * cycle
}

/// The weight of the past, for a window of this length, in an average over the time that the kernel
/// takes to give every thread a core.
pub(super) fn over_a_rotation(window: f64, host: &dyn Host) -> f64 {
    const TIME_SLICE: f64 = 3e6;
    let rotation = TIME_SLICE * host.threads() as f64 / host.cores() as f64;
    rotation / (rotation + window)
}

/// Policies count commits in a nanosecond, and logs in a second.
pub(super) fn per_second(rate: f64) -> f64 {
    rate * 1e9
}

/// A running mean, which is 0 while empty.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Mean {
    pub sum: f64,
    pub count: f64,
}

impl Mean {
    pub fn add(&mut self, value: f64) {
        self.sum += value;
        self.count += 1.0;
    }

    pub fn value(&self) -> f64 {
        self.sum / self.count.max(1.0)
    }
}

/// An exponential average of how many attempts abort, from 0 to 1.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Intensity(pub f64);

impl Intensity {
    /// `alpha` is the weight of the past.
    pub fn abort(&mut self, alpha: f64) {
        self.0 = alpha * self.0 + (1.0 - alpha);
    }

    pub fn commits(&mut self, alpha: f64, commits: u64) {
        // Subnormal numbers are slow, so a long calm ends at exactly 0.
        let decayed = self.0 * alpha.powi(commits.min(1000) as i32);
        self.0 = if decayed < 1e-6 { 0.0 } else { decayed };
    }
}

/// The skipped commits that no earlier event of this transaction has reported.
pub(super) fn newly_skipped(attempt: &Attempt<'_>, skipped: u64) -> u64 {
    if attempt.retries == 0 { skipped } else { 0 }
}

/// A value for each thread that other threads read without a lock. Threads whose ids are 1024
/// apart share one, which blurs advice and nothing else.
pub(super) struct PerThread<T>(Box<[CachePadded<T>]>);

impl<T: Default> Default for PerThread<T> {
    fn default() -> Self {
        PerThread((0..1024).map(|_| CachePadded::default()).collect())
    }
}

impl<T> core::ops::Index<ThreadId> for PerThread<T> {
    type Output = T;

    fn index(&self, thread: ThreadId) -> &T {
        &self.0[thread % 1024]
    }
}

/// The size of a table with an entry for each atomic block.
pub(super) const BLOCK_SLOTS: usize = 64;

/// A block's entry in such a table. Small ids keep their own, and return addresses are hashed.
pub(super) fn block_slot(block: BlockId) -> usize {
    if block < BLOCK_SLOTS { block } else { (hash(block) >> 32) as usize % BLOCK_SLOTS }
}

/// Fibonacci hashing: the high bits are well mixed.
pub(super) fn hash(value: usize) -> u64 {
    (value as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

/// At most `most` of the addresses, evenly spread.
pub(super) fn spread(addresses: &[usize], most: usize) -> impl Iterator<Item = usize> {
    addresses.iter().copied().step_by(addresses.len().div_ceil(most).max(1))
}
