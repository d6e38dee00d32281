//! The cost of moving words, and the lines that hold their locks, between caches.

use std::collections::BTreeMap;

use policies::{Nanos, Path, ThreadId};

use super::Engine;
use super::memory::HOME_NODE;
use crate::Clock;
use crate::draw::Access;

/// The cores that have a current copy of something, as bit `core % 64`.
#[derive(Clone, Copy, Default)]
pub struct Copies(u64);

impl Copies {
    pub fn includes(self, core: usize) -> bool {
        self.0 & 1 << (core % 64) != 0
    }

    /// Gives the core a copy, and for a write the only one. Returns whether another had to be asked.
    pub fn fetch(&mut self, core: usize, is_write: bool) -> bool {
        let (before, own) = (*self, 1 << (core % 64));
        self.0 = if is_write { own } else { before.0 | own };
        before.0 & !own != 0 && (is_write || !before.includes(core))
    }
}

/// A cache line that every thread uses. It goes to one core at a time.
#[derive(Default)]
pub struct HotLine {
    /// The core that had it last.
    pub core: usize,
    free_at: Nanos,
}

impl HotLine {
    /// Returns how long the core waits for it, behind the others that have asked.
    pub fn fetch(&mut self, core: usize, now: Nanos, transfer: Nanos) -> Nanos {
        if std::mem::replace(&mut self.core, core) == core {
            return 0;
        }
        self.free_at = self.free_at.max(now) + transfer;
        self.free_at - now
    }
}

/// The cache lines that hold the locks of several hot words.
#[derive(Default)]
pub struct LockLines {
    line_of: BTreeMap<u32, usize>,
    lines: Vec<(Copies, HotLine)>,
}

impl LockLines {
    pub fn new(sets: impl Iterator<Item = Vec<u32>>) -> LockLines {
        let mut all = LockLines::default();
        for (line, words) in sets.enumerate() {
            all.line_of.extend(words.into_iter().map(|word| (word, line)));
            all.lines.push(Default::default());
        }
        all
    }
}

impl Engine<'_> {
    /// Brings a word and its lock to the thread's core. A miss on the word covers both.
    pub(super) fn charge(&mut self, id: ThreadId, access: Access) {
        let core = self.threads[id].core;
        let for_lock = self.fetch_lock(core, access);
        let cost = self.fetch_word(id, core, access).unwrap_or(for_lock);
        self.threads[id].progress.overhead += cost;
    }

    /// Takes a written word's line from those who have looked at it since the access. Nothing waits
    /// for the store that frees its lock.
    pub(super) fn charge_write_back(&mut self, id: ThreadId, access: Access) {
        let cost = self.fetch_word(id, self.threads[id].core, access);
        self.threads[id].progress.overhead += cost.unwrap_or(0);
    }

    /// The time to get a lock's line back from a core that has used a neighbouring lock.
    fn fetch_lock(&mut self, core: usize, access: Access) -> Nanos {
        let Some(&line) = self.lock_lines.line_of.get(&access.word) else { return 0 };
        let (copies, line) = &mut self.lock_lines.lines[line];
        if self.machine.path != Path::Software || !copies.fetch(core, access.is_write) {
            return 0;
        }
        line.fetch(core, self.now, self.machine.transfer(line.core, core))
    }

    /// The time of a miss, if it is one. It goes by way of the page's node and the last writer.
    fn fetch_word(&mut self, id: ThreadId, core: usize, access: Access) -> Option<Nanos> {
        let machine = &mut self.machine;
        if !machine.memory.misses(access, core) {
            return None;
        }
        let miss = self.workload.miss_ns as Nanos;
        let owner = machine.memory.last_writer(access.word).map_or(core, |w| self.threads[w].core);
        let mut cost = machine
            .cost_to_node(miss, core, HOME_NODE)
            .max(machine.cost_between(miss, core, owner));
        if self.source.as_hot(access.word).is_some() {
            let line = self.hot_lines.entry(access.word).or_default();
            let transfer = machine.transfer(line.core, core);
            // Work can hide the line's own journey, but not those of the cores that asked before.
            let hidden = transfer.saturating_sub(cost);
            cost = cost.max(line.fetch(core, self.now, transfer).saturating_sub(hidden));
        }
        let lags = self.setup.clock == Clock::Lagging && self.uses_clock();
        if lags && self.machine.memory.ticks(access, id) {
            cost += self.advance_clock(core);
        }
        Some(cost)
    }

    pub(super) fn uses_clock(&self) -> bool {
        self.machine.path == Path::Software && self.timestamps.is_none()
    }

    /// The time for which a core waits for the clock's line.
    pub(super) fn advance_clock(&mut self, core: usize) -> Nanos {
        self.clock_line.fetch(core, self.now, self.machine.transfer(self.clock_line.core, core))
    }
}
