//! The search for a serial order that explains a history.
//!
//! Attempts are replayed one at a time against a model of the memory, with backtracking. The search
//! is exhaustive and relies on nothing that the library says about versions or commit order. It is
//! nearly linear, since an attempt that changes nothing is placed as soon as it fits, writers are
//! tried in the order in which they ended, and a state that has failed is not tried again.

use std::collections::HashSet;

use crate::arena::Memory;
use crate::history::{History, Id};

/// What a history is held to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Guarantee {
    /// All attempts, aborted ones too, have one order that respects real time.
    Opacity,
    /// The committed ones have an order that respects each thread's own, and each aborted one fits
    /// into some such order.
    Serialisability,
}

/// Where the longest order that was found comes to a stop.
#[derive(Clone, Debug, Default)]
pub struct Impasse {
    /// The next attempt of each thread that has one left.
    pub next: Vec<Id>,
    /// The memory at that point.
    pub memory: Vec<u64>,
}

/// Checks a history.
pub fn check(history: &History, guarantee: Guarantee) -> Result<(), Impasse> {
    let lanes = 0..history.lanes.len();
    let mut lanes: Vec<Vec<Id>> = lanes.map(|lane| history.lane_ids(lane).collect()).collect();
    let opaque = Search::new(history, &lanes, true).run();
    if opaque.is_ok() || guarantee == Guarantee::Opacity {
        return opaque;
    }
    lanes.iter_mut().for_each(|lane| lane.retain(|&id| history.attempt(id).is_committed));
    Search::new(history, &lanes, false).run()?;
    for aborted in history.ids().filter(|&id| !history.attempt(id).is_committed) {
        lanes.push(vec![aborted]);
        Search::new(history, &lanes, false).run()?;
        lanes.pop();
    }
    Ok(())
}

/// An attempt that has been placed.
struct Move {
    lane: usize,
    /// The length of the undo log before it.
    undo_from: usize,
    /// A writer's end: if this choice fails, writers that ended later are left to try.
    chosen_at: Option<u64>,
}

struct Search<'a> {
    history: &'a History,
    lanes: &'a [Vec<Id>],
    in_real_time: bool,
    /// How many attempts of each lane are placed.
    placed: Vec<usize>,
    memory: Memory,
    undo: Vec<(usize, u64)>,
    moves: Vec<Move>,
    /// A hash of `placed` and `memory`.
    state: u64,
    dead_ends: HashSet<u64>,
}

fn hash(place: usize, value: u64) -> u64 {
    let bits = value.wrapping_add((place as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15));
    let bits = (bits ^ bits >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let bits = (bits ^ bits >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    bits ^ bits >> 31
}

impl<'a> Search<'a> {
    fn new(history: &'a History, lanes: &'a [Vec<Id>], in_real_time: bool) -> Self {
        Search {
            history,
            lanes,
            in_real_time,
            placed: vec![0; lanes.len()],
            memory: history.first,
            undo: Vec::new(),
            moves: Vec::new(),
            state: 0,
            dead_ends: HashSet::new(),
        }
    }

    fn run(mut self) -> Result<(), Impasse> {
        let total: usize = self.lanes.iter().map(Vec::len).sum();
        let mut furthest: Option<(usize, Impasse)> = None;
        let mut tried_until = None;
        loop {
            if self.moves.len() == total && self.memory == self.history.last {
                return Ok(());
            }
            let is_known = !self.dead_ends.is_empty() && self.dead_ends.contains(&self.state);
            let may_read = tried_until.is_none();
            if !is_known && (may_read && self.place_reader() || self.place_writer(tried_until)) {
                tried_until = None;
                continue;
            }
            if furthest.as_ref().is_none_or(|(depth, _)| *depth < self.moves.len()) {
                let next = (0..self.lanes.len()).filter_map(|lane| self.next(lane)).collect();
                furthest = Some((self.moves.len(), Impasse { next, memory: self.memory.to_vec() }));
            }
            tried_until = self.backtrack();
            if tried_until.is_none() {
                return Err(furthest.unwrap_or_default().1);
            }
        }
    }

    fn next(&self, lane: usize) -> Option<Id> {
        self.lanes[lane].get(self.placed[lane]).copied()
    }

    /// The attempts that may come next: no other that is left ended before they began.
    fn candidates(&self) -> impl Iterator<Item = (usize, Id)> {
        let heads = || (0..self.lanes.len()).filter_map(|lane| Some((lane, self.next(lane)?)));
        let first_end = heads().map(|(_, id)| self.history.attempt(id).end).min().unwrap_or(0);
        heads().filter(move |&(_, id)| {
            !self.in_real_time || self.history.attempt(id).start <= first_end
        })
    }

    fn changes_memory(&self, id: Id) -> bool {
        self.history.attempt(id).is_committed
            && self.history.accesses(id).iter().any(|access| access.is_write)
    }

    fn place_reader(&mut self) -> bool {
        let mut from = 0;
        loop {
            let is_left = |&(lane, id): &(usize, Id)| lane >= from && !self.changes_memory(id);
            let Some((lane, id)) = self.candidates().find(is_left) else { return false };
            if self.try_place(lane, id, None) {
                return true;
            }
            from = lane + 1;
        }
    }

    /// Places the writer that fits and that ended first, but after `tried_until`.
    fn place_writer(&mut self, mut tried_until: Option<u64>) -> bool {
        loop {
            let writers = self.candidates().filter(|&(_, id)| self.changes_memory(id));
            let ends = writers.map(|(lane, id)| (Some(self.history.attempt(id).end), lane, id));
            let Some((end, lane, id)) = ends.filter(|(end, ..)| *end > tried_until).min() else {
                return false;
            };
            if self.try_place(lane, id, end) {
                return true;
            }
            tried_until = end;
        }
    }

    /// Replays an attempt. It stays placed if every read gives what was recorded.
    fn try_place(&mut self, lane: usize, id: Id, chosen_at: Option<u64>) -> bool {
        let undo_from = self.undo.len();
        let fits = self.history.accesses(id).iter().all(|access| {
            let old = self.memory[access.word];
            if access.is_write {
                self.undo.push((access.word, old));
                self.set(access.word, old & !access.mask | access.value & access.mask);
            }
            access.is_write || (old ^ access.value) & access.mask == 0
        });
        if !fits || chosen_at.is_none() {
            self.undo_to(undo_from);
        }
        if fits {
            self.set_placed(lane, self.placed[lane] + 1);
            self.moves.push(Move { lane, undo_from, chosen_at });
        }
        fits
    }

    /// Takes moves back up to and including the last choice, and returns that.
    fn backtrack(&mut self) -> Option<u64> {
        loop {
            self.dead_ends.insert(self.state);
            let Move { lane, undo_from, chosen_at } = self.moves.pop()?;
            self.undo_to(undo_from);
            self.set_placed(lane, self.placed[lane] - 1);
            if chosen_at.is_some() {
                return chosen_at;
            }
        }
    }

    fn undo_to(&mut self, length: usize) {
        for entry in (length..self.undo.len()).rev() {
            let (word, value) = self.undo[entry];
            self.set(word, value);
        }
        self.undo.truncate(length);
    }

    fn set(&mut self, word: usize, value: u64) {
        self.state ^= hash(word, self.memory[word]) ^ hash(word, value);
        self.memory[word] = value;
    }

    fn set_placed(&mut self, lane: usize, count: usize) {
        let place = self.memory.len() + lane;
        self.state ^= hash(place, self.placed[lane] as u64) ^ hash(place, count as u64);
        self.placed[lane] = count;
    }
}
