//! Draws transactions, with their times and addresses, from a workload.

use fastrand::Rng;
use policies::{Nanos, ThreadId};

use crate::workload::{Block, HOT_WORDS, Time, Workload};

/// A policy sees at most this many of the reads, and of the writes, that cannot conflict.
const MOST_HARMLESS: usize = 1024;

/// A use of a shared word.
#[derive(Clone, Copy, Debug)]
pub struct Access {
    pub word: u32,
    pub is_write: bool,
}

/// One transaction. Every attempt of it makes the same accesses.
#[derive(Clone, Debug, Default)]
pub struct Transaction {
    pub block: usize,
    pub gap: Nanos,
    pub length: Nanos,
    /// In the order in which they are made, at even intervals.
    pub accesses: Vec<Access>,
    /// Its reads of words that nobody writes, and its writes of words that only its thread uses.
    pub harmless: [usize; 2],
}

/// 256 equally likely values of a [`Time`], as multiples of its mean.
struct Quantiles([f32; 256]);

impl Quantiles {
    fn new(time: Time) -> Quantiles {
        // The logistic curve, scaled by 1.702, is within 1% of the normal one.
        let deviation = |rank: usize| ((rank as f64 + 0.5) / (255.5 - rank as f64)).ln() / 1.702;
        let values: [f64; 256] = std::array::from_fn(|rank| (time.spread * deviation(rank)).exp());
        let mean = values.iter().sum::<f64>() / 256.0;
        Quantiles(values.map(|value| (value / mean) as f32))
    }

    fn draw(&self, random: &mut Rng) -> f64 {
        self.0[usize::from(random.u8(..))].into()
    }
}

/// The transactions of a run. The nth is the same under every scheduler.
pub struct Source<'a> {
    workload: &'a Workload,
    /// For each block, the sum of the shares up to it, and its attempts' and gaps' quantiles.
    blocks: Vec<(f64, Quantiles, Quantiles)>,
    random: Rng,
}

impl Source<'_> {
    pub fn new(workload: &Workload, seed: u64) -> Source<'_> {
        let total: f64 = workload.blocks.iter().map(|block| block.share).sum();
        let blocks = workload.blocks.iter().scan(0.0, |sum, block| {
            *sum += block.share / total;
            Some((*sum, Quantiles::new(block.attempt), Quantiles::new(block.gap)))
        });
        Source { workload, blocks: blocks.collect(), random: Rng::with_seed(seed) }
    }

    /// The number of shared words, in all groups.
    pub fn words(&self) -> usize {
        self.workload.groups * (HOT_WORDS + self.workload.words)
    }

    /// Overwrites a thread's last transaction with the next one.
    pub fn draw(&mut self, thread: ThreadId, transaction: &mut Transaction) {
        let choice = self.random.f64();
        let index =
            self.blocks.partition_point(|block| block.0 <= choice).min(self.blocks.len() - 1);
        let block = &self.workload.blocks[index];
        let size = self.blocks[index].1.draw(&mut self.random);
        transaction.block = index;
        transaction.length = self.round(size * block.attempt.mean_ns).max(1) as Nanos;
        let gap = self.blocks[index].2.draw(&mut self.random) * block.gap.mean_ns;
        transaction.gap = self.round(gap) as Nanos;
        let first_word = thread % self.workload.groups * (HOT_WORDS + self.workload.words);
        self.draw_accesses(block, size, first_word, transaction);
    }

    /// A longer transaction makes more accesses.
    fn draw_accesses(
        &mut self,
        block: &Block,
        size: f64,
        first_word: usize,
        transaction: &mut Transaction,
    ) {
        // The means cover the transactions that write nothing, so the others write more.
        let writing = if self.random.f64() < block.writing { 1.0 / block.writing } else { 0.0 };
        let reads = self.round(size * block.shared_reads);
        let writes = self.round(size * writing * block.shared_writes);
        let (accesses, random) = (&mut transaction.accesses, &mut self.random);
        let access =
            |word: usize, is_write: bool| Access { word: (first_word + word) as u32, is_write };
        accesses.clear();
        accesses.extend(
            (0..reads).map(|_| access(HOT_WORDS + random.usize(..self.workload.words), false)),
        );
        let mut insert = |word: usize, is_write: bool, random: &mut Rng| {
            accesses.push(access(word, is_write));
            let last = accesses.len() - 1;
            accesses.swap(random.usize(..=last), last);
        };
        for _ in 0..writes {
            insert(HOT_WORDS + random.usize(..self.workload.words), true, random);
        }
        for hot in &block.hot {
            let chance = random.f64();
            if chance < hot.read.max(hot.write * writing) {
                insert(hot.word, chance < hot.write * writing, random);
            }
        }
        let harmless =
            |all: f64, shared: usize| (all as usize).saturating_sub(shared).min(MOST_HARMLESS);
        transaction.harmless =
            [harmless(size * block.reads, reads), harmless(size * writing * block.writes, writes)];
    }

    /// Rounds up or down at random, which keeps the mean.
    fn round(&mut self, value: f64) -> usize {
        (value + self.random.f64()) as usize
    }
}
