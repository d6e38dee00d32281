//! Sums the threads' records into a report.

use std::collections::BTreeMap;

use policies::{Path, ThreadId};
use rustc_hash::FxHashMap;

use super::format::{
    Accesses, Block, BlockUse, Conflict, Edge, Line, Profile, Rivals, Stack, Word,
};
use super::recording::allocations::origin_of;
use super::recording::evidence::Verdict;
use super::recording::record::{self, BlockDetails, ByRivals, Details, Record};
use super::recording::sites::{self, POSITIONS, Position};
use super::recording::sketches::{Distinct, Frequent};
use super::recording::tracing::{self, TraceId};
use super::values::{Engine, Reason};
use super::{decisions, process, timeline};

const LISTED_CONFLICTS: usize = 512;
const LISTED_LINES: usize = 512;
const LISTED_WORDS: usize = 64;

/// Keeps this many keys while the threads' counts are summed.
type Merged<K> = Frequent<K, { 1 << 13 }>;

#[derive(Default)]
struct Sum {
    /// Each block's commits and details.
    blocks: BTreeMap<Position, (u64, BlockDetails)>,
    rivals: ByRivals,
    verdicts: Merged<Verdict>,
    lines: Merged<record::Line>,
    /// By word and block, and whether they are writes.
    uses: Merged<(usize, Position, bool)>,
    users: Merged<(usize, ThreadId)>,
    distinct: Distinct,
}

/// The run so far.
pub fn profile(engine: &Engine, configuration: &str) -> Profile {
    let mut profile = Profile::empty(process::program(), configuration, engine.locks.bytes);
    let (totals, mut sum) = ((engine.totals)(), Sum::default());
    for record in Record::all() {
        profile.threads = record.thread + 1;
        sum.add_commits(record, totals.running.contains(&record.thread));
        // A copy, so that the thread is not kept waiting, and its open losses stay open.
        if let Some(details) = record.details.lock_patiently().map(|own| own.clone()) {
            profile.thread_times.resize(record.thread, Default::default());
            profile.thread_times.push(details.clocks.so_far());
            sum.add_details(&mut profile, record, details);
        }
    }
    // A thread may have registered, and been named by others, since the loop passed its id.
    for edges in [&mut profile.aborted_by, &mut profile.communication] {
        edges.retain(|edge| edge.from < profile.threads);
    }
    let main = process::main_stack();
    profile.stacks.push(Stack { thread: None, start: main.start, end: main.end });

    let mut traces = Traces { all: tracing::traces(), ..Traces::default() };
    let (start, timeline) = timeline::ending_with(engine.moment);
    let figures = totals.figures.iter().filter(|(_, value)| value.is_finite());
    let by_path = Path::NAMES
        .iter()
        .map(|&(path, name)| (name.to_owned(), totals.tally.by_path[path as usize]));
    let block = |(at, (commits, details)): (&Position, &(u64, _))| {
        block(*at, *commits, details, &totals.reasons)
    };
    Profile {
        cores: totals.cores,
        duration_ns: timeline.last().map_or(0, |last| last.at_ns),
        commits: totals.tally.commits,
        commits_by_path: by_path.filter(|(_, commits)| *commits > 0).collect(),
        aborts: totals.aborts().map(|(name, count)| (name.to_owned(), count)).collect(),
        scheduler: figures.map(|&(name, value)| (name.to_owned(), value)).collect(),
        decisions: decisions::from_log(&totals.log, start),
        blocks: sum.blocks.iter().map(block).collect(),
        rivals: sum.rivals(),
        conflicts: sum.conflicts(&mut traces),
        lines: sum.lines(&mut traces),
        traces: traces.listed,
        accesses: Accesses {
            distinct_words: sum.distinct.estimate(),
            hottest: sum.hottest(),
            ..profile.accesses
        },
        timeline,
        modules: process::modules(),
        ..profile
    }
}

/// Lists the traces that the report refers to.
#[derive(Default)]
struct Traces {
    all: FxHashMap<TraceId, Vec<u64>>,
    indices: FxHashMap<TraceId, usize>,
    listed: Vec<Vec<u64>>,
}

impl Traces {
    fn index(&mut self, id: TraceId) -> Option<usize> {
        if let Some(addresses) = self.all.remove(&id) {
            self.indices.insert(id, self.listed.len());
            self.listed.push(addresses);
        }
        self.indices.get(&id).copied()
    }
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

    fn add_details(&mut self, profile: &mut Profile, record: &Record, mut details: Details) {
        let (thread, locks) = (record.thread, &record.engine.locks);
        for (position, block) in &details.blocks {
            self.blocks.entry(*position).or_default().1.merge(block);
        }
        details.verdicts.settle(&mut details.waiting, locks);
        details.verdicts.settle(&mut details.losses, locks);
        for (verdict, aborts) in details.verdicts.frequent.iter() {
            self.verdicts.add_or_merge(verdict, aborts, Verdict::scattered);
        }
        for (pair, causes) in &details.verdicts.rivals {
            self.rivals.entry(*pair).or_default().merge(causes);
            profile.causes.merge(causes);
        }
        details.lines.iter().for_each(|(line, count)| self.lines.add(line, count));

        let edges = |counts: &FxHashMap<ThreadId, u64>| {
            Vec::from_iter(counts.iter().map(|(&from, &count)| Edge { from, to: thread, count }))
        };
        profile.aborted_by.extend(edges(&details.aborted_by));
        profile.communication.extend(edges(&details.used_data_of));
        let stack =
            details.stack.map(|at| Stack { thread: Some(thread), start: at.start, end: at.end });
        profile.stacks.extend(stack);

        profile.accesses.reads += details.reads.total;
        profile.accesses.writes += details.writes.total;
        for (words, are_writes) in [(&details.reads, false), (&details.writes, true)] {
            for ((address, block), count) in words.frequent.iter() {
                self.uses.add((address, block, are_writes), count);
                self.users.add((address, thread), count);
            }
        }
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

    fn conflicts(&self, traces: &mut Traces) -> Vec<Conflict> {
        let mut listed = Merged::default();
        for (rank, (verdict, aborts)) in self.verdicts.top(usize::MAX).into_iter().enumerate() {
            let merged = verdict.scattered().filter(|_| rank >= LISTED_CONFLICTS / 2);
            listed.add(merged.unwrap_or(verdict), aborts);
        }
        let conflict = |(Verdict { loser, winner, cause }, aborts)| {
            Some(Conflict {
                block: self.index(loser.block?)?,
                address: loser.address.unwrap_or(0) as u64,
                origin: loser.origin,
                trace: loser.trace.and_then(|id| traces.index(id)),
                opponent_block: winner.block.and_then(|position| self.index(position)),
                opponent_address: winner.address.map(|address| address as u64),
                opponent_origin: winner.origin,
                opponent_trace: winner.trace.and_then(|id| traces.index(id)),
                cause,
                aborts,
            })
        };
        listed.top(LISTED_CONFLICTS).into_iter().filter_map(conflict).collect()
    }

    fn lines(&self, traces: &mut Traces) -> Vec<Line> {
        let line = |(record::Line { block, address, origin, is_write, trace }, count)| {
            let (block, trace) = (self.index(block)?, traces.index(trace)?);
            Some(Line { block, address: address as u64, origin, is_write, trace, count })
        };
        self.lines.top(LISTED_LINES).into_iter().filter_map(line).collect()
    }

    fn hottest(&self) -> Vec<Word> {
        let (mut totals, mut written) = (Merged::default(), Merged::default());
        for ((address, _, are_writes), count) in self.uses.iter() {
            totals.add(address, count);
            if are_writes {
                written.add(address, count);
            }
        }
        let word = |(address, _): (usize, u64)| {
            let by_block = self.blocks.keys().enumerate().map(|(block, &position)| {
                let count = |are_writes| self.uses.get(&(address, position, are_writes));
                BlockUse { block, reads: count(false), writes: count(true) }
            });
            let by_block: Vec<BlockUse> =
                by_block.filter(|own| own.reads + own.writes > 0).collect();
            let threads = Record::all().map(|record| record.thread);
            Word {
                address: address as u64,
                origin: origin_of(address),
                reads: by_block.iter().map(|own| own.reads).sum(),
                writes: by_block.iter().map(|own| own.writes).sum(),
                threads: threads.filter(|thread| self.users.get(&(address, *thread)) > 0).collect(),
                by_block,
            }
        };
        // The most written are listed too, since words that everybody only reads could fill the list.
        let mut listed = written.top(LISTED_WORDS / 4);
        let others = totals
            .top(LISTED_WORDS)
            .into_iter()
            .filter(|(address, _)| listed.iter().all(|(known, _)| known != address));
        listed.extend(Vec::from_iter(others.take(LISTED_WORDS - listed.len())));
        listed.sort_unstable_by_key(|(address, _)| std::cmp::Reverse(totals.get(address)));
        listed.into_iter().map(word).collect()
    }
}

fn block(position: Position, commits: u64, details: &BlockDetails, reasons: &[Reason]) -> Block {
    let (id, site) = sites::identify(position);
    let attempt_ns = details.attempt.summary();
    // The median, because one sampled attempt that was preempted would decide the mean.
    let timed = Some(details.timed_losses.summary()).filter(|losses| losses.samples > 0);
    let typical_loss = timed.unwrap_or(attempt_ns).p50;
    let count =
        |reason: &Reason| (reason.name.to_owned(), details.aborts[usize::from(reason.code)]);
    Block {
        id,
        site,
        declared_read_only: details.is_declared_read_only,
        commits,
        aborts: reasons.iter().map(count).filter(|(_, count)| *count > 0).collect(),
        wasted_ns: details.wasted + details.untimed_losses * typical_loss,
        waits: details.waits,
        waited_ns: details.waited,
        samples: details.samples,
        writing_samples: details.writing_samples,
        latency_ns: details.latency.summary(),
        attempt_ns,
        gap_ns: details.gap.summary(),
        reads: details.reads.summary(),
        writes: details.writes.summary(),
    }
}
