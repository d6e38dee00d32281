//! Sums the threads' records into a report.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::blocks::{self, POSITIONS, Position};
use super::evidence::Verdict;
use super::format::{Accesses, Block, Conflict, Counts, Edge, Profile, Rivals, Word};
use super::record::{BlockDetails, ByRivals, Details, Record};
use super::sketches::{Distinct, Frequent};
use crate::design::abort::Cause;
use crate::sched::ThreadId;
use crate::tx::registry;

const LISTED_CONFLICTS: usize = 512;
const LISTED_WORDS: usize = 64;

/// The keys that are kept while the threads' counts are summed.
const MERGED_KEYS: usize = 1 << 13;

#[derive(Default)]
struct Sum {
    /// Each block's commits and details.
    blocks: BTreeMap<Position, (u64, BlockDetails)>,
    rivals: ByRivals,
    verdicts: Frequent<Verdict, MERGED_KEYS>,
    reads: Frequent<usize, MERGED_KEYS>,
    writes: Frequent<usize, MERGED_KEYS>,
    distinct: Distinct,
}

/// The parts of a report that come from the threads.
pub fn threads() -> Profile {
    let (mut profile, mut sum) = (Profile::default(), Sum::default());
    for tx in (0..).map_while(registry::get) {
        let Some(record) = tx.probe.record() else { continue };
        profile.threads = tx.id + 1;
        sum.add_commits(record, tx.is_running());
        if let Some(mut details) = super::lock_patiently(&record.details) {
            sum.add_details(&mut profile, tx.id, &mut details);
        }
    }
    // A thread may have registered, and been named by others, since the loop passed its id.
    for edges in [&mut profile.aborted_by, &mut profile.communication] {
        edges.retain(|edge| edge.from < profile.threads);
    }
    profile.rivals = sum.rivals();
    profile.conflicts = sum.conflicts();
    profile.accesses = Accesses {
        distinct_words: sum.distinct.estimate(),
        hottest: sum.hottest(),
        ..profile.accesses
    };
    profile.blocks =
        sum.blocks.iter().map(|(at, (commits, details))| block(*at, *commits, details)).collect();
    profile
}

impl Sum {
    fn add_commits(&mut self, record: &Record, is_running: bool) {
        for position in 0..POSITIONS {
            let started = record.counts[position].started.get();
            if started > 0 {
                let unfinished = u64::from(is_running && position == record.current());
                self.blocks.entry(position).or_default().0 += started - unfinished;
            }
        }
    }

    fn add_details(&mut self, profile: &mut Profile, thread: ThreadId, details: &mut Details) {
        for (position, block) in &details.blocks {
            self.blocks.entry(*position).or_default().1.merge(block);
        }
        details.verdicts.settle(&mut details.waiting);
        details.verdicts.settle(&mut details.losses);
        details.verdicts.frequent.iter().for_each(|(verdict, n)| self.verdicts.add(verdict, n));
        for (pair, causes) in &details.verdicts.rivals {
            self.rivals.entry(*pair).or_default().merge(causes);
            profile.causes.merge(causes);
        }

        let edges = |counts: &FxHashMap<ThreadId, u64>| {
            Vec::from_iter(counts.iter().map(|(&from, &count)| Edge { from, to: thread, count }))
        };
        profile.aborted_by.extend(edges(&details.aborted_by));
        profile.communication.extend(edges(&details.used_data_of));

        profile.accesses.reads += details.reads.total;
        profile.accesses.writes += details.writes.total;
        details.reads.frequent.iter().for_each(|(address, n)| self.reads.add(address, n));
        details.writes.frequent.iter().for_each(|(address, n)| self.writes.add(address, n));
        self.distinct.merge(&details.distinct);
    }

    /// A block's place in the report.
    fn index(&self, position: Position) -> Option<usize> {
        self.blocks.keys().position(|known| *known == position)
    }

    fn rivals(&self) -> Vec<Rivals> {
        let pairs = self.rivals.iter().filter_map(|(&(loser, winner), &causes)| {
            let opponent_block = winner.and_then(|position| self.index(position));
            Some(Rivals { block: self.index(loser)?, opponent_block, causes })
        });
        pairs.collect()
    }

    fn conflicts(&self) -> Vec<Conflict> {
        let index = |position| self.index(position);
        let conflict = |(verdict, aborts): (Verdict, u64)| {
            Some(Conflict {
                block: index(verdict.block)?,
                address: verdict.address as u64,
                opponent_block: verdict.opponent_block.and_then(index),
                opponent_address: verdict.opponent_address.map(|address| address as u64),
                cause: verdict.cause,
                aborts,
            })
        };
        self.verdicts.top(LISTED_CONFLICTS).into_iter().filter_map(conflict).collect()
    }

    fn hottest(&self) -> Vec<Word> {
        let mut uses = Frequent::<usize, MERGED_KEYS>::default();
        self.reads.iter().chain(self.writes.iter()).for_each(|(address, n)| uses.add(address, n));
        let word = |(address, _): (usize, u64)| Word {
            address: address as u64,
            reads: self.reads.get(&address),
            writes: self.writes.get(&address),
        };
        uses.top(LISTED_WORDS).into_iter().map(word).collect()
    }
}

fn block(position: Position, commits: u64, details: &BlockDetails) -> Block {
    let (id, site) = blocks::identify(position);
    let (latency_ns, attempt_ns) = (details.latency.summary(), details.attempt.summary());
    // The median, because one sampled attempt that was preempted would decide the mean.
    let timed = Some(details.timed_losses.summary()).filter(|losses| losses.samples > 0);
    let typical_loss = timed.unwrap_or(attempt_ns).p50;
    Block {
        id,
        site,
        declared_read_only: details.is_declared_read_only,
        commits,
        aborts: by_name(&details.aborts),
        wasted_ns: details.wasted + details.untimed_losses * typical_loss,
        samples: latency_ns.samples,
        writing_samples: details.writing_samples,
        latency_ns,
        attempt_ns,
        gap_ns: details.gap.summary(),
        reads: details.reads.summary(),
        writes: details.writes.summary(),
    }
}

/// Names the counts that are indexed by an abort's cause.
pub fn by_name(aborts: &[u64; 16]) -> Counts {
    let named =
        Cause::NAMES.iter().map(|(cause, name)| ((*name).to_owned(), aborts[*cause as usize]));
    named.filter(|(_, count)| *count > 0).collect()
}
