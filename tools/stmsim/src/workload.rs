//! A program, as the simulator knows it. `docs/simulator.md` documents the file.

use policies::normalise;
use serde::{Deserialize, Serialize};

/// The value of [`Workload::format`].
pub const FORMAT: &str = "ferrostm-workload";

/// The version that this release writes. It reads this one and all before it.
pub const VERSION: u32 = 1;

/// The most words that a workload may share: the simulator keeps a record for each.
pub const MOST_WORDS: usize = 1 << 22;

/// The most transactions in a run: versions have 32 bits.
pub const MOST_TRANSACTIONS: u64 = 4_000_000_000;

macro_rules! presets {
    ($($name:literal),+) => {
        /// The names of the presets, with their files.
        pub const PRESETS: &[(&str, &str)] =
            &[$(($name, include_str!(concat!("../presets/", $name, ".json")))),+];
    };
}

presets!("genome", "intruder", "kmeans", "labyrinth", "ssca2", "vacation", "yada");

/// A mix of atomic blocks over shared words.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Workload {
    /// Always [`FORMAT`].
    pub format: String,
    /// The version of the format.
    pub version: u32,
    /// The name in results.
    pub name: String,
    /// The transactions in a run, unless the user asks for another number.
    pub transactions: u64,
    /// The words that the blocks' shared accesses are spread over.
    pub words: usize,
    /// Thread t uses copy t mod `groups` of the shared and hot words.
    #[serde(default = "one")]
    pub groups: usize,
    /// The nanoseconds that it costs to fetch a word that another core of the node has written.
    pub miss_ns: f64,
    /// An attempt's time on the solo path, over its time in software.
    pub solo_factor: f64,
    /// The atomic blocks.
    pub blocks: Vec<Block>,
}

fn one() -> usize {
    1
}

/// An atomic block. Counts are means over its transactions.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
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
pub struct Time {
    /// The mean, in nanoseconds.
    pub mean_ns: f64,
    /// The standard deviation of the logarithm; 0 is a constant time.
    pub spread: f64,
}

/// A block's use of one hot word.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct HotWord {
    /// Its number, which is the same in every block.
    pub word: usize,
    /// The probability that a transaction reads it.
    pub read: f64,
    /// The probability that a transaction writes it.
    pub write: f64,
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
        let value: serde_json::Value = serde_json::from_str(text).map_err(|e| e.to_string())?;
        if value["format"] != FORMAT {
            return Err(format!("this is not a workload: its \"format\" is not {FORMAT:?}"));
        }
        if let Some(version) = value["version"].as_u64().filter(|v| *v > VERSION.into()) {
            return Err(format!(
                "version {version} needs a later release; this one reads {VERSION}"
            ));
        }
        let workload: Workload = serde_json::from_str(text).map_err(|e| e.to_string())?;
        workload.check()?;
        Ok(workload)
    }

    /// The text of its file.
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("a workload has only plain fields") + "\n"
    }

    /// Names the first field that is out of range.
    pub fn check(&self) -> Result<(), String> {
        within("version", self.version.into(), 1.0, VERSION.into())?;
        within("transactions", self.transactions as f64, 1.0, MOST_TRANSACTIONS as f64)?;
        within("groups", self.groups as f64, 1.0, 1024.0)?;
        within("words", self.words as f64, 1.0, (MOST_WORDS / self.groups) as f64)?;
        within("miss_ns", self.miss_ns, 0.0, 1e6)?;
        within("solo_factor", self.solo_factor, 0.001, 10.0)?;
        for (index, block) in self.blocks.iter().enumerate() {
            block.check().map_err(|problem| format!("block {index}: {problem}"))?;
        }
        if self.blocks.iter().all(|block| block.share == 0.0) {
            return Err("no block has a share above 0".to_owned());
        }
        Ok(())
    }

    /// The mean time of a transaction and the code before it, alone.
    pub fn cycle_ns(&self) -> f64 {
        self.mean(|block| block.attempt.mean_ns + block.gap.mean_ns)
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
        within("shared_reads", self.shared_reads, 0.0, 1e4)?;
        within("shared_writes", self.shared_writes, 0.0, 1e4)?;
        self.hot.iter().try_for_each(|hot| {
            within("hot.word", hot.word as f64, 0.0, (HOT_WORDS - 1) as f64)?;
            within("hot.read", hot.read, 0.0, 1.0)?;
            within("hot.write", hot.write, 0.0, 1.0)
        })
    }
}

fn within(field: &str, value: f64, least: f64, most: f64) -> Result<(), String> {
    if (least..=most).contains(&value) {
        return Ok(());
    }
    Err(format!("{field} is {value}, but must be from {least} to {most}"))
}
