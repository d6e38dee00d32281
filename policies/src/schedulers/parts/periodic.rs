//! The frame of a policy that needs only the commit rate of each period.

use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::{Choice, Figures, Limiter, Pace};
use crate::lock::Mutex;
use crate::log::Log;
use crate::prelude::*;
use crate::{Agent, Attempt, Host, Nanos, Scheduler, ThreadId};

/// What all threads did since the last decision.
#[derive(Clone, Copy, Debug)]
pub struct Period {
    pub length: Nanos,
    pub commits: u64,
}

impl Period {
    pub fn commit_rate(&self) -> f64 {
        self.commits as f64 / self.length.max(1) as f64
    }
}

/// A rule that turns commit rates into admission limits.
pub trait PeriodicPolicy: Send + 'static {
    /// The limit before the first period ends.
    const FIRST_LIMIT: usize;

    /// The next limit, or `None` to let the period run on.
    fn next_limit(&mut self, period: Period, limit: usize, ceiling: usize) -> Option<usize>;

    fn figures(&self) -> Figures;
}

/// Runs a [`PeriodicPolicy`] on whichever thread first notices that a period may be over.
pub struct Periodic<P> {
    shortest: Nanos,
    due: AtomicU64,
    state: Mutex<State<P>>,
}

struct State<P> {
    policy: P,
    limiter: Limiter,
    /// The time and the commits when the period began.
    opening: Option<(Nanos, u64)>,
}

impl<P: PeriodicPolicy> Periodic<P> {
    pub fn new(policy: P, shortest: Nanos) -> Arc<Self> {
        let state = Mutex::new(State { policy, limiter: Limiter::default(), opening: None });
        Arc::new(Periodic { shortest, due: AtomicU64::new(0), state })
    }

    fn tick(&self, now: Nanos, host: &dyn Host) {
        let Some(mut state) = self.state.try_lock() else { return };
        if now < self.due.load(Relaxed) {
            return;
        }
        self.due.store(now + self.shortest, Relaxed);
        let (commits, ceiling) = (host.totals().commits, Limiter::ceiling(host));
        if let Some((then, before)) = state.opening.filter(|_| ceiling > 1) {
            let period = Period { length: now - then, commits: commits.saturating_sub(before) };
            let limit = state.limiter.current(host);
            let Some(next) = state.policy.next_limit(period, limit, ceiling) else { return };
            let reason =
                if next > limit { "a step up, to compare" } else { "a step down, to compare" };
            let measured = period.commit_rate();
            state
                .limiter
                .set(Choice { at: now, limit: next, reason, measured, predicted: None }, host);
        }
        state.opening = Some((now, commits));
    }
}

impl<P: PeriodicPolicy> Scheduler for Periodic<P> {
    fn join(self: Arc<Self>, thread: ThreadId, host: &dyn Host) -> Box<dyn Agent> {
        self.state.lock().limiter.start(P::FIRST_LIMIT, host);
        Box::new(Ticker { pace: Pace::new(self.shortest / 8, thread), shared: self })
    }

    fn report(&self) -> Figures {
        let state = self.state.lock();
        [state.limiter.figures(), state.policy.figures()].concat()
    }

    fn log(&self) -> Log {
        self.state.lock().limiter.account()
    }
}

struct Ticker<P> {
    shared: Arc<Periodic<P>>,
    pace: Pace,
}

impl<P: PeriodicPolicy> Agent for Ticker<P> {
    fn commit(&mut self, attempt: &Attempt<'_>, skipped: u64, host: &dyn Host) -> u32 {
        if attempt.now >= self.shared.due.load(Relaxed) {
            self.shared.tick(attempt.now, host);
        }
        self.pace.skip(attempt.now, skipped)
    }
}
