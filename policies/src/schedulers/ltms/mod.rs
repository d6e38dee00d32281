//! LTMS (Costa, 2021): a run queue for each core, and migration to the queue of the thread with
//! which an aborting thread shares most.

mod matrices;
mod placement;

use self::matrices::Row;
use self::placement::{Deal, Placement};
use super::parts::{AccessSampler, Counter, Figures, Pace, SharerTable, count, real, word};
use crate::lock::Mutex;
use crate::prelude::*;
use crate::{Agent, Attempt, Conflict, Host, Nanos, Options, Scheduler, SchedulerSpec, ThreadId};

pub(super) const SPEC: SchedulerSpec = SchedulerSpec {
    name: "ltms",
    summary: "Keeps a queue for each core, and moves an aborting thread next to its sharers",
    options: &[
        word("place", &["sequential", "chunks"], "Deal threads to queues in turn, or in blocks"),
        word("migrate", &["threshold", "latency"], "Move on many aborts, or to nearer memory"),
        real("threshold", [0.0, 1e6], "0.8", "The aborts for each commit at which a thread moves"),
        count("sample", [1, 1_000_000], "100", "One access in this many feeds the matrices"),
    ],
    build: |options| Arc::new(Ltms::new(options)),
};

/// The time between observations after an abort. It doubles up to `CALM` while none follows.
const ALERT: Nanos = 50_000;
const CALM: Nanos = 800_000;

/// A thread weighs a migration at most this often, because that takes the shared lock.
const RETHINK: Nanos = 100_000;

/// The ratio of aborts to commits means little at first, so it starts from this many commits.
const FEWEST_COMMITS: u64 = 32;

enum Rule {
    Threshold(f64),
    Latency,
}

struct Ltms {
    rule: Rule,
    sample: u64,
    sharers: SharerTable,
    placement: Mutex<Placement>,
    considered: Counter,
    migrations: Counter,
}

impl Ltms {
    fn new(options: &Options) -> Ltms {
        let deal = if options.word("place") == "chunks" { Deal::Chunks } else { Deal::Sequential };
        Ltms {
            rule: match options.word("migrate") {
                "latency" => Rule::Latency,
                _ => Rule::Threshold(options.real("threshold")),
            },
            sample: options.count("sample"),
            sharers: SharerTable::default(),
            placement: Mutex::new(Placement::new(deal)),
            considered: Counter::default(),
            migrations: Counter::default(),
        }
    }
}

impl Scheduler for Ltms {
    fn join(self: Arc<Self>, thread: ThreadId, host: &dyn Host) -> Box<dyn Agent> {
        self.placement.lock().join(thread, host);
        Box::new(Member {
            thread,
            pace: Pace::new(ALERT, thread),
            sampler: AccessSampler::new(self.sample, thread),
            row: Row::default(),
            commits: 0,
            unsampled_commits: 0,
            aborts: 0,
            rethink_at: 0,
            page: None,
            shared: self,
        })
    }

    fn wants_topology(&self) -> bool {
        true
    }

    fn wants_reads(&self) -> bool {
        true
    }

    fn report(&self) -> Figures {
        vec![
            ("queues", self.placement.lock().most_queues as f64),
            ("migrations considered", self.considered.figure()),
            ("migrations", self.migrations.figure()),
        ]
    }
}

struct Member {
    shared: Arc<Ltms>,
    thread: ThreadId,
    pace: Pace,
    sampler: AccessSampler,
    row: Row,
    commits: u64,
    unsampled_commits: u64,
    aborts: u64,
    rethink_at: Nanos,
    /// The last address looked up, and its node.
    page: Option<(usize, Option<usize>)>,
}

impl Member {
    fn sample(&mut self, attempt: &Attempt<'_>, weight: u64) {
        for address in self.sampler.sample(attempt, weight) {
            for peer in self.shared.sharers.visit(address, self.thread).into_iter().flatten() {
                self.row.record(peer, address);
            }
        }
    }

    fn consider_migration(&mut self, skipped: u64, host: &dyn Host) {
        let Some((peer, address)) = self.row.closest() else { return };
        self.shared.considered.add_one();
        let memory_node = match self.shared.rule {
            Rule::Threshold(threshold) => {
                let commits = (self.commits + skipped).max(FEWEST_COMMITS);
                if (self.aborts as f64) < threshold * commits as f64 {
                    return;
                }
                None
            }
            Rule::Latency => {
                let Some(node) = self.node_of(address, host) else { return };
                Some(node)
            }
        };
        let mut placement = self.shared.placement.lock();
        let Some((from, to)) = placement.queue_of(self.thread).zip(placement.queue_of(peer)) else {
            return self.row.forget(peer);
        };
        let latency = |queue: usize, node: usize| host.distance(host.node_of_core(queue), node);
        if to != from && memory_node.is_none_or(|node| latency(to, node) < latency(from, node)) {
            placement.migrate(self.thread, to, host);
            self.shared.migrations.add_one();
        }
    }

    fn node_of(&mut self, address: usize, host: &dyn Host) -> Option<usize> {
        self.page.take_if(|(known, _)| *known != address);
        self.page.get_or_insert_with(|| (address, host.node_of_address(address))).1
    }
}

impl Agent for Member {
    fn abort(&mut self, attempt: &Attempt<'_>, conflict: &Conflict, host: &dyn Host) {
        self.aborts += 1;
        self.pace.interval = ALERT;
        if attempt.now >= self.rethink_at {
            self.rethink_at = attempt.now + RETHINK;
            self.sample(attempt, 1);
            self.consider_migration(conflict.skipped, host);
        }
    }

    fn commit(&mut self, attempt: &Attempt<'_>, skipped: u64, _host: &dyn Host) -> u32 {
        self.commits += skipped + 1;
        self.unsampled_commits += skipped + 1;
        if self.pace.is_due(skipped) {
            let weight = core::mem::take(&mut self.unsampled_commits);
            self.sample(attempt, weight);
            self.pace.interval = CALM.min(self.pace.interval * 2);
        }
        self.pace.skip(attempt.now, skipped)
    }

    fn leave(&mut self, host: &dyn Host) {
        self.shared.placement.lock().leave(self.thread, host);
    }
}
