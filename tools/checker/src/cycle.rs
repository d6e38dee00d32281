//! Explains a history that has no serial order, by the shortest cycle of dependencies.
//!
//! Written values are random, so a read of three bytes or more names its writer. The order of the
//! writes to a word is not recorded, and is derived from the edges found so far.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::fmt;

use crate::history::{Access, History, Id};
use crate::order::{Guarantee, Impasse};

/// The attempts of each thread, on either side of the impasse, among which a cycle is sought.
const REACH: usize = 40;
/// Fewer bits than this could agree by chance.
const TELLING_BITS: u32 = 24;

/// Why one attempt must come before another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edge {
    /// It ended before the other began, or is earlier in the same thread.
    Earlier,
    /// The other read its write of this word.
    WriteRead(usize),
    /// The other overwrote what it read of this word.
    ReadWrite(usize),
    /// The other overwrote its write of this word.
    WriteWrite(usize),
}

impl fmt::Display for Edge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Edge::Earlier => write!(f, "ended before the start of"),
            Edge::WriteRead(word) => write!(f, "wrote word {word}, which was read by"),
            Edge::ReadWrite(word) => write!(f, "read word {word} before it was written by"),
            Edge::WriteWrite(word) => write!(f, "wrote word {word} before it was written by"),
        }
    }
}

/// What an attempt shows to others: the bits it read before writing them, and its last writes.
#[derive(Default)]
struct Footprint {
    reads: Vec<Access>,
    writes: BTreeMap<usize, Access>,
}

impl Footprint {
    fn of(accesses: &[Access]) -> Footprint {
        let mut footprint = Footprint::default();
        for &access in accesses {
            let own = footprint.writes.get(&access.word);
            let (value, mask) = own.map_or((0, 0), |own| (own.value, own.mask));
            if access.is_write {
                let value = value & !access.mask | access.value & access.mask;
                let merged = Access { value, mask: mask | access.mask, ..access };
                footprint.writes.insert(access.word, merged);
            } else if access.mask & !mask != 0 {
                footprint.reads.push(Access { mask: access.mask & !mask, ..access });
            }
        }
        footprint
    }
}

/// The bits of `read`, in whole bytes, that hold what `write` put there, if they are telling.
fn agreement(read: &Access, write: &Access) -> Option<u64> {
    let bytes = (0..8).map(|byte| 0xFF << (8 * byte) & read.mask & write.mask);
    let bits: u64 = bytes.filter(|bits| (read.value ^ write.value) & bits == 0).sum();
    (bits.count_ones() >= TELLING_BITS).then_some(bits)
}

/// A read whose writer is known. With no writer, it gave what the word held before the round.
struct Source {
    reader: Id,
    writer: Option<Id>,
    word: usize,
    bits: u64,
    value: u64,
}

struct Graph<'a> {
    history: &'a History,
    footprints: BTreeMap<Id, Footprint>,
    sources: Vec<Source>,
    edges: BTreeMap<Id, BTreeMap<Id, Edge>>,
}

impl<'a> Graph<'a> {
    fn around(history: &'a History, impasse: &Impasse, guarantee: Guarantee) -> Graph<'a> {
        let footprints = history.ids().map(|id| (id, Footprint::of(history.accesses(id))));
        let footprints = footprints.collect();
        let mut graph = Graph { history, footprints, sources: Vec::new(), edges: BTreeMap::new() };
        let is_near = |id: &Id| {
            let stop = impasse.next.iter().find(|next| next.lane == id.lane);
            let stop = stop.map_or(history.lanes[id.lane].attempts.len(), |next| next.index);
            id.index.abs_diff(stop) <= REACH
        };
        // Aborted attempts need not agree with each other unless the design is opaque.
        let counts = |id: &Id| {
            guarantee == Guarantee::Opacity
                || history.attempt(*id).is_committed
                || impasse.next.contains(id)
        };
        let mut nodes: BTreeSet<Id> = history.ids().filter(is_near).filter(counts).collect();
        graph.sources = nodes.iter().flat_map(|&reader| graph.sources_of(reader)).collect();
        nodes.extend(graph.sources.iter().filter_map(|source| source.writer));
        for &from in &nodes {
            let is_later = |to: &&Id| {
                let in_time = history.attempt(from).end < history.attempt(**to).start;
                from.lane == to.lane && from < **to || in_time && guarantee == Guarantee::Opacity
            };
            let later = nodes.iter().filter(is_later).map(|&to| (to, Edge::Earlier));
            graph.edges.insert(from, later.collect());
        }
        for source in &graph.sources {
            if let Some(edges) = source.writer.and_then(|writer| graph.edges.get_mut(&writer)) {
                edges.insert(source.reader, Edge::WriteRead(source.word));
            }
        }
        graph
    }

    fn sources_of(&self, reader: Id) -> Vec<Source> {
        let source_of = |read: &Access| {
            let first = Access { value: self.history.first[read.word], mask: u64::MAX, ..*read };
            let others = self.footprints.iter().filter(|(id, _)| **id != reader);
            let writes =
                others.filter_map(|(&id, all)| Some((Some(id), all.writes.get(&read.word)?)));
            let mut matches = writes.chain([(None, &first)]).filter_map(|(writer, write)| {
                let Access { word, value, .. } = *read;
                Some(Source { reader, writer, word, bits: agreement(read, write)?, value })
            });
            // Several match when the word was filled with one byte, or was written in parts.
            matches.next().filter(|_| matches.next().is_none())
        };
        self.footprints[&reader].reads.iter().filter_map(source_of).collect()
    }

    /// For each attempt that `start` must precede, the one before it on a shortest path.
    fn paths_from(&self, start: Id) -> BTreeMap<Id, Id> {
        let (mut before, mut queue) = (BTreeMap::new(), VecDeque::from([start]));
        while let Some(from) = queue.pop_front() {
            for &to in self.edges[&from].keys() {
                before.entry(to).or_insert_with(|| {
                    queue.push_back(to);
                    from
                });
            }
        }
        before
    }

    /// Another write of what was read comes either before the read's writer or after the read.
    fn derive(&self, paths: &BTreeMap<Id, BTreeMap<Id, Id>>) -> Vec<(Id, Id, Edge)> {
        let mut found = Vec::new();
        for &Source { reader, writer, word, bits, value } in &self.sources {
            let is_rival = |&id: &Id| {
                let write = self.footprints[&id].writes.get(&word);
                (id != reader && Some(id) != writer && self.history.attempt(id).is_committed)
                    && write.is_some_and(|write| (write.value ^ value) & write.mask & bits != 0)
            };
            for rival in self.edges.keys().copied().filter(is_rival) {
                match writer.filter(|writer| !paths[writer].contains_key(&rival)) {
                    None => found.push((reader, rival, Edge::ReadWrite(word))),
                    Some(writer) if paths[&rival].contains_key(&reader) => {
                        found.push((rival, writer, Edge::WriteWrite(word)));
                    }
                    Some(_) => {}
                }
            }
        }
        found.retain(|(from, to, _)| !self.edges[from].contains_key(to));
        found
    }

    fn shortest_cycle(&mut self) -> Option<Vec<(Id, Edge)>> {
        loop {
            let paths: BTreeMap<_, _> =
                self.edges.keys().map(|&start| (start, self.paths_from(start))).collect();
            let cycles = paths.iter().filter_map(|(&start, before)| self.cycle_of(start, before));
            if let Some(cycle) = cycles.min_by_key(Vec::len) {
                return Some(cycle);
            }
            let derived = Some(self.derive(&paths)).filter(|edges| !edges.is_empty())?;
            for (from, to, edge) in derived {
                self.edges.entry(from).or_default().insert(to, edge);
            }
        }
    }

    fn cycle_of(&self, start: Id, before: &BTreeMap<Id, Id>) -> Option<Vec<(Id, Edge)>> {
        let (mut cycle, mut to) = (Vec::new(), start);
        while cycle.is_empty() || to != start {
            let from = *before.get(&to)?;
            cycle.insert(0, (from, self.edges[&from][&to]));
            to = from;
        }
        Some(cycle)
    }
}

/// Says what is wrong: a read of an aborted write, a cycle, or failing those, the impasse itself.
pub fn explain(history: &History, impasse: &Impasse, guarantee: Guarantee) -> String {
    let mut graph = Graph::around(history, impasse, guarantee);
    let dirty_read = graph.sources.iter().find_map(|source| {
        let writer = source.writer.filter(|&writer| !history.attempt(writer).is_committed)?;
        Some((source.reader, source.word, writer))
    });
    let (mut lines, involved) = if let Some((reader, word, writer)) = dirty_read {
        (
            vec![format!("{reader} read word {word} from {writer}, which aborted")],
            vec![writer, reader],
        )
    } else if let Some(cycle) = graph.shortest_cycle() {
        let mut lines = vec![format!("the smallest cycle has {} attempts", cycle.len())];
        let pairs = cycle.iter().zip(cycle.iter().cycle().skip(1));
        lines.extend(pairs.map(|((from, edge), (to, _))| format!("{from} {edge} {to}")));
        (lines, cycle.iter().map(|&(id, _)| id).collect())
    } else {
        (describe_impasse(history, impasse, &graph), impasse.next.clone())
    };
    lines.extend(involved.into_iter().map(|id| history.describe(id)));
    lines.join("\n  ")
}

fn describe_impasse(history: &History, impasse: &Impasse, graph: &Graph<'_>) -> Vec<String> {
    const SHOWN: usize = 3;
    let mut lines = vec!["no serial order explains the values; the longest stops here".to_owned()];
    let compare = |who: String, word: usize, value: u64, mask: u64| {
        let (found, expected) = (value & mask, impasse.memory[word] & mask);
        let line = format!("{who} {found:x} in word {word}, where that order has {expected:x}");
        (found != expected).then_some(line)
    };
    for id in &impasse.next {
        let reads = graph.footprints[id].reads.iter();
        let differ =
            |read: &Access| compare(format!("{id} read"), read.word, read.value, read.mask);
        lines.extend(reads.filter_map(differ).take(SHOWN));
    }
    if impasse.next.is_empty() {
        let differ = |(word, &value)| compare("the round left".to_owned(), word, value, u64::MAX);
        lines.extend(history.last.iter().enumerate().filter_map(differ).take(SHOWN));
    }
    lines
}
