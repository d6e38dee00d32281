//! `migrate=sharing`: threads leave trails and count their conflicts, and a planner moves them.

use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::affinity::Trail;
use super::placement::Deal;
use super::planner::Planner;
use crate::lock::Mutex;
use crate::log::Log;
use crate::prelude::*;
use crate::schedulers::parts::{AccessSampler, Figures, Pace};
use crate::{Agent, Attempt, Conflict, Host, Nanos, Scheduler, ThreadId};

/// The time between a thread's observations, and a lone thread's.
const INTERVAL: Nanos = 80_000;
const LONELY_INTERVAL: Nanos = 1_000_000;

/// The accesses that an observation gives at the least.
const FEWEST_SAMPLES: u64 = 2;

pub struct Gathering {
    sample: u64,
    planner: Mutex<Planner>,
    /// The planner has nothing to do before this time.
    due: AtomicU64,
    /// Those of all threads, as far as they have been observed.
    lock_waits: AtomicU64,
}

impl Gathering {
    pub fn new(deal: Deal, threshold: f64, sample: u64) -> Gathering {
        let planner = Mutex::new(Planner::new(deal, threshold));
        Gathering { sample, planner, due: AtomicU64::new(0), lock_waits: AtomicU64::new(0) }
    }
}

impl Scheduler for Gathering {
    fn join(self: Arc<Self>, thread: ThreadId, host: &dyn Host) -> Box<dyn Agent> {
        let trail = self.planner.lock().join(thread, host);
        Box::new(Member {
            thread,
            pace: Pace::new(INTERVAL, thread),
            sampler: AccessSampler::new(self.sample, thread),
            trail,
            samples: 0,
            unsampled_commits: 0,
            contended: None,
            lock_waits: 0,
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
        self.planner.lock().figures()
    }

    fn log(&self) -> Log {
        self.planner.lock().log()
    }
}

struct Member {
    shared: Arc<Gathering>,
    thread: ThreadId,
    pace: Pace,
    sampler: AccessSampler,
    trail: Arc<Trail>,
    samples: usize,
    unsampled_commits: u64,
    /// The address of the latest conflict, which a sample of a large read set would miss.
    contended: Option<usize>,
    /// Those that are in the shared count.
    lock_waits: u64,
}

impl Member {
    fn observe(&mut self, attempt: &Attempt<'_>, host: &dyn Host) {
        // Slow transactions would take seconds to fill a trail at the usual rate.
        let accesses = (attempt.reads.len() + attempt.writes.len()).max(1) as u64;
        let least = (FEWEST_SAMPLES * self.shared.sample).div_ceil(accesses);
        let weight = core::mem::take(&mut self.unsampled_commits).max(least);
        let sampled = self.sampler.sample(attempt, weight);
        let contended = self.contended.take().map(|address| (address, true));
        for (address, is_write) in sampled.chain(contended) {
            self.trail.record(self.samples, address, is_write);
            self.samples += 1;
        }
        let Gathering { planner, due, lock_waits, .. } = &*self.shared;
        let own = host.delays(self.thread).lock_waits;
        if own != self.lock_waits {
            lock_waits.fetch_add(own - core::mem::replace(&mut self.lock_waits, own), Relaxed);
        }
        if attempt.now >= due.load(Relaxed)
            && let Some(mut planner) = planner.try_lock()
        {
            due.store(planner.tick(attempt.now, lock_waits.load(Relaxed), host), Relaxed);
        }
        self.pace.interval = if host.threads() == 1 { LONELY_INTERVAL } else { INTERVAL };
    }
}

impl Agent for Member {
    fn abort(&mut self, _attempt: &Attempt<'_>, conflict: &Conflict, _host: &dyn Host) {
        self.contended = conflict.address;
    }

    fn commit(&mut self, attempt: &Attempt<'_>, skipped: u64, host: &dyn Host) -> u32 {
        self.unsampled_commits += skipped + 1;
        if self.pace.is_due(skipped) {
            self.observe(attempt, host);
        }
        self.pace.skip(attempt.now, skipped)
    }

    fn leave(&mut self, host: &dyn Host) {
        self.shared.planner.lock().leave(self.thread, host);
    }
}
