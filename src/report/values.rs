//! What the runtime hands to the report.

use policies::ThreadId;
use policies::log::Log;

use super::counters::Tally;
use super::format::Moment;

/// What the report is told once.
pub struct Engine {
    /// How words map to locks.
    pub locks: Locks,
    /// One more than the highest id that a thread can have.
    pub most_threads: usize,
    /// The run so far. Any thread may ask.
    pub totals: fn() -> Totals,
    /// The state of the run now, with the monotonic clock's time. Any thread may ask.
    pub moment: fn() -> Moment,
}

/// The lock table, as far as it explains conflicts.
#[derive(Clone, Copy)]
pub struct Locks {
    /// The aligned bytes that share a lock: a power of two, up to eight words.
    pub bytes: usize,
    /// The number of an address's lock.
    pub index: fn(usize) -> usize,
    /// The thread that wrote under an address's lock last.
    pub last_writer: fn(usize) -> Option<ThreadId>,
}

/// The whole run so far.
pub struct Totals {
    /// The counters of all threads.
    pub tally: Tally,
    /// Every reason for an abort.
    pub reasons: Vec<Reason>,
    /// The threads that are inside an attempt.
    pub running: Vec<ThreadId>,
    /// The cores that the process may use.
    pub cores: usize,
    /// The scheduler's name.
    pub scheduler: &'static str,
    /// Its figures.
    pub figures: Vec<(&'static str, f64)>,
    /// Its decisions.
    pub log: Log,
}

impl Totals {
    /// The reasons that have occurred, with their counts.
    pub(super) fn aborts(&self) -> impl Iterator<Item = (&'static str, u64)> {
        let count = |reason: &Reason| (reason.name, self.tally.by_cause[usize::from(reason.code)]);
        self.reasons.iter().map(count).filter(|(_, count)| *count > 0)
    }
}

/// An atomic block.
#[derive(Clone, Copy)]
pub struct Block {
    /// The return address of its call to start.
    pub site: usize,
    /// The program's number for it, or 0.
    pub id: u16,
    /// Whether the program declares it read-only.
    pub is_read_only: bool,
}

/// Why an attempt aborted.
#[derive(Clone, Copy)]
pub struct Reason {
    /// A number below 16.
    pub code: u8,
    /// Its name in reports.
    pub name: &'static str,
    /// Whether another transaction was to blame.
    pub is_conflict: bool,
}

/// What an aborted attempt knows of the transaction that it lost to.
#[derive(Clone, Copy)]
pub struct Conflict {
    /// The contended word.
    pub address: Option<usize>,
    /// The thread that the word's lock named.
    pub opponent: Option<ThreadId>,
    /// Whether that thread still held the lock.
    pub is_held: bool,
}

/// The words that a finished attempt used. `None` if its path keeps no whole list.
#[derive(Clone, Copy)]
pub struct Sets<'a> {
    /// The addresses read.
    pub reads: Option<&'a [usize]>,
    /// The words written.
    pub writes: Option<&'a [Write]>,
}

/// A written word.
#[derive(Clone, Copy)]
pub struct Write {
    /// Where it is.
    pub address: usize,
    /// The thread that wrote under its lock before.
    pub last_writer: Option<ThreadId>,
}
