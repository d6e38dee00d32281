//! MCATS (Di Sanzo and others, 2019): admits the number of transactions for which a Markov chain,
//! fitted during the run, predicts the highest throughput.

mod chain;
mod model;
mod samples;
mod tuner;

use core::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use crossbeam_utils::CachePadded;

use self::samples::{Samples, is_thrashing};
use self::tuner::Tuner;
use super::parts::{Figures, Lap, PerThread, Stopwatch, count, real, word};
use crate::lock::Mutex;
use crate::log::Log;
use crate::prelude::*;
use crate::{
    Agent, Attempt, Begin, Conflict, Delays, Host, Nanos, Scheduler, SchedulerSpec, Start, ThreadId,
};

pub(super) const SPEC: SchedulerSpec = SchedulerSpec {
    name: "mcats",
    summary: "Admits the number of threads that a Markov chain predicts to be fastest",
    options: &[
        count("window", [10, 10_000_000], "1000", "The fewest commits between two decisions"),
        real("gain", [0.0, 10.0], "0.05", "The predicted gain for which the limit changes"),
        count("limit", [0, 65_536], "0", "Hold this limit and only predict; 0 lets it change"),
        word("tune", &["model", "random"], "Choose by the model, or at random to test it"),
        word("admit", &["batches", "each"], "Keep a seat for many transactions, or for one"),
    ],
    build: &|options| {
        Arc::new(Mcats {
            admits_each: options.word("admit") == "each",
            epoch: AtomicU64::new(0),
            limit: AtomicUsize::new(usize::MAX),
            state: CachePadded::default(),
            counted_until: PerThread::default(),
            tuner: CachePadded::new(Mutex::new(Tuner::new(options))),
        })
    },
};

/// A thread times one transaction, and hands its samples over, about this often.
const SPAN: Nanos = 100_000;

/// The same for a lone thread, which only waits for company.
const LONELY_SPAN: Nanos = 1_000_000;

/// The serial queue through which `admit=each` sends every transaction.
const QUEUE: usize = 0;

struct Mcats {
    admits_each: bool,
    /// Goes up with each change of the limit. Samples from an earlier value are dropped.
    epoch: AtomicU64,
    /// A copy of the tuner's limit.
    limit: AtomicUsize,
    /// The chain's state under `admit=each`: the observed transactions that are running or blocked.
    state: CachePadded<AtomicUsize>,
    /// For each core, the end of the last span on it.
    counted_until: PerThread<AtomicU64>,
    tuner: CachePadded<Mutex<Tuner>>,
}

impl Scheduler for Mcats {
    fn join(self: Arc<Self>, thread: ThreadId, host: &dyn Host) -> Box<dyn Agent> {
        // A host whose seats never outlast a transaction leaves no choice.
        let admits_each = self.admits_each || host.seat_grace() == 0;
        let mut tuner = self.tuner.lock();
        tuner.start(admits_each.then_some(QUEUE), host);
        self.limit.store(tuner.limit(host), Relaxed);
        let usual_cycle = tuner.cycle;
        drop(tuner);
        Box::new(Sampler {
            thread,
            stopwatch: Stopwatch::new(if admits_each { 0 } else { SPAN }, thread),
            ticket: admits_each.then(Ticket::default),
            span: None,
            samples: Samples::default(),
            usual_cycle,
            shared: self,
        })
    }

    fn admits_each(&self) -> bool {
        self.admits_each
    }

    fn report(&self) -> Figures {
        self.tuner.lock().figures()
    }

    fn log(&self) -> Log {
        self.tuner.lock().log()
    }
}

/// A transaction that is admitted on its own.
#[derive(Default)]
struct Ticket {
    /// The commits that it had to wait for, and the thread's time in line before it.
    arrival: Option<(usize, Nanos)>,
    /// The state and the length of each of its aborted runs.
    aborted: Vec<(usize, Nanos)>,
}

/// The start of a stretch of one thread's time.
#[derive(Clone, Copy)]
struct Span {
    began: Nanos,
    epoch: u64,
    delays: Delays,
}

struct Sampler {
    shared: Arc<Mcats>,
    thread: ThreadId,
    stopwatch: Stopwatch,
    /// Only under `admit=each`.
    ticket: Option<Ticket>,
    span: Option<Span>,
    /// Those of the current span.
    samples: Samples,
    usual_cycle: Option<f64>,
}

impl Sampler {
    fn add_lap(&mut self, lap: Lap) {
        self.samples.laps += 1.0;
        self.samples.outside += lap.outside as f64;
        self.samples.useful += lap.useful as f64;
        self.samples.wasted += lap.wasted as f64;
    }

    /// Takes a committed transaction out of the chain's state, and files its runs by state.
    fn hand_in_ticket(&mut self, lap: Option<Lap>, host: &dyn Host) {
        let Some(Ticket { arrival, aborted }) = &mut self.ticket else { return };
        let Some((place, queued)) = arrival.take() else { return };
        let observed = self.shared.state.fetch_sub(1, Relaxed);
        let state = host.demand().map_or(observed, |others| others + 1);
        if place > 0 {
            self.samples.blocked.sum += (host.delays(self.thread).for_seats - queued) as f64;
            self.samples.blocked.count += place as f64;
        }
        if let Some(lap) = lap {
            let limit = self.shared.limit.load(Relaxed);
            let mut rest = lap.useful + lap.wasted;
            for (state, length) in aborted.iter() {
                self.samples.state(limit.min(*state)).sum += *length as f64;
                rest = rest.saturating_sub(*length);
            }
            self.samples.state(limit.min(state)).add(rest as f64);
        }
        aborted.clear();
    }

    /// Whether the span is so long that its thread probably stood still. One that kept aborting did not.
    fn has_stalled(&self) -> bool {
        let Samples { busy, commits, aborts, .. } = self.samples;
        // The skip counts in a span of many transactions were meant to fill `SPAN`.
        let is_unusual =
            self.usual_cycle.map_or(commits >= 16.0, |usual| self.samples.cycle() > 8.0 * usual);
        busy > 8.0 * SPAN as f64 && is_unusual && !is_thrashing(aborts, commits)
    }

    fn end_span(&mut self, now: Nanos, host: &dyn Host) {
        let (Mcats { epoch, limit, tuner, .. }, delays) = (&*self.shared, host.delays(self.thread));
        let is_lonely = host.threads() == 1;
        if let Some(span) = self.span.filter(|_| !is_lonely) {
            // Passing an open gate is part of the cost of admitting each transaction.
            let queued = match self.ticket {
                Some(_) if self.stopwatch.pace.interval == 0 => self.samples.blocked.sum,
                _ => (delays.for_seats - span.delays.for_seats) as f64,
            };
            // The chain's threads have a core each, so time in which another had this one is left out.
            let core = host.core_of(self.thread);
            let taken = self.shared.counted_until[core].swap(now, Relaxed);
            let own = ((now - span.began) as f64 - queued).max(0.0);
            self.samples.busy = own.min(now.saturating_sub(taken) as f64);
            if self.has_stalled() {
                self.samples.stalled = self.samples.busy - SPAN as f64;
                self.samples.busy = SPAN as f64;
            }
            self.samples.lock_waits = (delays.lock_waits - span.delays.lock_waits) as f64;
            if let Some(mut tuner) = tuner.try_lock() {
                let is_current = span.epoch == epoch.load(Relaxed);
                if is_current && tuner.absorb(core, &mut self.samples, now, host) {
                    epoch.fetch_add(1, Relaxed);
                    limit.store(tuner.limit(host), Relaxed);
                }
                self.usual_cycle = tuner.cycle;
            }
        }
        self.samples.clear();
        self.span = Some(Span { began: now, epoch: epoch.load(Relaxed), delays });
        self.stopwatch.pace.interval = match is_lonely {
            _ if self.ticket.is_some() && host.demand().is_none() => 0,
            true => LONELY_SPAN,
            false => SPAN,
        };
    }
}

impl Agent for Sampler {
    fn begin(&mut self, event: &Begin, host: &dyn Host) -> Start {
        self.stopwatch.begin(event, host);
        let Some(ticket) = &mut self.ticket else { return Start::Run };
        ticket.arrival.get_or_insert_with(|| {
            let observed = self.shared.state.fetch_add(1, Relaxed);
            let state = host.demand().unwrap_or(observed) + 1;
            let place = state.saturating_sub(self.shared.limit.load(Relaxed));
            (place, host.delays(self.thread).for_seats)
        });
        Start::Serialised(QUEUE)
    }

    fn abort(&mut self, attempt: &Attempt<'_>, _conflict: &Conflict, host: &dyn Host) {
        self.stopwatch.abort(attempt, host);
        self.samples.aborts += 1.0;
        if let Some((ticket, started)) = self.ticket.as_mut().zip(attempt.started) {
            let observed = || self.shared.state.load(Relaxed).max(1);
            let state = host.demand().map_or_else(observed, |others| others + 1);
            ticket.aborted.push((state, attempt.now.saturating_sub(started)));
        }
    }

    fn commit(&mut self, attempt: &Attempt<'_>, skipped: u64, host: &dyn Host) -> u32 {
        let (lap, skip) = self.stopwatch.commit(attempt, skipped, host);
        let lap = lap.filter(|lap| !lap.is_spike(self.usual_cycle));
        self.samples.commits += (skipped + 1) as f64;
        lap.inspect(|lap| self.add_lap(*lap));
        self.hand_in_ticket(lap, host);
        // Ending it between the two observations of a lap would lengthen that lap.
        let is_over = |span: Span| attempt.now >= span.began + SPAN / 2;
        if self.span.is_none_or(is_over) && (lap.is_some() || skip > 0 || self.span.is_none()) {
            self.end_span(attempt.now, host);
        }
        skip
    }

    fn leave(&mut self, host: &dyn Host) {
        self.hand_in_ticket(None, host);
    }
}
