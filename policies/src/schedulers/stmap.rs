//! STMap (Pasqualin and others, 2020): finds out which threads share data, and pins them close
//! together if the program is of a kind that gains from it.

use alloc::collections::BTreeMap;
use core::cmp::Reverse;
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::parts::{AccessSampler, Figures, Pace, SharerTable, count};
use crate::lock::Mutex;
use crate::log::{Change, Inaction, Log};
use crate::prelude::*;
use crate::{Agent, Attempt, Decision, Host, Nanos, Scheduler, SchedulerSpec, ThreadId};

pub(super) const SPEC: SchedulerSpec = SchedulerSpec {
    name: "stmap",
    summary: "Pins threads that share data to neighbouring cores",
    options: &[
        count("sample", [1, 1_000_000], "100", "One access in this many is sampled"),
        count("accesses", [1, 1 << 40], "100000", "A thread's accesses before the mapping"),
        count("addresses", [0, 1 << 40], "10000", "The most sampled addresses for which it maps"),
    ],
    build: &|options| {
        Arc::new(StMap {
            sample: options.count("sample"),
            accesses: options.count("accesses"),
            addresses: options.count("addresses"),
            sharers: SharerTable::default(),
            round: AtomicU64::new(0),
            survey: Mutex::default(),
        })
    },
};

const INTERVAL: Nanos = 25_000;

/// The host brings a thread back to its core when it is observed.
const MAPPED_INTERVAL: Nanos = 1_000_000;

struct StMap {
    sample: u64,
    accesses: u64,
    addresses: u64,
    sharers: SharerTable,
    /// The decisions so far. Each one ends the sampling of all the threads present.
    round: AtomicU64,
    survey: Mutex<Survey>,
}

#[derive(Default)]
struct Survey {
    /// The communication matrix: a row for each present thread, indexed by thread id.
    matrix: BTreeMap<ThreadId, Vec<u64>>,
    distinct_addresses: u64,
    mappings: u64,
    pinned: u64,
    /// The most accesses that a thread has handed over.
    accesses: u64,
    cores: BTreeMap<ThreadId, usize>,
    log: Log,
}

impl Survey {
    fn shared_by(&self, a: ThreadId, b: ThreadId) -> u64 {
        let cell = |row: ThreadId, column: ThreadId| self.matrix[&row].get(column).copied();
        cell(a, b).unwrap_or(0) + cell(b, a).unwrap_or(0)
    }

    /// Fills the first cores node by node, each time with the thread that shares most with those
    /// already on the core's node.
    fn map(&mut self, now: Nanos, host: &dyn Host) {
        let mut unplaced: Vec<(ThreadId, u64)> = self.matrix.keys().map(|id| (*id, 0)).collect();
        let threads = unplaced.len();
        // A node's second hardware threads are numbered after all the first ones.
        let mut cores = Vec::from_iter(0..threads.min(host.cores()));
        cores.sort_by_key(|core| host.node_of_core(*core));
        let mut node = host.node_of_core(cores[0]);
        for rank in 0..threads {
            let core = cores[rank * cores.len() / threads];
            if core::mem::replace(&mut node, host.node_of_core(core)) != node {
                unplaced.iter_mut().for_each(|(_, pull)| *pull = 0);
            }
            let closest = (0..unplaced.len()).min_by_key(|index| Reverse(unplaced[*index].1));
            let (thread, _) = unplaced.remove(closest.unwrap_or(0));
            host.decide(Decision::Pin(thread, Some(core)));
            let from = self.cores.insert(thread, core);
            let change = Change::Move { thread, from, to: Some(core), towards: None };
            self.log.push(now, change, "mapped next to the threads that it shares most with");
            unplaced.iter_mut().for_each(|(other, pull)| *pull += self.shared_by(thread, *other));
        }
        self.mappings += 1;
        self.pinned += threads as u64;
    }
}

impl Scheduler for StMap {
    fn join(self: Arc<Self>, thread: ThreadId, _host: &dyn Host) -> Box<dyn Agent> {
        self.survey.lock().matrix.insert(thread, Vec::new());
        Box::new(Surveyor {
            thread,
            round: self.round.load(Relaxed),
            pace: Pace::new(INTERVAL, thread),
            sampler: AccessSampler::new(self.sample, thread),
            accesses: 0,
            new_addresses: 0,
            peers: Vec::new(),
            shared: self,
        })
    }

    fn wants_reads(&self) -> bool {
        true
    }

    fn report(&self) -> Figures {
        let survey = self.survey.lock();
        vec![
            ("distinct addresses", survey.distinct_addresses as f64),
            ("mappings", survey.mappings as f64),
            ("mappings declined", (self.round.load(Relaxed) - survey.mappings) as f64),
            ("threads pinned", survey.pinned as f64),
        ]
    }

    fn log(&self) -> Log {
        let survey = self.survey.lock();
        let (reason, measure, reached, needed) = match self.round.load(Relaxed) {
            0 => ("no thread made enough accesses", "accesses", survey.accesses, self.accesses),
            _ => (
                "the data was spread out, or a thread was alone",
                "distinct addresses",
                survey.distinct_addresses,
                self.addresses,
            ),
        };
        let inaction = Inaction { reason, measure, reached: reached as f64, needed: needed as f64 };
        survey.log.or_inaction(survey.mappings > 0, inaction)
    }
}

struct Surveyor {
    shared: Arc<StMap>,
    thread: ThreadId,
    round: u64,
    pace: Pace,
    sampler: AccessSampler,
    accesses: u64,
    /// Findings that are not yet in the survey.
    new_addresses: u64,
    peers: Vec<ThreadId>,
}

impl Surveyor {
    fn is_sampling(&self) -> bool {
        self.round == self.shared.round.load(Relaxed)
    }

    fn hand_over(&mut self, now: Nanos, host: &dyn Host) {
        let Some(mut survey) = self.shared.survey.try_lock() else { return };
        survey.distinct_addresses += core::mem::take(&mut self.new_addresses);
        survey.accesses = survey.accesses.max(self.accesses);
        let row = survey.matrix.entry(self.thread).or_default();
        for peer in self.peers.drain(..) {
            row.resize(row.len().max(peer + 1), 0);
            row[peer] += 1;
        }
        if self.accesses >= self.shared.accesses && self.is_sampling() {
            self.shared.round.fetch_add(1, Relaxed);
            let totals = host.totals();
            let is_compact = survey.distinct_addresses <= self.shared.addresses;
            if survey.matrix.len() > 1 && (is_compact || totals.aborts > totals.commits) {
                survey.map(now, host);
            }
        }
    }
}

impl Agent for Surveyor {
    fn commit(&mut self, attempt: &Attempt<'_>, skipped: u64, host: &dyn Host) -> u32 {
        if !self.is_sampling() {
            self.pace.interval = MAPPED_INTERVAL;
            return self.pace.skip(attempt.now, skipped);
        }
        self.accesses += (attempt.reads.len() + attempt.writes.len()) as u64 * (skipped + 1);
        for (address, _) in self.sampler.sample(attempt, skipped + 1) {
            match self.shared.sharers.visit(address, self.thread) {
                Some(peers) => self.peers.extend(peers),
                None => self.new_addresses += 1,
            }
        }
        let findings = self.peers.len() as u64 + self.new_addresses;
        if findings >= 32 || self.accesses >= self.shared.accesses {
            self.hand_over(attempt.now, host);
        }
        self.pace.skip(attempt.now, skipped)
    }

    fn leave(&mut self, _host: &dyn Host) {
        let mut survey = self.shared.survey.lock();
        survey.matrix.remove(&self.thread);
        survey.cores.remove(&self.thread);
    }
}
