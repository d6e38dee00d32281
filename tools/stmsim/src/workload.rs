//! A program, as the simulator knows it. `docs/simulator.md` documents the file.

use std::collections::BTreeSet;

use policies::normalise;
use serde::{Deserialize, Serialize};

use crate::number::{count, within};

/// The value of [`Workload::format`].
pub const FORMAT: &str = "ferrostm-workload";

/// The version that this release writes. It reads this one and all before it.
pub const VERSION: u32 = 5;

/// The most words that a workload may share: the simulator keeps a record for each.
pub const MOST_WORDS: usize = 1 << 22;

/// The most shared reads, or writes, of a block.
pub const MOST_SHARED: f64 = 1e4;

/// The most transactions in a run: versions have 32 bits.
pub const MOST_TRANSACTIONS: u64 = 4_000_000_000;

macro_rules! presets {
    ($($name:literal)+) => {
        /// The names of the presets, with their files.
        pub const PRESETS: &[(&str, &str)] =
            &[$(($name, include_str!(concat!("../presets/", $name, ".json")))),+];
    };
}

// STAMP's configurations, and two sizes between them.
presets! {
    "bayes" "bayes+" "bayes++"
    "genome" "genome+" "genome++"
    "intruder" "intruder+" "intruder++"
    "kmeans-high" "kmeans-high+" "kmeans-high++"
    "kmeans-low" "kmeans-low+" "kmeans-low++"
    "labyrinth" "labyrinth+" "labyrinth++"
    "ssca2" "ssca2+" "ssca2++"
    "vacation-high" "vacation-high+" "vacation-high++"
    "vacation-low" "vacation-low+" "vacation-low++"
    "yada" "yada+" "yada++"
    "kmeans" "vacation"
}

/// A mix of atomic blocks over shared words.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Workload {
    /// Always [`FORMAT`].
    pub format: String,
    /// The version of the format.
    #[serde(deserialize_with = "count")]
    pub version: u32,
    /// The name in results.
    pub name: String,
    /// Any remark.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub note: String,
    /// The program's name and arguments when it was recorded, if it was.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub command: String,
    /// The cores that the program was recorded on, if it was.
    #[serde(default, deserialize_with = "some_count", skip_serializing_if = "Option::is_none")]
    pub recorded_cores: Option<usize>,
    /// The transactions in a run, unless the user asks for another number.
    #[serde(deserialize_with = "count")]
    pub transactions: u64,
    /// Each thread runs an equal part of them, instead of taking them from one supply.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub divided: bool,
    /// The words that the blocks' shared accesses are spread over.
    #[serde(deserialize_with = "count")]
    pub words: usize,
    /// Thread t uses copy t mod `groups` of the shared and hot words.
    #[serde(default = "one", deserialize_with = "count")]
    pub groups: usize,
    /// The threads are dealt to the groups at random instead.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub shuffled: bool,
    /// Sets of hot words whose locks share a cache line.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub lock_lines: Vec<Vec<GroupWord>>,
    /// The nanoseconds that it costs to fetch a word that another core of the node has written.
    pub miss_ns: f64,
    /// The share of a lone thread's time that is spent waiting for main memory.
    #[serde(default)]
    pub memory_share: f64,
    /// An attempt's time on the solo path, over its time in software.
    pub solo_factor: f64,
    /// How much longer all work takes in a program with several threads, even on one core.
    #[serde(default = "one")]
    pub threading: f64,
    /// How much longer again it takes with more threads than cores.
    #[serde(default = "one")]
    pub oversubscription: f64,
    /// How much longer again it takes while another core is busy.
    #[serde(default = "one")]
    pub crowding: f64,
    /// What the program does outside its transactions' loop.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub phase: Option<Phase>,
    /// The atomic blocks.
    pub blocks: Vec<Block>,
}

fn one<T: From<u8>>() -> T {
    1.into()
}

fn some_count<'de, D: serde::Deserializer<'de>>(input: D) -> Result<Option<usize>, D::Error> {
    count(input).map(Some)
}

/// Work without transactions, between barriers.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Phase {
    /// It comes after this many transactions, again and again.
    #[serde(deserialize_with = "count")]
    pub every: u64,
    /// The nanoseconds of work for one thread, while the others wait.
    #[serde(default)]
    pub serial_ns: f64,
    /// The nanoseconds of work that the threads divide.
    #[serde(default)]
    pub parallel_ns: f64,
}

/// An atomic block. Counts are means over its transactions.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Block {
    /// Its weight in the mix.
    pub share: f64,
    /// An attempt that runs to its end, alone.
    pub attempt: Time,
    /// The code before a transaction.
    pub gap: Time,
    /// The share of its transactions that write.
    pub writing: f64,
    /// All its reads.
    pub reads: f64,
    /// All its writes.
    pub writes: f64,
    /// The reads that fall evenly on [`Workload::words`].
    pub shared_reads: f64,
    /// The writes that do.
    pub shared_writes: f64,
    /// The single words that it often uses.
    #[serde(default)]
    pub hot: Vec<HotWord>,
}

/// A time whose logarithm has a bell-shaped distribution.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Time {
    /// The mean, in nanoseconds.
    pub mean_ns: f64,
    /// The standard deviation of the logarithm; 0 is a constant time.
    pub spread: f64,
}

/// A block's use of one hot word.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct HotWord {
    /// Its number, which is the same in every block.
    #[serde(deserialize_with = "count")]
    pub word: usize,
    /// The probability that a transaction reads it.
    pub read: f64,
    /// The probability that a transaction writes it.
    pub write: f64,
    /// When it is used, as a share of the attempt. If absent, at any time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub at: Option<f64>,
}

/// One group's copy of a hot word.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GroupWord {
    /// Below [`Workload::groups`].
    #[serde(deserialize_with = "count")]
    pub group: usize,
    /// As in [`HotWord::word`].
    #[serde(deserialize_with = "count")]
    pub word: usize,
}

/// Hot words are numbered below this.
pub const HOT_WORDS: usize = 512;

impl Workload {
    /// A preset, by name.
    pub fn preset(name: &str) -> Option<Workload> {
        let (_, text) = PRESETS.iter().find(|(known, _)| *known == normalise(name))?;
        Some(Workload::parse(text).expect("a test parses every preset"))
    }

    /// Reads and checks a workload's file.
    pub fn parse(text: &str) -> Result<Workload, String> {
        let workload: Workload = crate::file::parse(text, "a workload", FORMAT, VERSION)?;
        workload.check()?;
        Ok(workload)
    }

    /// The text of its file, in the newest version.
    pub fn to_json(&self) -> String {
        let newest = Workload { version: VERSION, ..self.clone() };
        serde_json::to_string_pretty(&newest).expect("a workload has only plain fields") + "\n"
    }

    /// Names the first field that is out of range.
    pub fn check(&self) -> Result<(), String> {
        within("version", self.version.into(), 1.0, VERSION.into())?;
        within("transactions", self.transactions as f64, 1.0, MOST_TRANSACTIONS as f64)?;
        within("groups", self.groups as f64, 1.0, 1024.0)?;
        within("words", self.words as f64, 1.0, (MOST_WORDS / self.groups) as f64)?;
        within("miss_ns", self.miss_ns, 0.0, 1e6)?;
        within("memory_share", self.memory_share, 0.0, 1.0)?;
        within("solo_factor", self.solo_factor, 0.001, 10.0)?;
        within("threading", self.threading, 1.0, 100.0)?;
        within("oversubscription", self.oversubscription, 1.0, 100.0)?;
        within("crowding", self.crowding, 1.0, 100.0)?;
        within("recorded_cores", self.recorded_cores.unwrap_or(1) as f64, 1.0, 1e6)?;
        if let Some(phase) = self.phase {
            within("phase.every", phase.every as f64, 1.0, 1e15)?;
            within("phase.serial_ns", phase.serial_ns, 0.0, 1e13)?;
            within("phase.parallel_ns", phase.parallel_ns, 0.0, 1e13)?;
        }
        self.check_lock_lines()?;
        within("the number of blocks", self.blocks.len() as f64, 1.0, 4096.0)?;
        for (index, block) in self.blocks.iter().enumerate() {
            block.check().map_err(|problem| format!("block {index}: {problem}"))?;
        }
        if self.blocks.iter().all(|block| block.share == 0.0) {
            return Err("no block has a share above 0".to_owned());
        }
        Ok(())
    }

    fn check_lock_lines(&self) -> Result<(), String> {
        let mut listed = BTreeSet::new();
        for &GroupWord { group, word } in self.lock_lines.iter().flatten() {
            within("lock_lines.group", group as f64, 0.0, (self.groups - 1) as f64)?;
            within("lock_lines.word", word as f64, 0.0, (HOT_WORDS - 1) as f64)?;
            if !listed.insert((group, word)) {
                return Err(format!("lock_lines has word {word} of group {group} twice"));
            }
        }
        Ok(())
    }

    /// The mean time of a transaction and the code before it, alone.
    pub fn cycle_ns(&self) -> f64 {
        self.mean(|block| block.attempt.mean_ns + block.gap.mean_ns)
    }

    /// The same with the transaction's share of the phases: all the work that it stands for.
    pub fn work_ns(&self) -> f64 {
        self.cycle_ns() + self.phase_ns(1)
    }

    /// A transaction's share of the time that the phases take on this many cores.
    pub fn phase_ns(&self, cores: usize) -> f64 {
        self.phase.map_or(0.0, |p| (p.serial_ns + p.parallel_ns / cores as f64) / p.every as f64)
    }

    /// How much longer work takes than for a lone thread, on these cores and with so many busy.
    pub fn slow_down(&self, threads: usize, cores: usize, busy_cores: usize) -> f64 {
        let factor = |applies: bool, factor: f64| if applies { factor } else { 1.0 };
        factor(threads > 1, self.threading)
            * factor(threads > cores, self.oversubscription)
            * factor(busy_cores > 1, self.crowding)
    }

    /// The mean of something over the mix of blocks.
    pub fn mean(&self, value: impl Fn(&Block) -> f64) -> f64 {
        let shares: f64 = self.blocks.iter().map(|block| block.share).sum();
        self.blocks.iter().map(|block| block.share * value(block)).sum::<f64>() / shares
    }
}

impl Block {
    fn check(&self) -> Result<(), String> {
        within("share", self.share, 0.0, 1e15)?;
        for (name, time) in [("attempt", self.attempt), ("gap", self.gap)] {
            within(&format!("{name}.mean_ns"), time.mean_ns, 0.0, 1e10)?;
            within(&format!("{name}.spread"), time.spread, 0.0, 3.0)?;
        }
        within("writing", self.writing, 0.0, 1.0)?;
        within("reads", self.reads, 0.0, 1e9)?;
        within("writes", self.writes, 0.0, 1e9)?;
        within("shared_reads", self.shared_reads, 0.0, MOST_SHARED)?;
        within("shared_writes", self.shared_writes, 0.0, MOST_SHARED)?;
        within("the number of hot words", self.hot.len() as f64, 0.0, HOT_WORDS as f64)?;
        self.hot.iter().try_for_each(|hot| {
            within("hot.word", hot.word as f64, 0.0, (HOT_WORDS - 1) as f64)?;
            within("hot.read", hot.read, 0.0, 1.0)?;
            within("hot.at", hot.at.unwrap_or(0.0), 0.0, 1.0)?;
            within("hot.write", hot.write, 0.0, 1.0)
        })
    }
}
