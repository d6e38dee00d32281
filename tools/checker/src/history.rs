//! What the threads of one round did, and when.

use std::fmt;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use crate::arena::Memory;

/// Longer than the library waits for a solo transaction under the `checking` feature.
const LONGEST_STALL: Duration = Duration::from_millis(2);

/// The time of the history. Each reading is later than all before it.
static TIME: AtomicU64 = AtomicU64::new(1);

/// Reads it.
pub fn time() -> u64 {
    TIME.fetch_add(1, Ordering::SeqCst)
}

/// Sleeps until other threads have got a few attempts further.
pub fn stall() {
    let (began, time) = (Instant::now(), TIME.load(Ordering::Relaxed));
    while TIME.load(Ordering::Relaxed) < time + 6 && began.elapsed() < LONGEST_STALL {
        std::thread::sleep(Duration::from_micros(20));
    }
}

/// A read or a write of some bits of a word.
#[derive(Clone, Copy, Debug)]
pub struct Access {
    /// The word's number in the arena.
    pub word: usize,
    /// The bits.
    pub mask: u64,
    /// What they held, or were set to.
    pub value: u64,
    /// Whether this is a write.
    pub is_write: bool,
}

/// One attempt at a transaction, or one unit operation.
#[derive(Clone, Debug)]
pub struct Attempt {
    /// A time before it began, on a clock that all threads share.
    pub start: u64,
    /// A time after it ended.
    pub end: u64,
    /// Whether its writes count.
    pub is_committed: bool,
    /// How it ran, for a report.
    pub kind: &'static str,
    /// Its place in [`Lane::accesses`].
    pub accesses: Range<usize>,
}

/// The attempts of one thread, in order.
#[derive(Clone, Debug, Default)]
pub struct Lane {
    /// The attempts.
    pub attempts: Vec<Attempt>,
    /// The accesses of them all.
    pub accesses: Vec<Access>,
    /// The checks of exactness that the thread made beside them.
    pub probes: u64,
}

impl Lane {
    /// Makes an attempt of the accesses that have been pushed since the last one.
    pub fn close(&mut self, time: Range<u64>, is_committed: bool, kind: &'static str) {
        let first = self.attempts.last().map_or(0, |last| last.accesses.end);
        let accesses = first..self.accesses.len();
        self.attempts.push(Attempt {
            start: time.start,
            end: time.end,
            is_committed,
            kind,
            accesses,
        });
    }

    /// An attempt's accesses, in program order.
    pub fn accesses_of(&self, attempt: &Attempt) -> &[Access] {
        &self.accesses[attempt.accesses.clone()]
    }
}

/// A round.
#[derive(Clone, Debug)]
pub struct History {
    /// The memory before it.
    pub first: Memory,
    /// The memory after it.
    pub last: Memory,
    /// One lane for each thread.
    pub lanes: Vec<Lane>,
}

/// Names an attempt of a history.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Id {
    /// Its thread.
    pub lane: usize,
    /// Its place among that thread's attempts.
    pub index: usize,
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "T{}.{}", self.lane, self.index)
    }
}

impl History {
    /// The attempt of this name.
    pub fn attempt(&self, id: Id) -> &Attempt {
        &self.lanes[id.lane].attempts[id.index]
    }

    /// Its accesses.
    pub fn accesses(&self, id: Id) -> &[Access] {
        self.lanes[id.lane].accesses_of(self.attempt(id))
    }

    /// The attempts of one thread.
    pub fn lane_ids(&self, lane: usize) -> impl Iterator<Item = Id> + use<> {
        (0..self.lanes[lane].attempts.len()).map(move |index| Id { lane, index })
    }

    /// Every attempt.
    pub fn ids(&self) -> impl Iterator<Item = Id> {
        (0..self.lanes.len()).flat_map(|lane| self.lane_ids(lane))
    }

    /// An attempt and its accesses, on one line.
    pub fn describe(&self, id: Id) -> String {
        const SHOWN: usize = 24;
        let Attempt { start, end, is_committed, kind, .. } = self.attempt(id);
        let fate = if *is_committed { "committed" } else { "aborted" };
        let mut line = format!("{id} ({kind}, {fate}, time {start} to {end}):");
        for access in self.accesses(id).iter().take(SHOWN) {
            let letter = if access.is_write { 'W' } else { 'R' };
            line += &format!(" {letter}[{}]={:x}", access.word, access.value & access.mask);
            if access.mask != u64::MAX {
                line += &format!("/{:x}", access.mask);
            }
        }
        if self.accesses(id).len() > SHOWN { line + " ..." } else { line }
    }
}
