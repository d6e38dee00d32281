//! What `sac`, `csr` and `aml` share: they describe the workload in the same terms, predict the
//! time wasted among k threads, and admit the k that maximises k / (wasted + useful + outside).

mod examples;
mod formula;
mod network;
mod workload;

pub(super) use examples::Examples;
pub(super) use formula::Formula;
pub(super) use network::{Example, Network};
pub(super) use workload::Workload;

use self::workload::{Footprint, Survey};
use super::parts::{Choice, Figures, Limiter, Mean, Stopwatch, count, per_second, real};
use crate::lock::Mutex;
use crate::log::Log;
use crate::prelude::*;
use crate::{
    Agent, Attempt, Begin, Conflict, Host, Nanos, OptionSpec, Options, Scheduler, Start, ThreadId,
};

pub(super) const WINDOW: OptionSpec =
    count("window", [10, 10_000_000], "200", "The timed commits between two decisions");
pub(super) const GAIN: OptionSpec =
    real("gain", [0.0, 10.0], "0.05", "The predicted gain for which the limit changes");
pub(super) const STEPS: OptionSpec =
    count("steps", [1, 1_000_000], "400", "The steps of training after each window");
pub(super) const EXPLORE: OptionSpec =
    count("explore", [0, 1_000_000], "8", "Try a nearby limit every so many windows; 0 never does");

/// The time between a thread's timed transactions, and between its visits to the shared state.
const INTERVAL: Nanos = 40_000;
const HAND_OVER: Nanos = 150_000;

/// What one window measured.
#[derive(Clone, Copy, Debug)]
pub(super) struct Observation {
    pub workload: Workload,
    /// The threads that were admitted.
    pub threads: usize,
    /// The time wasted for each unit of useful time.
    pub waste: f64,
}

/// A way to predict wasted time.
pub(super) trait Predictor: Send + 'static {
    /// Learns from a window. `ceiling` is the most threads that can run.
    fn learn(&mut self, seen: &Observation, ceiling: usize);

    /// The time that these threads would waste for each unit of useful time.
    fn waste(&self, workload: &Workload, threads: usize) -> f64;

    /// A limit to try in place of the best one, in order to learn from it.
    fn experiment(&mut self, _best: usize, _ceiling: usize) -> Option<usize> {
        None
    }

    fn figures(&self) -> Figures;
}

/// Sets the admission limit by a [`Predictor`].
pub(super) struct Regulator<P>(Mutex<State<P>>);

struct State<P> {
    predictor: P,
    window: f64,
    gain: f64,
    limiter: Limiter,
    /// The limit to return to after an experiment.
    best: usize,
    /// Goes up with each change of the limit. Samples from an earlier value are dropped.
    epoch: u64,
    survey: Survey,
    usual_cycle: Option<f64>,
    error: Mean,
}

impl<P: Predictor> Regulator<P> {
    pub fn new(predictor: P, options: &Options) -> Arc<Self> {
        Arc::new(Regulator(Mutex::new(State {
            predictor,
            window: options.count(WINDOW.name) as f64,
            gain: options.real(GAIN.name),
            limiter: Limiter::default(),
            best: usize::MAX,
            epoch: 0,
            survey: Survey::default(),
            usual_cycle: None,
            error: Mean::default(),
        })))
    }
}

impl<P: Predictor> State<P> {
    fn regulate(&mut self, at: Nanos, host: &dyn Host) {
        let (workload, waste) = self.survey.finish();
        let threads = self.limiter.current(host);
        let ceiling = Limiter::ceiling(host).max(threads);
        let cycle = |waste: f64| workload.useful * (1.0 + waste) + workload.outside;
        if self.usual_cycle.replace(cycle(waste)).is_some() {
            let predicted = self.predictor.waste(&workload, threads);
            self.error.add((cycle(waste) / cycle(predicted) - 1.0).abs());
        }
        self.predictor.learn(&Observation { workload, threads, waste }, ceiling);
        let throughput = |k: usize| k as f64 / cycle(self.predictor.waste(&workload, k));
        let predicted: Vec<f64> = (1..=ceiling).map(throughput).collect();
        let best = self.limiter.best(&predicted, self.best.min(ceiling), self.gain);
        self.best = if best == ceiling { usize::MAX } else { best };
        let experiment = self.predictor.experiment(best, ceiling);
        let limit = experiment.unwrap_or(best).clamp(1, ceiling);
        let reason =
            experiment.map_or("predicted to be faster", |_| "an experiment, to learn from");
        self.limiter.log.curve = predicted.iter().copied().map(per_second).collect();
        let (measured, predicted) = (threads as f64 / cycle(waste), Some(predicted[limit - 1]));
        let choice = Choice { at, limit, reason, measured, predicted };
        self.epoch += u64::from(self.limiter.set(choice, host));
    }
}

impl<P: Predictor> Scheduler for Regulator<P> {
    fn join(self: Arc<Self>, thread: ThreadId, host: &dyn Host) -> Box<dyn Agent> {
        let mut state = self.0.lock();
        state.limiter.start(usize::MAX, host);
        let (epoch, usual_cycle) = (state.epoch, state.usual_cycle);
        drop(state);
        Box::new(Sampler {
            shared: self,
            stopwatch: Stopwatch::new(INTERVAL, thread),
            samples: Vec::new(),
            epoch,
            hand_over_at: 0,
            usual_cycle,
        })
    }

    fn wants_reads(&self) -> bool {
        true
    }

    fn report(&self) -> Figures {
        let state = self.0.lock();
        let mut figures = [state.limiter.figures(), state.predictor.figures()].concat();
        figures
            .extend((state.error.count > 0.0).then(|| ("prediction error", state.error.value())));
        figures
    }

    fn log(&self) -> Log {
        self.0.lock().limiter.account()
    }
}

struct Sampler<P> {
    shared: Arc<Regulator<P>>,
    stopwatch: Stopwatch,
    samples: Vec<Footprint>,
    epoch: u64,
    hand_over_at: Nanos,
    usual_cycle: Option<f64>,
}

impl<P: Predictor> Sampler<P> {
    fn hand_over(&mut self, now: Nanos, host: &dyn Host) {
        let Some(mut state) = self.shared.0.try_lock() else { return };
        if self.epoch == state.epoch {
            self.samples.iter().for_each(|sample| state.survey.add(sample));
            if state.survey.samples() >= state.window {
                state.regulate(now, host);
            }
        }
        self.samples.clear();
        (self.epoch, self.usual_cycle) = (state.epoch, state.usual_cycle);
        self.hand_over_at = now + HAND_OVER;
    }
}

impl<P: Predictor> Agent for Sampler<P> {
    fn begin(&mut self, event: &Begin, host: &dyn Host) -> Start {
        self.stopwatch.begin(event, host);
        Start::Run
    }

    fn abort(&mut self, attempt: &Attempt<'_>, _conflict: &Conflict, host: &dyn Host) {
        self.stopwatch.abort(attempt, host);
    }

    fn commit(&mut self, attempt: &Attempt<'_>, skipped: u64, host: &dyn Host) -> u32 {
        let (lap, skip) = self.stopwatch.commit(attempt, skipped, host);
        if let Some(lap) = lap.filter(|lap| !lap.is_spike(self.usual_cycle) && host.threads() > 1) {
            self.samples.push(Footprint::new(lap, attempt));
            if attempt.now >= self.hand_over_at {
                self.hand_over(attempt.now, host);
            }
        }
        skip
    }
}

/// Every so many windows, a limit next to the best: above and below in turn.
pub(super) fn neighbour(window: u64, every: u64, best: usize, ceiling: usize) -> Option<usize> {
    if every == 0 || !window.is_multiple_of(every) {
        return None;
    }
    let step = best.div_ceil(4);
    let limit = if (window / every).is_multiple_of(2) { best + step } else { best - step };
    // One thread wastes nothing, so there is nothing to learn from it.
    Some(limit.max(2).min(ceiling)).filter(|limit| *limit != best)
}
