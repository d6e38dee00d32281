//! Draws transactions, with their times and addresses, from a workload.

use fastrand::Rng;
use policies::{Nanos, ThreadId};

use crate::workload::{Block, GroupWord, HOT_WORDS, HotWord, Time, Workload};
use crate::{Design, Setup};

/// A policy sees at most this many of the reads, and of the writes, that cannot conflict.
const MOST_HARMLESS: usize = 1024;

/// Accesses with no time of their own are made in at most this many bursts, which bounds the events.
const BURSTS: usize = 4;

/// A use of a shared word.
#[derive(Clone, Copy, Debug)]
pub struct Access {
    pub word: u32,
    pub is_write: bool,
}

/// Accesses that are made at one moment.
#[derive(Clone, Copy, Debug)]
pub struct Burst {
    /// The attempt's work before it.
    pub at: Nanos,
    /// The accesses up to and including it.
    pub end: usize,
}

/// One transaction. Every attempt of it makes the same accesses.
#[derive(Clone, Debug, Default)]
pub struct Transaction {
    pub block: usize,
    pub gap: Nanos,
    pub length: Nanos,
    /// In the order in which they are made.
    pub accesses: Vec<Access>,
    pub bursts: Vec<Burst>,
    /// Its reads of words that nobody writes, and its writes of words that only its thread uses.
    pub harmless: [usize; 2],
}

impl Transaction {
    /// Divides the accesses evenly. Each burst falls in the middle of its share of the attempt.
    fn spread_accesses(&mut self) {
        let (accesses, bursts) = (self.accesses.len(), self.accesses.len().min(BURSTS));
        self.bursts.clear();
        self.bursts.extend((0..bursts).map(|index| Burst {
            at: self.length * (2 * index as Nanos + 1) / (2 * bursts as Nanos),
            end: accesses * (index + 1) / bursts,
        }));
    }

    fn add_timed_access(&mut self, access: Access, at: Nanos, random: &mut Rng) {
        let index = self.bursts.partition_point(|burst| burst.at < at);
        let start = index.checked_sub(1).map_or(0, |before| self.bursts[before].end);
        if self.bursts.get(index).is_none_or(|burst| burst.at != at) {
            self.bursts.insert(index, Burst { at, end: start });
        }
        self.accesses.insert(random.usize(start..=self.bursts[index].end), access);
        self.bursts[index..].iter_mut().for_each(|burst| burst.end += 1);
    }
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
    /// What the design adds to the time of a read, and of a write.
    surcharges: [Nanos; 2],
    group_of: Vec<usize>,
    random: Rng,
}

impl Source<'_> {
    pub fn new<'a>(workload: &'a Workload, setup: &Setup) -> Source<'a> {
        let total: f64 = workload.blocks.iter().map(|block| block.share).sum();
        let blocks = workload.blocks.iter().scan(0.0, |sum, block| {
            *sum += block.share / total;
            Some((*sum, Quantiles::new(block.attempt), Quantiles::new(block.gap)))
        });
        let costs = &setup.costs;
        let surcharges = match setup.design {
            Design::Auto | Design::WbEtl => [0, 0],
            Design::Pulsating => [costs.pulsating_read, costs.pulsating_write],
            Design::Chain { .. } => [costs.chain_read, costs.chain_write],
        };
        let mut group_of: Vec<usize> = (0..setup.threads).map(|id| id % workload.groups).collect();
        if workload.shuffled {
            Rng::with_seed(!setup.seed).shuffle(&mut group_of);
        }
        let random = Rng::with_seed(setup.seed);
        Source { workload, blocks: blocks.collect(), surcharges, group_of, random }
    }

    pub fn group_of(&self, thread: ThreadId) -> usize {
        self.group_of[thread]
    }

    /// The number of a word among its group's hot words, if it is one.
    pub fn as_hot(&self, word: u32) -> Option<usize> {
        Some(word as usize % (HOT_WORDS + self.workload.words)).filter(|word| *word < HOT_WORDS)
    }

    /// The number of shared words, in all groups.
    pub fn words(&self) -> usize {
        self.first_word(self.workload.groups)
    }

    /// The workload's lock lines, with each word's number among all the shared words.
    pub fn lock_lines(&self) -> impl Iterator<Item = Vec<u32>> {
        let number = |own: &GroupWord| (self.first_word(own.group) + own.word) as u32;
        self.workload.lock_lines.iter().map(move |line| line.iter().map(number).collect())
    }

    fn first_word(&self, group: usize) -> usize {
        group * (HOT_WORDS + self.workload.words)
    }

    /// Overwrites a thread's last transaction with the next one.
    pub fn draw(&mut self, thread: ThreadId, transaction: &mut Transaction) {
        let choice = self.random.f64();
        let index =
            self.blocks.partition_point(|block| block.0 <= choice).min(self.blocks.len() - 1);
        let block = &self.workload.blocks[index];
        let size = self.blocks[index].1.draw(&mut self.random);
        transaction.block = index;
        let [read, write] = self.surcharges.map(|nanos| nanos as f64);
        let mean_ns = block.attempt.mean_ns + block.reads * read + block.writes * write;
        transaction.length = self.round(size * mean_ns).max(1) as Nanos;
        let gap = self.blocks[index].2.draw(&mut self.random) * block.gap.mean_ns;
        transaction.gap = self.round(gap) as Nanos;
        self.draw_accesses(block, size, self.first_word(self.group_of[thread]), transaction);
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
        // Whether the transaction uses a hot word, and if so whether it writes it.
        let writes_to = |hot: &HotWord, chance: f64| {
            (chance < hot.read.max(hot.write * writing)).then_some(chance < hot.write * writing)
        };
        for hot in block.hot.iter().filter(|hot| hot.at.is_none()) {
            if let Some(is_write) = writes_to(hot, random.f64()) {
                insert(hot.word, is_write, random);
            }
        }
        transaction.spread_accesses();
        for (hot, at) in block.hot.iter().filter_map(|hot| Some((hot, hot.at?))) {
            if let Some(is_write) = writes_to(hot, random.f64()) {
                let at = (at * transaction.length as f64) as Nanos;
                transaction.add_timed_access(access(hot.word, is_write), at, random);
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
