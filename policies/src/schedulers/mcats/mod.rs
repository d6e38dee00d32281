//! MCATS (Di Sanzo and others, 2019): admits the number of transactions for which a Markov chain,
//! fitted during the run, predicts the highest throughput.

mod chain;
mod model;

use core::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};

use self::model::{Model, Run, Window};
use super::parts::{Figures, Limiter, Mean, PerThread, Stopwatch, count, real, word};
use crate::lock::Mutex;
use crate::prelude::*;
use crate::{
    Agent, Attempt, Begin, Conflict, Host, Nanos, Options, Scheduler, SchedulerSpec, Start,
    ThreadId,
};

pub(super) const SPEC: SchedulerSpec = SchedulerSpec {
    name: "mcats",
    summary: "Admits the number of threads that a Markov chain predicts to be fastest",
    options: &[
        count("window", [10, 10_000_000], "1000", "The timed commits between two decisions"),
        real("gain", [0.0, 10.0], "0.05", "The predicted gain for which the limit changes"),
        count("limit", [0, 65_536], "0", "Hold this limit and only predict; 0 lets it change"),
        word("tune", &["model", "random"], "Choose by the model, or at random to test it"),
    ],
    build: |options| Arc::new(Mcats::new(options)),
};

/// The time between a thread's timed transactions. Finding the state visits every thread, so it
/// grows with their number.
const INTERVAL: Nanos = 20_000;
const INTERVAL_PER_THREAD: Nanos = 250;

/// A thread hands its samples over this often, which keeps it off the shared lock.
const HAND_OVER: Nanos = 100_000;

enum Tuning {
    Model { gain: f64 },
    Fixed(usize),
    Random(fastrand::Rng),
}

struct Mcats {
    /// Goes up with each change of the limit. Samples from an earlier value are dropped.
    epoch: AtomicU64,
    tuner: Mutex<Tuner>,
    /// The threads that are between two attempts. For the chain they are in a transaction.
    pausing: PerThread<AtomicBool>,
    /// One more than the highest id of a thread that has aborted.
    aborting_ids: AtomicUsize,
}

struct Tuner {
    window_commits: u64,
    tuning: Tuning,
    limiter: Limiter,
    window: Window,
    /// The time and the commits of all threads when the window opened.
    opening: Option<(Nanos, u64)>,
    model: Model,
    /// What the last window predicted for this one, if the limit changed between them.
    expected: Option<f64>,
    prediction_error: Mean,
    what_if_error: Mean,
}

impl Mcats {
    fn new(options: &Options) -> Mcats {
        let tuning = match (options.count("limit"), options.word("tune")) {
            (0, "random") => Tuning::Random(fastrand::Rng::with_seed(1)),
            (0, _) => Tuning::Model { gain: options.real("gain") },
            (limit, _) => Tuning::Fixed(limit as usize),
        };
        let tuner = Tuner {
            window_commits: options.count("window"),
            tuning,
            limiter: Limiter::within_cores(),
            window: Window::default(),
            opening: None,
            model: Model::default(),
            expected: None,
            prediction_error: Mean::default(),
            what_if_error: Mean::default(),
        };
        Mcats {
            epoch: AtomicU64::new(0),
            tuner: Mutex::new(tuner),
            pausing: PerThread::default(),
            aborting_ids: AtomicUsize::new(0),
        }
    }
}

impl Tuner {
    /// Takes samples, and tunes when they fill the window. Returns whether the limit changed.
    fn absorb(&mut self, runs: &[Run], now: Nanos, host: &dyn Host) -> bool {
        let limit = self.limiter.current(host);
        let (then, before) = *self.opening.get_or_insert_with(|| (now, host.totals().commits));
        runs.iter().for_each(|run| self.window.add(run, limit));
        if self.window.commits() < self.window_commits {
            return false;
        }
        self.model.update(core::mem::take(&mut self.window), limit);
        let predicted = self.model.what_if(Limiter::ceiling(host).max(limit), host.slot_grace());
        let commits = host.totals().commits;
        self.opening = Some((now, commits));
        if commits > before && now > then {
            self.score(predicted[limit - 1], (commits - before) as f64 / (now - then) as f64);
        }
        let next = self.choose(&predicted, limit);
        self.expected = (next != limit).then(|| predicted[next - 1]);
        self.limiter.set(next, host);
        next != limit
    }

    fn score(&mut self, predicted: f64, measured: f64) {
        self.prediction_error.add((predicted / measured - 1.0).abs());
        if let Some(expected) = self.expected {
            self.what_if_error.add((expected / measured - 1.0).abs());
        }
    }

    fn choose(&mut self, predicted: &[f64], limit: usize) -> usize {
        match &mut self.tuning {
            Tuning::Fixed(fixed) => predicted.len().min(*fixed),
            Tuning::Random(random) => random.usize(1..=predicted.len()),
            Tuning::Model { gain } => Limiter::best(predicted, limit, *gain),
        }
    }
}

impl Scheduler for Mcats {
    fn join(self: Arc<Self>, thread: ThreadId, host: &dyn Host) -> Box<dyn Agent> {
        let mut tuner = self.tuner.lock();
        let first = if let Tuning::Fixed(limit) = tuner.tuning { limit } else { usize::MAX };
        tuner.limiter.start(first, host);
        let usual_cycle = tuner.model.cycle();
        drop(tuner);
        Box::new(Sampler {
            thread,
            stopwatch: Stopwatch::new(INTERVAL, thread),
            runs: Vec::new(),
            finished_runs: 0,
            epoch: self.epoch.load(Relaxed),
            hand_over_at: 0,
            usual_cycle,
            shared: self,
        })
    }

    fn report(&self) -> Figures {
        let tuner = self.tuner.lock();
        let errors =
            [("prediction error", tuner.prediction_error), ("what-if error", tuner.what_if_error)];
        let measured = errors.into_iter().filter(|(_, error)| error.count > 0.0);
        let mut figures = tuner.limiter.figures();
        figures.extend(measured.map(|(name, error)| (name, error.value())));
        figures
    }
}

struct Sampler {
    shared: Arc<Mcats>,
    thread: ThreadId,
    stopwatch: Stopwatch,
    runs: Vec<Run>,
    /// How many of `runs` belong to transactions that have committed.
    finished_runs: usize,
    epoch: u64,
    hand_over_at: Nanos,
    usual_cycle: Option<f64>,
}

impl Sampler {
    fn state(&self, host: &dyn Host) -> usize {
        let ids = 0..self.shared.aborting_ids.load(Relaxed);
        let pausing = ids.filter(|id| self.shared.pausing[*id].load(Relaxed)).count();
        host.running() + pausing + usize::from(!host.is_running(self.thread))
    }

    fn set_pausing(&self, is_pausing: bool) {
        let Mcats { pausing, aborting_ids, .. } = &*self.shared;
        if is_pausing && aborting_ids.load(Relaxed) <= self.thread {
            aborting_ids.fetch_max(self.thread + 1, Relaxed);
        }
        if pausing[self.thread].load(Relaxed) != is_pausing {
            pausing[self.thread].store(is_pausing, Relaxed);
        }
    }

    fn hand_over(&mut self, now: Nanos, host: &dyn Host) {
        let Some(mut tuner) = self.shared.tuner.try_lock() else { return };
        let is_current = self.epoch == self.shared.epoch.load(Relaxed);
        if is_current && tuner.absorb(&self.runs, now, host) {
            self.shared.epoch.fetch_add(1, Relaxed);
        }
        self.runs.clear();
        self.epoch = self.shared.epoch.load(Relaxed);
        self.usual_cycle = tuner.model.cycle();
        self.hand_over_at = now + HAND_OVER;
        self.stopwatch.pace.interval = INTERVAL + INTERVAL_PER_THREAD * host.threads() as Nanos;
    }
}

impl Agent for Sampler {
    fn begin(&mut self, event: &Begin, _host: &dyn Host) -> Start {
        if event.retries == 0 {
            self.runs.truncate(self.finished_runs);
        }
        self.set_pausing(false);
        self.stopwatch.begin(event);
        Start::Run
    }

    fn abort(&mut self, attempt: &Attempt<'_>, _conflict: &Conflict, host: &dyn Host) {
        if self.stopwatch.abort(attempt, host) {
            self.runs.push(Run { state: self.state(host), wasted: 0, committed: None });
        }
        self.set_pausing(true);
    }

    fn commit(&mut self, attempt: &Attempt<'_>, skipped: u64, host: &dyn Host) -> u32 {
        let (lap, skip) = self.stopwatch.commit(attempt, skipped, host);
        if let Some(lap) = lap.filter(|lap| !lap.is_spike(self.usual_cycle)) {
            self.runs.push(Run { state: self.state(host), wasted: 0, committed: Some(lap) });
            // The aborted runs share the wasted time. Without any, the commit bears its own wait.
            let runs = &mut self.runs[self.finished_runs..];
            let bearers = (runs.len() - 1).max(1);
            runs[..bearers].iter_mut().for_each(|run| run.wasted = lap.wasted / bearers as Nanos);
            if attempt.now >= self.hand_over_at {
                self.hand_over(attempt.now, host);
            }
            self.finished_runs = self.runs.len();
        }
        skip
    }

    fn leave(&mut self, _host: &dyn Host) {
        self.set_pausing(false);
    }
}
