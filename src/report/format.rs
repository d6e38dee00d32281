//! The JSON report as types, for the library to write and the tools to read.
//!
//! `docs/report.md` documents each field. Every later release must read these files, so a field
//! may be added, with `#[serde(default)]`, but none may change its meaning without a new version.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub use super::decisions::{Change, Decision, Decisions, Forecast, Inaction};

/// The value of [`Profile::format`].
pub const FORMAT: &str = "ferrostm-report";

/// The version that this release writes.
pub const VERSION: u32 = 1;

/// Counts by name. A name that is missing counts 0.
pub type Counts = BTreeMap<String, u64>;

/// One process's run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Profile {
    /// Always [`FORMAT`].
    pub format: String,
    /// The version of the format.
    pub version: u32,
    /// The process. Early reports do not say.
    #[serde(default)]
    pub process: Option<Process>,
    /// The executable's path.
    pub program: String,
    /// The settings in force, as assignments.
    pub configuration: String,
    /// Remarks on the run, such as that a setting was replaced.
    #[serde(default)]
    pub notes: Vec<String>,
    /// The return address of the call to start of each transaction that was left open.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub left_open: Vec<u64>,
    /// The cores that the process could use.
    pub cores: usize,
    /// The most threads that were registered at once.
    pub threads: usize,
    /// The time from the first transaction to the report.
    pub duration_ns: u64,
    /// The neighbouring bytes that share one lock.
    pub lock_bytes: u64,
    /// The library's count of committed transactions.
    pub commits: u64,
    /// The same, by path.
    #[serde(default)]
    pub commits_by_path: Counts,
    /// The library's counts of aborted attempts, by reason.
    pub aborts: Counts,
    /// The scheduler's own figures.
    pub scheduler: BTreeMap<String, f64>,
    /// What the scheduler decided.
    #[serde(default)]
    pub decisions: Decisions,
    /// The atomic blocks.
    pub blocks: Vec<Block>,
    /// The most frequent conflicts, the most frequent first.
    pub conflicts: Vec<Conflict>,
    /// Every conflict, listed or not, by its cause.
    pub causes: Causes,
    /// The same for each pair of blocks.
    pub rivals: Vec<Rivals>,
    /// How often thread `from` made thread `to` abort.
    pub aborted_by: Vec<Edge>,
    /// How often thread `to` used data that thread `from` had written last.
    pub communication: Vec<Edge>,
    /// The memory that sampled transactions used.
    pub accesses: Accesses,
    /// Where blocks use words.
    #[serde(default)]
    pub lines: Vec<Line>,
    /// Return addresses at an access, from the library's own frames outwards.
    #[serde(default)]
    pub traces: Vec<Vec<u64>>,
    /// The threads' stacks.
    #[serde(default)]
    pub stacks: Vec<Stack>,
    /// The state of the run at increasing times.
    pub timeline: Vec<Moment>,
    /// What the kernel gave each thread id. Early reports do not say.
    #[serde(default)]
    pub thread_times: Vec<ThreadTime>,
    /// The files that were mapped, to turn addresses into names.
    pub modules: Vec<Module>,
}

impl Profile {
    /// The report of a run that has done nothing yet.
    pub fn empty(program: String, configuration: &str, lock_bytes: usize) -> Profile {
        Profile {
            format: FORMAT.to_owned(),
            version: VERSION,
            program,
            configuration: configuration.to_owned(),
            lock_bytes: lock_bytes as u64,
            ..Profile::default()
        }
    }
}

/// Who wrote a report, and when. Times are in milliseconds since 1970.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Process {
    /// Its process id.
    pub id: u32,
    /// The id of the process that started the library, if this one descends from it by `fork`.
    pub forked_from: Option<u32>,
    /// Its command line.
    pub arguments: Vec<String>,
    /// Its working folder when the library started.
    pub folder: String,
    /// When that was.
    pub started_ms: u64,
    /// When the report was written.
    pub updated_ms: u64,
    /// Whether the run had ended by then.
    pub has_ended: bool,
    /// The kernel's time of the process's start, which tells it from a later one with its id.
    pub start_ticks: u64,
}

/// An atomic block.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Block {
    /// Its `attr.id`, if it has one.
    pub id: Option<u64>,
    /// The return address of its call to start. The block that stands for all those beyond the
    /// limit has neither this nor an id.
    pub site: Option<u64>,
    /// Whether the program declares it read-only.
    pub declared_read_only: bool,
    /// Its committed transactions.
    pub commits: u64,
    /// Its aborted attempts, by reason.
    pub aborts: Counts,
    /// The time in aborted attempts and in the waits after them, summed over the threads.
    pub wasted_ns: u64,
    /// The waits for a lock inside its attempts.
    #[serde(default)]
    pub waits: u64,
    /// The time in them.
    #[serde(default)]
    pub waited_ns: u64,
    /// The transactions that were sampled.
    pub samples: u64,
    /// Those among them that wrote.
    pub writing_samples: u64,
    /// From the first start to the commit, with waits and retries.
    pub latency_ns: Distribution,
    /// The attempt that committed.
    pub attempt_ns: Distribution,
    /// From the commit to the start of the thread's next transaction.
    pub gap_ns: Distribution,
    /// The entries in the read set.
    pub reads: Distribution,
    /// The entries in the write set.
    pub writes: Distribution,
}

/// A summary of sampled values. All figures are 0 if there were none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Distribution {
    /// How many values were sampled.
    pub samples: u64,
    /// Their mean.
    pub mean: f64,
    /// Their median.
    pub p50: u64,
    /// Their 90th percentile.
    pub p90: u64,
    /// Their 99th percentile.
    pub p99: u64,
    /// The largest.
    pub max: u64,
}

/// Aborts with the same two blocks, addresses and cause.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Conflict {
    /// The block that lost, as an index into [`Profile::blocks`].
    pub block: usize,
    /// The word on which it lost, or 0 for several rare words.
    pub address: u64,
    /// Where that was allocated.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub origin: Option<Origin>,
    /// Where the loser uses it, as an index into [`Profile::traces`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub trace: Option<usize>,
    /// The block that won, if known.
    pub opponent_block: Option<usize>,
    /// The word that the winner wrote, if known.
    pub opponent_address: Option<u64>,
    /// Where that was allocated.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub opponent_origin: Option<Origin>,
    /// Where the loser's own block writes it, unless another is known to have won.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub opponent_trace: Option<usize>,
    /// Whether the two needed the same word.
    pub cause: Cause,
    /// How many aborts.
    pub aborts: u64,
}

/// A place in a block that a transaction allocated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Origin {
    /// The return address of the call that allocated the block.
    pub site: u64,
    /// The bytes from its start.
    pub offset: u64,
}

/// A place in the source at which a block was seen to use a word.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Line {
    /// An index into [`Profile::blocks`].
    pub block: usize,
    /// The word, or 0 if it has an origin.
    pub address: u64,
    /// Where it was allocated.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub origin: Option<Origin>,
    /// Whether the access is a store.
    pub is_write: bool,
    /// An index into [`Profile::traces`].
    pub trace: usize,
    /// How often it was seen.
    pub count: u64,
}

/// A thread's stack.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Stack {
    /// The thread, or `None` for the main one.
    pub thread: Option<usize>,
    /// Its lowest address.
    pub start: u64,
    /// The address after its highest.
    pub end: u64,
}

/// Why two transactions met on a lock.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Cause {
    /// The loser uses a word that the winner wrote.
    SameWord,
    /// They use different words that share a lock.
    SharedLock,
    /// The winner's words, or the loser's, were not seen.
    Unknown,
}

/// A count of aborts for each [`Cause`].
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Causes {
    /// True conflicts.
    pub same_word: u64,
    /// False sharing.
    pub shared_lock: u64,
    /// The rest.
    pub unknown: u64,
}

impl Causes {
    /// Adds other counts to these.
    pub fn merge(&mut self, other: &Causes) {
        self.same_word += other.same_word;
        self.shared_lock += other.shared_lock;
        self.unknown += other.unknown;
    }
}

/// The conflicts that one block lost to another.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Rivals {
    /// The block that lost, as an index into [`Profile::blocks`].
    pub block: usize,
    /// The block that won, if known.
    pub opponent_block: Option<usize>,
    /// The aborts.
    pub causes: Causes,
}

/// A cell of a matrix of threads. Cells that hold 0 are left out.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Edge {
    /// The thread that acted.
    pub from: usize,
    /// The thread that was affected.
    pub to: usize,
    /// How often.
    pub count: u64,
}

/// The words that sampled transactions read and wrote.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Accesses {
    /// All reads, scaled up from the samples.
    pub reads: u64,
    /// All writes, likewise.
    pub writes: u64,
    /// The different words that the samples used.
    pub distinct_words: u64,
    /// The words that were used most, the hottest first.
    pub hottest: Vec<Word>,
}

/// A word, with its share of [`Accesses::reads`] and [`Accesses::writes`].
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Word {
    /// Where it is.
    pub address: u64,
    /// How often it was read.
    pub reads: u64,
    /// How often it was written.
    pub writes: u64,
    /// Where it was allocated.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub origin: Option<Origin>,
    /// The threads that were seen to use it.
    #[serde(default)]
    pub threads: Vec<usize>,
    /// Its reads and writes by block.
    #[serde(default)]
    pub by_block: Vec<BlockUse>,
}

/// One block's share of a [`Word`].
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct BlockUse {
    /// An index into [`Profile::blocks`].
    pub block: usize,
    /// How often it read the word.
    pub reads: u64,
    /// How often it wrote it.
    pub writes: u64,
}

/// A point of the timeline. Counts are totals since the start.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Moment {
    /// The time since the first transaction.
    pub at_ns: u64,
    /// The processor time of the whole process. Early reports do not say.
    #[serde(default)]
    pub cpu_ns: Option<u64>,
    /// Committed transactions.
    pub commits: u64,
    /// Attempts that lost a conflict.
    pub aborts: u64,
    /// The scheduler's moves of a thread from one core to another.
    pub migrations: u64,
    /// The threads that are registered.
    pub threads: usize,
    /// The admission limit, if there is one.
    pub limit: Option<usize>,
    /// How transactions are kept apart.
    pub path: String,
}

/// The time for which the threads with one id were registered.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ThreadTime {
    /// All of it.
    pub wall_ns: u64,
    /// The part in which they ran.
    pub cpu_ns: u64,
    /// The part in which they were ready to run and had no core, or 0 if the kernel does not say.
    pub ready_ns: u64,
}

/// An executable or a shared library in the process's memory.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Module {
    /// Its file.
    pub path: String,
    /// Its GNU build id in hexadecimal, if it has one.
    pub build_id: Option<String>,
    /// What the loader added to the file's addresses.
    pub bias: u64,
    /// Its lowest address in memory.
    pub start: u64,
    /// The address after its highest.
    pub end: u64,
}

/// The sum of some counts.
pub fn total(counts: &Counts) -> u64 {
    counts.values().fold(0, |sum, count| sum.saturating_add(*count))
}
