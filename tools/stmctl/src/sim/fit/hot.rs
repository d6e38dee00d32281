//! The words that so many transactions write that each needs a place of its own in the model.

use std::ops::RangeInclusive;

use ferrostm::report::format::{Conflict, Profile, Word};
use stmsim::workload::HotWord;

use super::recording::Recording;

const MOST: usize = 24;

/// A word is hot if this share of the transactions uses it, or this share of the aborts is on it.
const USED: f64 = 0.02;
const CONTENDED: f64 = 0.05;

const ALWAYS: f64 = 0.9;

/// Neighbouring words that are used together, and so conflict as one.
pub struct Hot {
    addresses: RangeInclusive<u64>,
    /// The most used of them.
    word: Word,
}

impl Hot {
    fn conflicts<'a>(&self, profile: &'a Profile) -> impl Iterator<Item = &'a Conflict> {
        profile.conflicts.iter().filter(|conflict| self.addresses.contains(&conflict.address))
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
            let own = self.word.by_block.iter().find(|own| own.block == block)?;
            (own.reads, own.writes, run.profile.blocks[block].commits as f64)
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

/// The hot words that threads share, the most written first.
pub fn find(recording: &Recording<'_>) -> Vec<Hot> {
    let profile = recording.profile;
    let all_aborts = recording.conflicts();
    let mut found = merge_neighbours(profile);
    found.retain(|hot| {
        let aborts: f64 = hot.conflicts(profile).map(|conflict| conflict.aborts as f64).sum();
        let is_shared = aborts > 0.0 || hot.word.threads.len() != 1;
        let uses = hot.word.reads.max(hot.word.writes) as f64;
        is_shared && (uses >= USED * recording.commits() || aborts > CONTENDED * all_aborts)
    });
    found.sort_by_key(|hot| u64::MAX - hot.word.writes);
    found.truncate(MOST);
    found
}

/// Joins the written words under one lock, and those under the next that are written as often.
fn merge_neighbours(profile: &Profile) -> Vec<Hot> {
    let stripe = profile.lock_bytes.clamp(1, 4096);
    let mut words: Vec<&Word> = profile.accesses.hottest.iter().filter(|w| w.writes > 0).collect();
    words.sort_by_key(|word| word.address);
    let mut merged: Vec<Hot> = Vec::new();
    for word in words {
        let start = word.address - word.address % stripe;
        let end = start.saturating_add(stripe - 1);
        let belongs = |last: &&mut Hot| {
            let is_alike = last.word.writes.abs_diff(word.writes) <= word.writes / 4;
            *last.addresses.end() == end || (start - last.addresses.end() == 1 && is_alike)
        };
        match merged.last_mut().filter(belongs) {
            Some(last) => {
                last.addresses = *last.addresses.start()..=end;
                if word.writes > last.word.writes {
                    last.word = word.to_owned();
                }
            }
            None => merged.push(Hot { addresses: start..=end, word: word.to_owned() }),
        }
    }
    merged
}
