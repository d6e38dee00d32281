//! Gathers the threads' samples into windows, and chooses the limit after each.

use alloc::collections::BTreeSet;

use super::model::{Crowd, Fit, Model, Window};
use super::samples::{Samples, is_thrashing};
use crate::log::{Forecast, Inaction, Log};
use crate::schedulers::parts::{
    Budget, Choice, Figures, Limiter, Mean, is_bogged_down, is_contended, is_pause,
    over_a_rotation, per_second, useful_speed_up,
};
use crate::{Host, Nanos, Options, Totals};

/// A window lasts at least this long. The first, and one that may be slow, are this much shorter.
const SHORTEST_WINDOW: f64 = 2e6;
const BRIEF: f64 = 0.25;

/// Transactions count as long from this cycle on. A window of them ends after the time that short
/// ones would take, if it has the fewest commits.
const LONG_CYCLE: f64 = 25e3;
const FEWEST_COMMITS: f64 = 32.0;
const FEWEST_LAPS: f64 = 3.0;

/// The least weight of earlier windows under the same limit.
const MEMORY: f64 = 0.7;

/// About what it takes to stop or to wake threads, there and back.
const CHANGE_OVER: Nanos = 300_000;

/// With this predicted speed-up, the limit goes to or from 1 although no trial is due.
const CLEAR_GAIN: f64 = 1.4;

/// With more conflicts than this for each commit, runs may also be slowing each other down.
const CONTENDED: f64 = 0.2;

/// Running alone is never this many times faster than the chain predicts.
const MOST_GAIN_ALONE: f64 = 6.0;

/// A window with less than this share of its predicted commits, or of its cores, is disturbed.
/// This many in a row are passed over.
const DISTURBED: f64 = 0.75;
const MOST_DISTURBANCES: u32 = 2;

/// The windows under a limit before it is given up on old evidence, or on none.
const FEWEST_WINDOWS: u32 = 3;

enum Tuning {
    Model { gain: f64 },
    Fixed(usize),
    Random(fastrand::Rng),
}

/// The limit has just changed.
struct Trial {
    from: usize,
    began: Nanos,
    /// The throughput before it.
    reference: f64,
}

pub struct Tuner {
    window_commits: f64,
    tuning: Tuning,
    limiter: Limiter,
    samples: Samples,
    /// The cores that they came from.
    present: BTreeSet<usize>,
    /// The time and the totals when the window opened.
    opening: Option<(Nanos, Totals)>,
    /// When samples last came, and how often a pause has made the window start again.
    heard_at: Nanos,
    pauses: u32,
    model: Model,
    /// The last window's mean cycle.
    pub cycle: Option<f64>,
    /// The windows that the model has had since the limit last changed.
    windows_in_force: u32,
    /// The disturbed windows in a row.
    disturbances: u32,
    /// The commits and updates of the last window in which every thread was admitted.
    unlimited: Option<[f64; 3]>,
    budget: Budget,
    trial: Option<Trial>,
    /// What the last window predicted for this one, if the limit changed between them.
    expected: Option<f64>,
    prediction_error: Mean,
    what_if_error: Mean,
}

/// Whether the threads have thrashed between these two counts.
fn has_thrashed(before: Totals, after: Totals) -> bool {
    let rise = |count: fn(Totals) -> u64| count(after).saturating_sub(count(before)) as f64;
    is_thrashing(rise(|totals| totals.aborts), rise(|totals| totals.commits))
}

impl Tuner {
    pub fn new(options: &Options) -> Tuner {
        let tuning = match (options.count("limit"), options.word("tune")) {
            (0, "random") => Tuning::Random(fastrand::Rng::with_seed(1)),
            (0, _) => Tuning::Model { gain: options.real("gain") },
            (limit, _) => Tuning::Fixed(limit as usize),
        };
        Tuner {
            window_commits: options.count("window") as f64,
            tuning,
            limiter: Limiter::default(),
            samples: Samples::default(),
            present: BTreeSet::new(),
            opening: None,
            heard_at: 0,
            pauses: 0,
            model: Model::default(),
            cycle: None,
            windows_in_force: 0,
            disturbances: 0,
            unlimited: None,
            budget: Budget::default(),
            trial: None,
            expected: None,
            prediction_error: Mean::default(),
            what_if_error: Mean::default(),
        }
    }

    /// A thread has joined. With a `queue`, the limit is the seats of that serial queue.
    pub fn start(&mut self, queue: Option<usize>, host: &dyn Host) {
        self.limiter.queue = queue;
        match self.tuning {
            Tuning::Fixed(limit) => self.limiter.hold(limit, host),
            _ => self.limiter.start(usize::MAX, host),
        }
        // The program may have done anything since threads last ran.
        self.opening = None;
    }

    pub fn limit(&self, host: &dyn Host) -> usize {
        self.limiter.current(host)
    }

    /// Takes samples, and tunes when they fill the window. Returns whether the limit changed.
    pub fn absorb(&mut self, core: usize, new: &mut Samples, now: Nanos, host: &dyn Host) -> bool {
        let silence = now.saturating_sub(core::mem::replace(&mut self.heard_at, now));
        if self.cycle.is_some_and(|cycle| is_pause(silence, cycle))
            && self.pauses < MOST_DISTURBANCES
            && !self.opening.is_some_and(|(_, before)| has_thrashed(before, host.totals()))
        {
            (self.opening, self.pauses) = (None, self.pauses + 1);
        }
        let Some((then, before)) = self.opening else {
            // These samples saw a pause, or the last change take effect.
            self.open(now, host.totals());
            return false;
        };
        let nanos = now.saturating_sub(then) as f64;
        // A stall may have begun before the window.
        new.stalled = new.stalled.min(nanos);
        self.samples.extend(1.0, new);
        self.present.insert(core);
        if !self.is_full(nanos) {
            return self.cycle.is_none()
                && self.stop_oversubscribing(nanos, before.commits, now, host);
        }
        let totals = host.totals();
        let window = Window {
            limit: self.limit(host),
            samples: self.samples.clone(),
            present: self.present.len(),
            nanos,
            commits: self.useful_commits(before, totals, host),
        };
        self.open(now, totals);
        self.pauses = 0;
        let has_changed = self.tune(window, has_thrashed(before, totals), now, host);
        if has_changed {
            (self.opening, self.windows_in_force, self.disturbances) = (None, 0, 0);
        }
        has_changed
    }

    /// The commits between two counts. Under a limit, those beyond the usual number for each update
    /// are polls, and do not count.
    fn useful_commits(&mut self, before: Totals, after: Totals, host: &dyn Host) -> f64 {
        let commits = after.commits.saturating_sub(before.commits).max(1) as f64;
        let counts = [commits, after.updates.saturating_sub(before.updates) as f64, commits];
        if self.limit(host) == Limiter::ceiling(host) {
            self.unlimited = Some(counts);
        }
        // The mix varies by itself, so only a clear fall counts.
        let mix = self.unlimited.map_or(1.0, |usual| useful_speed_up(counts, usual, true));
        if mix < DISTURBED && matches!(self.tuning, Tuning::Model { .. }) {
            commits * mix
        } else {
            commits
        }
    }

    /// The first window of long transactions would take much of the run.
    fn stop_oversubscribing(
        &mut self,
        nanos: f64,
        before: u64,
        at: Nanos,
        host: &dyn Host,
    ) -> bool {
        let commits = host.totals().commits.saturating_sub(before) as f64;
        let is_open =
            matches!(self.tuning, Tuning::Model { .. }) && !self.limiter.never_oversubscribes;
        if !is_open || !is_bogged_down(nanos, commits, host) {
            return false;
        }
        (self.limiter.never_oversubscribes, self.opening) = (true, None);
        let (reason, measured) =
            ("transactions are long, and threads outnumber cores", commits / nanos);
        self.limiter
            .set(Choice { at, limit: host.cores(), reason, measured, predicted: None }, host)
    }

    fn open(&mut self, now: Nanos, totals: Totals) {
        self.opening = Some((now, totals));
        self.samples.clear();
        self.present.clear();
    }

    fn is_full(&self, nanos: f64) -> bool {
        let size = if self.trial.is_some() || self.cycle.is_none() { BRIEF } else { 1.0 };
        let (commits, wanted) = (self.samples.commits, size * self.window_commits);
        let is_slow = nanos >= wanted * LONG_CYCLE && commits >= FEWEST_COMMITS;
        nanos >= size * SHORTEST_WINDOW
            && self.samples.laps >= FEWEST_LAPS
            && (commits >= wanted || is_slow)
    }

    fn tune(&mut self, window: Window, has_thrashed: bool, now: Nanos, host: &dyn Host) -> bool {
        let grace = if self.limiter.queue.is_some() { 0.0 } else { host.seat_grace() as f64 };
        let ceiling = Limiter::ceiling(host).max(window.limit);
        let crowd = Crowd { threads: host.threads(), ceiling, grace };
        let (limit, measured) = (window.limit, window.throughput());
        let fit = Fit::new(&window);
        let undisturbed = fit.throughputs(limit..=limit, crowd)[0];
        let predicted = fit.with_stalls(&window.samples).throughputs(limit..=limit, crowd)[0];
        self.score(limit, predicted, measured, now);
        self.budget.earn(window.nanos);
        self.cycle = Some(window.samples.cycle());
        if matches!(self.tuning, Tuning::Model { .. })
            && !has_thrashed
            && self.is_disturbed(&window, undisturbed)
        {
            return false;
        }
        self.windows_in_force += 1;
        // With every thread admitted, a window sees only those that had the cores.
        let memory = if limit == ceiling { over_a_rotation(window.nanos, host) } else { 0.0 };
        self.model.update(window, memory.max(MEMORY));
        let curve = self.model.what_if(crowd);
        self.limiter.log.curve = curve.iter().copied().map(per_second).collect();
        let (next, reason) = match &mut self.tuning {
            Tuning::Fixed(_) => return false,
            Tuning::Random(random) => (random.usize(1..=ceiling), "chosen at random"),
            &mut Tuning::Model { gain } => self.choose(&curve, limit, gain, now),
        };
        // A long transaction that is preempted goes stale, and looks like a slow one.
        let is_long = |bar: f64| self.cycle.is_some_and(|cycle| cycle > bar);
        let is_limited = self.limiter.never_oversubscribes;
        self.limiter.never_oversubscribes =
            is_long(if is_limited { LONG_CYCLE / 4.0 } else { LONG_CYCLE });
        let reason = if next == limit { "the length of transactions has changed" } else { reason };
        let predicted = Some(curve[next - 1]);
        self.expected = predicted.filter(|_| next != limit);
        self.limiter.set(Choice { at: now, limit: next, reason, measured, predicted }, host)
    }

    /// Whether threads stood still for a reason of their own, such as a barrier or a busy machine.
    /// If that goes on, it is put down to the limit.
    fn is_disturbed(&mut self, window: &Window, predicted: f64) -> bool {
        let is_slow = window.throughput() < DISTURBED * predicted;
        let is_short_handed = (window.present as f64) < DISTURBED * window.limit as f64;
        self.disturbances = if is_slow || is_short_handed { self.disturbances + 1 } else { 0 };
        (1..=MOST_DISTURBANCES).contains(&self.disturbances)
    }

    /// The paper's two tests of its model (sections 5.1 and 5.2).
    fn score(&mut self, limit: usize, predicted: f64, measured: f64, at: Nanos) {
        self.prediction_error.add((predicted / measured - 1.0).abs());
        if let Some(expected) = self.expected.take() {
            self.what_if_error.add((expected / measured - 1.0).abs());
        }
        let (predicted, measured) = (per_second(predicted), per_second(measured));
        self.limiter.log.forecast(Forecast { at, limit, predicted, measured });
    }

    /// The model's best limit, or one about which it may be wrong. Either has to prove itself.
    fn choose(
        &mut self,
        curve: &[f64],
        limit: usize,
        gain: f64,
        now: Nanos,
    ) -> (usize, &'static str) {
        let (best, speed) = (self.limiter.best(curve, limit, gain), curve[limit - 1]);
        if let Some(trial) = self.trial.take().filter(|trial| trial.from <= curve.len()) {
            if curve[trial.from - 1] * (1.0 + gain) >= speed {
                self.budget.lost(now, now - trial.began + CHANGE_OVER, speed / trial.reference);
                // Conflicts that set in will show without a trial. Their end, at a limit of 1, will not.
                if limit == 1 && speed * (1.0 + 3.0 * gain) < trial.reference {
                    self.budget.lost_clearly(now);
                }
                return (trial.from, "the last change was no faster");
            }
            self.budget.won(now);
        }
        let is_settled = self.windows_in_force >= FEWEST_WINDOWS;
        let is_due = |next: &usize| {
            is_settled && self.budget.allows(now, self.stake(curve[next - 1], speed))
        };
        // What is known of the other side of a limit of 1 is old.
        let is_sure = |next: &usize| {
            limit.min(*next) > 1 || is_settled && curve[next - 1] >= CLEAR_GAIN * speed
        };
        let choice = if best != limit {
            Some(best).filter(|best| is_sure(best) || is_due(best))
        } else {
            self.doubt(curve, limit).filter(is_due)
        };
        let is_earned = |next: &usize| *next > limit || is_contended(self.model.conflicts());
        let Some(next) = choice.filter(is_earned) else { return (limit, "") };
        self.trial = Some(Trial { from: limit, began: now, reference: speed });
        let reason = match next {
            _ if next == best => "predicted to be faster",
            1 => "a trial of running alone",
            _ if next < limit => "a trial of fewer threads, since many conflict",
            _ => "a trial of running side by side",
        };
        (next, reason)
    }

    /// The limit that is likeliest to be faster than the model thinks.
    fn doubt(&self, curve: &[f64], limit: usize) -> Option<usize> {
        if limit == 1 {
            return (2..=curve.len()).max_by(|a, b| curve[a - 1].total_cmp(&curve[b - 1]));
        }
        let fewer = limit * 2 / 3;
        if fewer > 1 && self.model.conflicts() > CONTENDED && !self.model.knows(fewer..limit) {
            return Some(fewer);
        }
        (curve[0] * MOST_GAIN_ALONE > curve[limit - 1]).then_some(1)
    }

    /// The time that a trial at this throughput would lose against that `speed`.
    fn stake(&self, throughput: f64, speed: f64) -> f64 {
        // A worse figure is likelier to be out of date than true.
        let throughput = throughput.max(speed / MOST_GAIN_ALONE);
        let to_fill = BRIEF * self.window_commits * LONG_CYCLE.min(1.0 / throughput);
        let length = to_fill.max(FEWEST_COMMITS / throughput).max(BRIEF * SHORTEST_WINDOW);
        (length + CHANGE_OVER as f64) * (1.0 - throughput / speed)
    }

    pub fn figures(&self) -> Figures {
        let errors =
            [("prediction error", self.prediction_error), ("what-if error", self.what_if_error)];
        let measured = errors.into_iter().filter(|(_, error)| error.count > 0.0);
        let mut figures = self.limiter.figures();
        figures.extend(measured.map(|(name, error)| (name, error.value())));
        figures
    }

    pub fn log(&self) -> Log {
        let Tuning::Fixed(limit) = self.tuning else { return self.limiter.account() };
        let (reason, limit) = ("the limit was fixed", limit as f64);
        let inaction = Inaction { reason, measure: "limit", reached: limit, needed: limit };
        self.limiter.log.or_inaction(false, inaction)
    }
}
