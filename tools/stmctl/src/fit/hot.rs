//! The words that so many transactions write that each needs a place of its own in the model.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use ferrostm::report::format::{Conflict, Profile, Word};
use stmsim::workload::{GroupWord, HotWord};

use super::groups;
use super::recording::Recording;

const MOST: usize = 24;

/// A word is hot if this share of the transactions uses it, or this share of the aborts is on it.
const USED: f64 = 0.02;
const CONTENDED: f64 = 0.05;

const ALWAYS: f64 = 0.9;

const LOCKS_IN_A_LINE: u64 = 8;

/// Neighbouring words that are used together, and so conflict as one.
#[derive(Clone)]
pub struct Hot {
    /// Of each group's copy.
    addresses: Vec<RangeInclusive<u64>>,
    /// The most used of them, with the uses of all its copies.
    word: Word,
}

impl Hot {
    fn conflicts<'a>(&self, profile: &'a Profile) -> impl Iterator<Item = &'a Conflict> {
        let is_own = |address| self.addresses.iter().any(|copy| copy.contains(address));
        profile.conflicts.iter().filter(move |conflict| is_own(&conflict.address))
    }

    /// Takes in the same word of the next group.
    fn add_copy(&mut self, copy: &Hot) {
        self.addresses.extend_from_slice(&copy.addresses);
        self.word.reads += copy.word.reads;
        self.word.writes += copy.word.writes;
        self.word.by_block.extend(&copy.word.by_block);
    }

    /// The attempts of a block that lost on it.
    pub fn aborts_of(&self, block: usize, profile: &Profile) -> f64 {
        let own = self.conflicts(profile).filter(|conflict| conflict.block == block);
        own.map(|conflict| conflict.aborts as f64).sum()
    }

    /// Its part of the time in lost attempts and in waits for locks, for each commit of the run.
    pub fn lost_ns(&self, run: &Recording<'_>) -> f64 {
        let lost = run.blocks().map(|(index, block)| {
            // Waits have no address. They go as the aborts do, or else as the writes.
            let writes = self.use_by(index, 0, run).map_or(0.0, |hot| hot.write);
            let guess = writes / block.writes.mean.max(1.0);
            let part =
                (self.aborts_of(index, run.profile) + guess) / (run.conflicts_of(block) + 1.0);
            (block.wasted_ns as f64 + block.waited_ns as f64) * part.min(1.0)
        });
        lost.sum::<f64>() / run.commits()
    }

    /// How a block uses it. It starts as held for the whole attempt, which is the worst case.
    pub fn use_by(&self, block: usize, number: usize, run: &Recording<'_>) -> Option<HotWord> {
        let (reads, writes, commits) = if self.word.by_block.is_empty() {
            let users = self.likely_users(run);
            let commits = users.iter().map(|index| run.profile.blocks[*index].commits as f64).sum();
            users.contains(&block).then_some((self.word.reads, self.word.writes, commits))?
        } else {
            let own = self.word.by_block.iter().filter(|own| own.block == block);
            let counts = own.map(|own| (own.reads, own.writes));
            let (reads, writes) = counts.reduce(|a, b| (a.0 + b.0, a.1 + b.1))?;
            (reads, writes, run.profile.blocks[block].commits as f64)
        };
        let [read, write] = [reads, writes].map(|count| (count as f64 / commits).min(1.0));
        // Samples leave a word that every transaction uses a little short of that.
        let [read, write] = [read, write].map(|chance| if chance > ALWAYS { 1.0 } else { chance });
        Some(HotWord { word: number, read, write, at: Some(0.0) })
    }

    /// For an early report, which does not say: the blocks that met on it, or else all that write.
    fn likely_users(&self, run: &Recording<'_>) -> Vec<usize> {
        let has_met = |index: usize| {
            self.conflicts(run.profile).any(|c| c.block == index || c.opponent_block == Some(index))
        };
        let nobody_met = !run.blocks().any(|(index, _)| has_met(index));
        let users = run
            .blocks()
            .filter(|(index, block)| has_met(*index) || (nobody_met && block.writing_samples > 0));
        users.map(|(index, _)| index).collect()
    }
}

/// The hot words that threads share, by address. Where the threads fall into groups, of which one
/// has `least_members`, each word stands for its copy in every group.
pub fn find(recording: &Recording<'_>, least_members: usize) -> Vec<Hot> {
    let profile = recording.profile;
    let aborts = |hot: &Hot| hot.conflicts(profile).map(|one| one.aborts as f64).sum::<f64>();
    let is_used =
        |hot: &Hot| hot.word.reads.max(hot.word.writes) as f64 >= USED * recording.commits();
    let is_shared = |hot: &Hot| aborts(hot) > 0.0 || hot.word.threads.len() != 1;
    let mut all = merge_neighbours(profile);
    // A word that is seldom used has too few samples to name all its threads.
    let fold_those = |keep: &dyn Fn(&Hot) -> bool| {
        let words = Vec::from_iter(all.iter().filter(|hot| is_used(hot) && keep(hot)));
        fold(&words, profile, least_members)
    };
    let mut found = fold_those(&is_shared).or_else(|| fold_those(&|_| true)).unwrap_or_else(|| {
        let is_contended = |hot: &Hot| aborts(hot) > CONTENDED * recording.conflicts();
        all.retain(|hot| is_shared(hot) && (is_used(hot) || is_contended(hot)));
        all
    });
    found.sort_by_key(|hot| u64::MAX - hot.word.writes);
    found.truncate(MOST);
    found.sort_by_key(|hot| hot.word.address);
    found
}

/// The first group's words, each with the copies that come at its place in the other groups.
fn fold(words: &[&Hot], profile: &Profile, least_members: usize) -> Option<Vec<Hot>> {
    let users = Vec::from_iter(words.iter().map(|hot| &hot.word.threads[..]));
    let groups = groups::find(&users, profile.threads, least_members)?;
    let folded = |place: usize| {
        let mut hot = words[groups[0][place]].clone();
        groups[1..].iter().for_each(|group| hot.add_copy(words[group[place]]));
        hot
    };
    Some((0..groups[0].len()).map(folded).collect())
}

/// How many groups of threads have a copy of the words.
pub fn copies(words: &[Hot]) -> usize {
    words.first().map_or(1, |hot| hot.addresses.len())
}

/// The copies whose locks share a cache line.
pub fn lock_lines(words: &[Hot], profile: &Profile) -> Vec<Vec<GroupWord>> {
    let mut lines: BTreeMap<u64, Vec<GroupWord>> = BTreeMap::new();
    for (word, hot) in words.iter().enumerate() {
        for (group, copy) in hot.addresses.iter().enumerate() {
            let line = copy.start() / stripe(profile) / LOCKS_IN_A_LINE;
            lines.entry(line).or_default().push(GroupWord { group, word });
        }
    }
    lines.into_values().filter(|line| line.len() > 1).collect()
}

fn stripe(profile: &Profile) -> u64 {
    profile.lock_bytes.clamp(1, 4096)
}

/// Joins the written words under one lock, and those under the next that are written as often.
fn merge_neighbours(profile: &Profile) -> Vec<Hot> {
    let stripe = stripe(profile);
    let mut words: Vec<&Word> = profile.accesses.hottest.iter().filter(|w| w.writes > 0).collect();
    words.sort_by_key(|word| word.address);
    let mut merged: Vec<Hot> = Vec::new();
    for word in words {
        let start = word.address - word.address % stripe;
        let end = start.saturating_add(stripe - 1);
        let belongs = |last: &&mut Hot| {
            let is_alike = last.word.writes.abs_diff(word.writes) <= word.writes / 4;
            let last_end = *last.addresses[0].end();
            last_end == end || (start - last_end == 1 && is_alike)
        };
        match merged.last_mut().filter(belongs) {
            Some(last) => {
                last.addresses[0] = *last.addresses[0].start()..=end;
                if word.writes > last.word.writes {
                    last.word = word.to_owned();
                }
            }
            None => merged.push(Hot { addresses: vec![start..=end], word: word.to_owned() }),
        }
    }
    merged
}
