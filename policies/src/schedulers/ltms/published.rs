//! The dissertation's two rules: an aborting thread joins the queue of the thread with which it
//! shares most, if it aborts often enough or if that brings it nearer to their data.

use super::matrices::Row;
use super::placement::{Binding, Deal, Placement};
use crate::lock::Mutex;
use crate::log::Log;
use crate::prelude::*;
use crate::schedulers::parts::{AccessSampler, Counter, Figures, Pace, Peak, SharerTable};
use crate::{Agent, Attempt, Conflict, Host, Nanos, Scheduler, ThreadId};

/// The time between observations after an abort. It doubles up to `CALM` while none follows.
const ALERT: Nanos = 50_000;
const CALM: Nanos = 800_000;

/// A thread weighs a migration at most this often, because that takes the shared lock.
const RETHINK: Nanos = 100_000;

/// The ratio of aborts to commits means little at first, so it starts from this many commits.
const FEWEST_COMMITS: u64 = 32;

pub enum Rule {
    Threshold(f64),
    Latency,
    /// The queues alone, as a control for the other two.
    Never,
}

pub struct Published {
    rule: Rule,
    sample: u64,
    sharers: SharerTable,
    placement: Mutex<Placement>,
    considered: Counter,
    /// The figure that the rule goes by.
    nearest: Peak,
}

impl Published {
    pub fn new(deal: Deal, rule: Rule, sample: u64) -> Published {
        Published {
            rule,
            sample,
            sharers: SharerTable::default(),
            placement: Mutex::new(Placement::new(deal, Binding::Always)),
            considered: Counter::default(),
            nearest: Peak::default(),
        }
    }
}

impl Scheduler for Published {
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
            last_seen: 0,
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
        self.placement.lock().figures(self.considered.figure())
    }

    fn log(&self) -> Log {
        let inaction = match self.rule {
            Rule::Threshold(threshold) => {
                let reason =
                    "no thread aborted often enough while its closest sharer was elsewhere";
                self.nearest.short_of(threshold, "aborts for each commit", reason)
            }
            Rule::Latency => {
                let reason = "no sharer's queue was nearer to the shared data";
                self.nearest.short_of(1.0, "latency here over latency there", reason)
            }
            Rule::Never => self.nearest.short_of(0.0, "migrations", "migration was turned off"),
        };
        let placement = self.placement.lock();
        placement.log.or_inaction(placement.migrations > 0, inaction)
    }
}

struct Member {
    shared: Arc<Published>,
    thread: ThreadId,
    pace: Pace,
    sampler: AccessSampler,
    row: Row,
    commits: u64,
    unsampled_commits: u64,
    aborts: u64,
    rethink_at: Nanos,
    last_seen: Nanos,
    /// The last address looked up, and its node.
    page: Option<(usize, Option<usize>)>,
}

impl Member {
    fn sample(&mut self, attempt: &Attempt<'_>, weight: u64) {
        for (address, _) in self.sampler.sample(attempt, weight) {
            for peer in self.shared.sharers.visit(address, self.thread).into_iter().flatten() {
                self.row.record(peer, address);
            }
        }
    }

    fn consider_migration(&mut self, now: Nanos, skipped: u64, host: &dyn Host) {
        let Some((peer, address)) = self.row.closest() else { return };
        self.shared.considered.add_one();
        let memory_node = match self.shared.rule {
            Rule::Threshold(threshold) => {
                let commits = (self.commits + skipped).max(FEWEST_COMMITS);
                self.shared.nearest.note(self.aborts as f64 / commits as f64);
                if (self.aborts as f64) < threshold * commits as f64 {
                    return;
                }
                None
            }
            Rule::Latency => {
                let Some(node) = self.node_of(address, host) else { return };
                Some(node)
            }
            Rule::Never => return,
        };
        let mut placement = self.shared.placement.lock();
        let Some((from, to)) = placement.queue_of(self.thread).zip(placement.queue_of(peer)) else {
            return self.row.forget(peer);
        };
        let latency = |queue: usize, node: usize| host.distance(host.node_of_core(queue), node);
        let closeness =
            memory_node.map(|node| latency(from, node) as f64 / latency(to, node) as f64);
        closeness.inspect(|closeness| self.shared.nearest.note(*closeness));
        if to != from && closeness.is_none_or(|closeness| closeness > 1.0) {
            let reason = match memory_node {
                Some(_) => "that queue is nearer to the data that it shares most",
                None => "its aborts reached the threshold",
            };
            placement.now = now;
            placement.migrate(self.thread, to, Some(peer));
            placement.carry_out(reason, host);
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
            self.consider_migration(attempt.now, conflict.skipped, host);
        }
    }

    fn commit(&mut self, attempt: &Attempt<'_>, skipped: u64, _host: &dyn Host) -> u32 {
        self.last_seen = attempt.now;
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
        let mut placement = self.shared.placement.lock();
        placement.now = placement.now.max(self.last_seen);
        placement.leave(self.thread, true, host);
    }
}
