//! Names the program's words, groups the conflicts over them, and finds the lines that use them.

use std::collections::BTreeMap;

use ferrostm::report::format::{Cause, Causes, Conflict, Origin, Word};

use super::analysis::Analysis;
use super::symbols::Name;

/// A word is listed by itself from this many aborts, and this share of all conflicts.
const OWN_ROW: (f64, f64) = (8.0, 0.02);

/// A word, as far as the report knows it. The address is 0 for several rare ones.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub address: u64,
    pub origin: Option<Origin>,
}

impl Place {
    pub fn lost_on(conflict: &Conflict) -> Place {
        Place { address: conflict.address, origin: conflict.origin }
    }

    /// What the winner wrote, which is taken to be the loser's word unless another is known.
    pub fn won_on(conflict: &Conflict) -> Place {
        match conflict.cause {
            Cause::SharedLock => Place {
                address: conflict.opponent_address.unwrap_or(0),
                origin: conflict.opponent_origin,
            },
            _ => Place::lost_on(conflict),
        }
    }

    pub fn of(word: &Word) -> Place {
        Place { address: word.address, origin: word.origin }
    }

    fn is(self, other: Place) -> bool {
        self.address != 0 && self.address == other.address
            || self.origin.is_some() && self.origin == other.origin
    }
}

/// What conflicts must have in common to count together.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub enum Subject {
    Allocated(Origin),
    Word(u64),
    /// The same field in any element of a global array, or the same expression in the source.
    Field(String),
    Unnamed,
}

/// Conflicts that have something in common.
pub struct Group<'a>(Vec<&'a Conflict>);

impl<'a> Group<'a> {
    pub fn aborts(&self) -> f64 {
        self.0.iter().map(|conflict| conflict.aborts as f64).sum()
    }

    pub fn causes(&self) -> Causes {
        let aborts = |cause| {
            let own = self.0.iter().filter(|conflict| conflict.cause == cause);
            own.map(|conflict| conflict.aborts).fold(0, u64::saturating_add)
        };
        Causes {
            same_word: aborts(Cause::SameWord),
            shared_lock: aborts(Cause::SharedLock),
            unknown: aborts(Cause::Unknown),
        }
    }

    /// One of those between the most frequent pair of blocks, with as much known as possible.
    pub fn typical(&self) -> &'a Conflict {
        let pair = |conflict: &Conflict| (conflict.block, conflict.opponent_block);
        let top = commonest(self.0.iter().map(|conflict| (pair(conflict), conflict.aborts)));
        let own = self.0.iter().filter(|conflict| Some(pair(conflict)) == top);
        let knowledge = |c: &&&Conflict| (c.trace.is_some(), c.opponent_trace.is_some(), c.aborts);
        own.max_by_key(knowledge).unwrap_or(&self.0[0])
    }
}

/// The first line that shows a field, or else the first. A tail call hides the line of its access.
fn clearest<'a>(lines: impl IntoIterator<Item = Option<&'a Name>>) -> Option<&'a Name> {
    lines.into_iter().flatten().min_by_key(|line| !line.shows_field())
}

fn commonest<T: Ord>(counts: impl Iterator<Item = (T, u64)>) -> Option<T> {
    let mut sums: BTreeMap<T, u64> = BTreeMap::new();
    for (item, count) in counts {
        let sum = sums.entry(item).or_default();
        *sum = sum.saturating_add(count);
    }
    sums.into_iter().rev().max_by_key(|(_, sum)| *sum).map(|(item, _)| item)
}

impl<'a> Analysis<'a> {
    /// Groups the conflicts that have a key, and puts the largest group first.
    pub fn conflicts_by<K: Ord>(
        &self,
        key: impl Fn(&Conflict) -> Option<K>,
    ) -> Vec<(K, Group<'a>)> {
        let mut groups: BTreeMap<K, Vec<&Conflict>> = BTreeMap::new();
        for conflict in &self.profile.conflicts {
            if let Some(key) = key(conflict) {
                groups.entry(key).or_default().push(conflict);
            }
        }
        let mut groups = Vec::from_iter(groups.into_iter().map(|(key, all)| (key, Group(all))));
        groups.sort_by(|a, b| b.1.aborts().total_cmp(&a.1.aborts()));
        groups
    }

    pub fn subject(&self, conflict: &Conflict) -> Subject {
        let place = Place::lost_on(conflict);
        let same = self.profile.conflicts.iter().filter(|other| place.is(Place::lost_on(other)));
        if let Some(origin) = same.clone().find_map(|other| other.origin) {
            return Subject::Allocated(place.origin.unwrap_or(origin));
        }
        let aborts: f64 = same.map(|other| other.aborts as f64).sum();
        let is_hot = aborts >= OWN_ROW.0.max(OWN_ROW.1 * self.conflict_aborts());
        let in_source = || {
            let winner = self.winner_line(conflict).filter(|_| conflict.cause == Cause::SameWord);
            let line = clearest([self.loser_line(conflict), winner])?;
            Some(line.expression.clone().unwrap_or_else(|| format!("words used in {line}")))
        };
        match self.symbols.global(place.address) {
            _ if is_hot || self.stack_of(place.address).is_some() => Subject::Word(place.address),
            Some(name) => Subject::Field(
                Name { symbol: without_subscripts(&name.symbol), ..name.clone() }.to_string(),
            ),
            None => in_source().map_or(Subject::Unnamed, Subject::Field),
        }
    }

    pub fn subject_name(&self, subject: &Subject) -> String {
        match *subject {
            Subject::Allocated(origin) => {
                self.place_name(Place { address: 0, origin: Some(origin) }, None)
            }
            Subject::Word(address) => self.place_name(Place { address, origin: None }, None),
            Subject::Field(ref name) => name.clone(),
            Subject::Unnamed => "other words on the heap".to_owned(),
        }
    }

    /// `line` is one that uses the word, if the caller knows any.
    pub fn place_name(&self, place: Place, line: Option<&Name>) -> String {
        if let Some(name) = self.symbols.global(place.address) {
            return name.to_string();
        }
        let whereabouts = match (place.origin, self.stack_of(place.address)) {
            (Some(Origin { site: 0, offset }), _) => {
                format!("offset {offset} of a transaction's block")
            }
            (Some(Origin { site, offset }), _) => {
                format!("offset {offset} of blocks from {}", self.symbols.name(site))
            }
            (None, Some(Some(thread))) => {
                format!("{:#x} on the stack of thread {thread}", place.address)
            }
            (None, Some(None)) => format!("{:#x} on the main thread's stack", place.address),
            (None, None) if place.address == 0 => "various addresses".to_owned(),
            (None, None) => format!("{:#x}", place.address),
        };
        let lost =
            self.profile.conflicts.iter().filter(|conflict| place.is(Place::lost_on(conflict)));
        let in_retries = lost.map(|conflict| self.access(conflict.trace?));
        let in_samples = [false, true].map(|is_write| self.line_at(place, None, is_write));
        let line = clearest([line].into_iter().chain(in_samples).chain(in_retries));
        match line.and_then(|line| line.expression.as_ref()) {
            Some(expression) => format!("{expression} at {whereabouts}"),
            None => whereabouts,
        }
    }

    /// The thread whose stack holds an address; the inner `None` is the main thread.
    fn stack_of(&self, address: u64) -> Option<Option<usize>> {
        let mut stacks = self.profile.stacks.iter();
        stacks.find(|stack| (stack.start..stack.end).contains(&address)).map(|stack| stack.thread)
    }

    fn access(&self, trace: usize) -> Option<&Name> {
        self.symbols.access(trace)
    }

    /// Where a block, or any, was seen to use a word most often.
    pub fn line_at(&self, place: Place, block: Option<usize>, is_write: bool) -> Option<&Name> {
        let lines = self.profile.lines.iter().filter(|line| {
            place.is(Place { address: line.address, origin: line.origin })
                && block.is_none_or(|block| block == line.block)
        });
        let of_kind = |is_write| {
            let own = lines.clone().filter(|line| line.is_write == is_write);
            commonest(own.filter_map(|line| Some((self.access(line.trace)?, line.count))))
        };
        of_kind(is_write).or_else(|| of_kind(true))
    }

    pub fn loser_line(&self, conflict: &Conflict) -> Option<&Name> {
        let by_samples = || self.line_at(Place::lost_on(conflict), Some(conflict.block), false);
        conflict.trace.and_then(|trace| self.access(trace)).or_else(by_samples)
    }

    pub fn winner_line(&self, conflict: &Conflict) -> Option<&Name> {
        let by_samples = || self.line_at(Place::won_on(conflict), conflict.opponent_block, true);
        conflict.opponent_trace.and_then(|trace| self.access(trace)).or_else(by_samples)
    }
}

/// `table[17].count` becomes `table[].count`.
fn without_subscripts(name: &str) -> String {
    let rest = |part: &'_ str| part.trim_start_matches(|c: char| c.is_ascii_digit()).to_owned();
    name.split('[').map(rest).collect::<Vec<_>>().join("[")
}
