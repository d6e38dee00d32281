//! RelSTM (Sainz and Attiya, 2013): a loser waits for its opponent, and also for its opponent's
//! opponents, with which it is likely to conflict next.

use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::parts::{Counter, Figures, Peak, PerThread, UNTIL_ABORT, real};
use crate::log::Log;
use crate::prelude::*;
use crate::{Agent, Attempt, Begin, Conflict, Host, Scheduler, SchedulerSpec, Start, ThreadId};

pub(super) const SPEC: SchedulerSpec = SchedulerSpec {
    name: "relstm",
    summary: "Restarts a loser after its opponent, or after its opponent's opponents",
    options: &[real(
        "threshold",
        [0.0, 1.0],
        "0.5",
        "The share of the second hop that may be running at a restart",
    )],
    build: &|options| {
        Arc::new(RelStm {
            threshold: options.real("threshold"),
            opponents: PerThread::default(),
            first_hop_waits: Counter::default(),
            second_hop_waits: Counter::default(),
            running_share: Peak::default(),
        })
    },
};

/// The last few threads that one has conflicted with, each plus 1.
#[derive(Default)]
struct Opponents {
    recent: [AtomicUsize; 4],
    added: AtomicUsize,
}

impl Opponents {
    fn iter(&self) -> impl Iterator<Item = ThreadId> {
        self.recent.iter().filter_map(|entry| entry.load(Relaxed).checked_sub(1))
    }

    fn note(&self, thread: ThreadId) {
        if self.iter().all(|known| known != thread) {
            let oldest = self.added.fetch_add(1, Relaxed) % self.recent.len();
            self.recent[oldest].store(thread + 1, Relaxed);
        }
    }
}

struct RelStm {
    threshold: f64,
    opponents: PerThread<Opponents>,
    first_hop_waits: Counter,
    second_hop_waits: Counter,
    running_share: Peak,
}

impl Scheduler for RelStm {
    fn join(self: Arc<Self>, thread: ThreadId, _host: &dyn Host) -> Box<dyn Agent> {
        self.opponents[thread].recent.iter().for_each(|entry| entry.store(0, Relaxed));
        Box::new(Relations { shared: self, thread, opponent: None, second_hop: Vec::new() })
    }

    fn report(&self) -> Figures {
        vec![
            ("waits for an opponent", self.first_hop_waits.figure()),
            ("waits for the second hop", self.second_hop_waits.figure()),
        ]
    }

    fn log(&self) -> Log {
        let reason = "no loser found its opponent, or enough of their opponents, still running";
        let inaction =
            self.running_share.short_of(self.threshold, "share of the second hop running", reason);
        Log::unless(self.first_hop_waits.any() || self.second_hop_waits.any(), inaction)
    }
}

struct Relations {
    shared: Arc<RelStm>,
    thread: ThreadId,
    opponent: Option<ThreadId>,
    second_hop: Vec<ThreadId>,
}

impl Agent for Relations {
    fn begin(&mut self, _event: &Begin, host: &dyn Host) -> Start {
        let Some(opponent) = self.opponent.take() else { return Start::Run };
        if host.is_running(opponent) {
            self.shared.first_hop_waits.add_one();
            return Start::Behind(opponent);
        }
        let known = self.second_hop.len().max(1) as f64;
        self.second_hop.retain(|thread| host.is_running(*thread));
        let running_share = self.second_hop.len() as f64 / known;
        self.shared.running_share.note(running_share);
        if running_share <= self.shared.threshold {
            return Start::Run;
        }
        self.shared.second_hop_waits.add_one();
        Start::Behind(self.second_hop[0])
    }

    fn abort(&mut self, _attempt: &Attempt<'_>, conflict: &Conflict, _host: &dyn Host) {
        self.opponent = conflict.opponent;
        let Some(opponent) = conflict.opponent else { return };
        let theirs = &self.shared.opponents[opponent];
        self.second_hop.clear();
        self.second_hop.extend(theirs.iter().filter(|thread| *thread != self.thread));
        theirs.note(self.thread);
        self.shared.opponents[self.thread].note(opponent);
    }

    fn commit(&mut self, _attempt: &Attempt<'_>, _skipped: u64, _host: &dyn Host) -> u32 {
        UNTIL_ABORT
    }
}
