//! Runs the best setting known, and now and then gives another a short trial.
//!
//! A trial costs the commits that it loses. Those are paid for from a credit that grows with time,
//! so exploring never takes more than [`EXPLORING_SHARE`] of a run, beyond a small opening grant.
//! A move that loses is tried again ever more rarely, until the workload changes.

use super::descent::{Descent, NARROW, Progress};
use super::duel::{Duel, Sample, Verdict};
use super::setting::{Move, Setting};
use crate::sched::{Host, Nanos, Path, Totals};
use crate::tx::paths::WARM_UP;

/// The share of the run that trials may cost.
const EXPLORING_SHARE: f64 = 0.015;
/// The credit at the start, and the most that can be saved up, in nanoseconds.
const OPENING_CREDIT: f64 = 600e3;
const MAX_CREDIT: f64 = 200e6;

/// A window of measurement lasts at least this long, and has at least this many commits.
const WINDOW: Nanos = 300_000;
const WINDOW_COMMITS: u64 = 48;
/// The weight of the past in the incumbent's speed, for each window.
const MEMORY: f64 = 0.875;
/// A speed that has changed by this factor marks a new phase.
const NEW_PHASE: f64 = 1.5;

/// The wait before a losing move's next trial, in windows. It grows with each loss.
const FIRST_REST: u32 = 16;
const LONGEST_REST: u32 = 1024;

/// The time for each commit on each core from which transactions count as long.
const LONG_TRANSACTION: f64 = 250e3;

/// The windows between two descents, and before a wide machine's first trial, which costs it most.
const DESCENT_REST: u64 = 512;
const WIDE_PATIENCE: u64 = 16;

/// After this many windows with one thread registered, no trial is needed.
const LONELY_WINDOWS: u32 = 8;

/// What is known about a [`Move`].
#[derive(Clone, Copy, Default)]
struct Record {
    /// The window from which it may be tried.
    due: u64,
    rest: u32,
}

struct Trial {
    /// The index of its move.
    index: usize,
    duel: Duel,
    /// Everything since it began, with the time that the changes took.
    whole: Sample,
}

pub(super) struct Governor {
    fixed_limit: Option<usize>,
    incumbent: Setting,
    /// The incumbent's recent windows.
    recent: Sample,
    /// Its windows since it last took over or came back.
    tenure: u32,
    /// Its speed when the current phase was recognised.
    phase_speed: f64,
    trial: Option<Trial>,
    descent: Option<Descent>,
    /// The window from which there may be another.
    descent_due: u64,
    /// A change of setting is taking effect, so the window in progress says nothing about speed.
    is_settling: bool,
    window_start: Option<(Nanos, Totals)>,
    windows: u64,
    records: [Record; Move::ALL.len()],
    /// The move back to the setting that was last deposed, until it has been tried.
    return_match: Option<usize>,
    credit: f64,
    has_been_crowded: bool,
    lonely_windows: u32,
    trials: u64,
    switches: u64,
    nanos_governed: f64,
    nanos_lost: f64,
}

impl Governor {
    pub fn new(fixed_limit: Option<usize>) -> Governor {
        Governor {
            fixed_limit,
            incumbent: Setting { path: Path::Software, limit: fixed_limit },
            recent: Sample::default(),
            tenure: 0,
            phase_speed: 0.0,
            trial: None,
            descent: None,
            descent_due: 0,
            is_settling: false,
            window_start: None,
            windows: 0,
            records: Default::default(),
            return_match: None,
            credit: OPENING_CREDIT,
            has_been_crowded: false,
            lonely_windows: 0,
            trials: 0,
            switches: 0,
            nanos_governed: 0.0,
            nanos_lost: 0.0,
        }
    }

    pub fn thread_joined(&mut self, host: &dyn Host) {
        let is_crowded = host.threads() > 1;
        let was_lonely = !self.has_been_crowded || self.lonely_windows >= LONELY_WINDOWS;
        if is_crowded && was_lonely {
            // What was learnt with one thread says nothing about several.
            self.take_over(Setting { path: Path::Software, limit: self.fixed_limit }, host);
            self.records = Default::default();
            (self.has_been_crowded, self.lonely_windows, self.window_start) = (true, 0, None);
        } else if self.trial.is_none() && self.descent.is_none() {
            self.incumbent.apply(host);
        }
    }

    /// Does whatever is due. Returns the time before which nothing more will be.
    pub fn tick(&mut self, now: Nanos, host: &dyn Host) -> Nanos {
        let totals = host.totals();
        if !self.has_been_crowded {
            if totals.commits < WARM_UP {
                return now;
            }
            self.go_solo(host);
            return now + WINDOW;
        }
        let (start, before) = *self.window_start.get_or_insert((now, totals));
        let sample = Sample {
            nanos: now.saturating_sub(start) as f64,
            commits: totals.commits.saturating_sub(before.commits) as f64,
            updates: totals.updates.saturating_sub(before.updates) as f64,
            aborts: totals.aborts.saturating_sub(before.aborts) as f64,
        };
        if self.should_stop_preemption(sample, host) {
            self.take_over(Setting { path: Path::Software, limit: Some(host.cores()) }, host);
        }
        let (least_time, least_commits) =
            if self.is_settling { (WINDOW / 4, 4) } else { (WINDOW, WINDOW_COMMITS) };
        if now < start + least_time || sample.commits < least_commits as f64 {
            return start + least_time;
        }
        self.window_start = Some((now, totals));
        self.nanos_governed += sample.nanos;
        self.credit = (self.credit + EXPLORING_SHARE * sample.nanos).min(MAX_CREDIT);
        if let Some(trial) = &mut self.trial {
            trial.whole.extend(1.0, sample);
        }
        if !std::mem::take(&mut self.is_settling) {
            match self.trial.take() {
                Some(trial) => self.judge(trial, sample, host),
                None if self.descent.is_some() => self.descend(sample, host),
                None => self.govern(sample, host),
            }
        }
        now + if self.is_settling { WINDOW / 4 } else { WINDOW }
    }

    /// Long transactions leave no credit for trials. But with more threads than cores they are
    /// preempted half-way and go stale, so it is safe to guess that one for each core is better.
    fn should_stop_preemption(&self, window: Sample, host: &dyn Host) -> bool {
        let cores = host.cores();
        self.trial.is_none()
            && self.incumbent == Setting { path: Path::Software, limit: None }
            && host.threads() > cores
            && self.recent.commits == 0.0
            && window.nanos * cores as f64 > LONG_TRANSACTION * window.commits.max(16.0)
    }

    fn go_solo(&mut self, host: &dyn Host) {
        if self.incumbent != Setting::SOLO && host.offers(Path::Solo) {
            self.take_over(Setting::SOLO, host);
        }
    }

    /// Makes a setting the incumbent, with nothing known about it.
    fn take_over(&mut self, setting: Setting, host: &dyn Host) {
        self.switches += u64::from(setting != self.incumbent);
        (self.incumbent, self.trial, self.descent) = (setting, None, None);
        (self.recent, self.phase_speed) = (Sample::default(), 0.0);
        self.resume(host);
    }

    fn resume(&mut self, host: &dyn Host) {
        self.incumbent.apply(host);
        (self.is_settling, self.tenure) = (true, 0);
    }

    /// A window of the incumbent's has ended.
    fn govern(&mut self, sample: Sample, host: &dyn Host) {
        self.windows += 1;
        self.tenure += 1;
        self.recent.extend(MEMORY, sample);
        self.lonely_windows = if host.threads() == 1 { self.lonely_windows + 1 } else { 0 };
        if self.lonely_windows >= LONELY_WINDOWS {
            return self.go_solo(host);
        }
        if !(1.0 / NEW_PHASE..NEW_PHASE).contains(&(self.recent.speed() / self.phase_speed)) {
            self.phase_speed = self.recent.speed();
            for record in &mut self.records {
                record.rest /= 4;
                record.due = record.due.min(self.windows + u64::from(record.rest));
            }
        }
        if self.fixed_limit.is_none() && self.windows >= self.descent_due {
            self.descent = Descent::begin(self.incumbent, sample, host);
        }
        let is_too_early = self.incumbent.width(host) > NARROW && self.windows < WIDE_PATIENCE;
        if self.descent.is_some() || is_too_early {
            return;
        }
        // A bad trial loses about one window.
        if self.tenure >= 3 {
            self.start_trial(self.credit >= sample.nanos.min(self.window_length()), host);
        }
    }

    /// A window of a descent has ended.
    fn descend(&mut self, sample: Sample, host: &dyn Host) {
        match self.descent.as_mut().map(|descent| descent.add_window(sample, host)) {
            Some(Progress::Try(setting)) => {
                setting.apply(host);
                self.is_settling = true;
            }
            Some(Progress::Settle(setting)) => {
                self.descent_due = self.windows + DESCENT_REST;
                self.take_over(setting, host);
                // What is left to find out lies between its steps, so those trials come first.
                for (index, step) in Move::ALL.iter().enumerate() {
                    if !matches!(step, Move::Fewer | Move::More) {
                        self.rest(index, 2);
                    }
                }
            }
            Some(Progress::Measuring) | None => {}
        }
    }

    fn window_length(&self) -> f64 {
        (WINDOW as f64).max(WINDOW_COMMITS as f64 / self.recent.speed())
    }

    /// Tries the move that has been due for longest. Only a return match may go on credit: a wrong
    /// switch costs far more than a trial.
    fn start_trial(&mut self, is_affordable: bool, host: &dyn Host) {
        let abort_share = self.recent.aborts / (self.recent.aborts + self.recent.commits);
        let due = Move::ALL.iter().enumerate().filter(|(index, _)| {
            self.records[*index].due <= self.windows
                && (is_affordable || self.return_match == Some(*index))
        });
        let targets = due.filter_map(|(index, step)| {
            Some((index, step.target(self.incumbent, abort_share, self.fixed_limit, host)?))
        });
        if let Some((index, setting)) = targets.min_by_key(|(index, _)| self.records[*index].due) {
            setting.apply(host);
            self.is_settling = true;
            self.trials += 1;
            self.return_match.take_if(|owed| *owed == index);
            let duel = Duel::new(setting, self.incumbent, self.recent);
            self.trial = Some(Trial { index, duel, whole: Sample::default() });
        }
    }

    /// A window of a trial has ended.
    fn judge(&mut self, mut trial: Trial, sample: Sample, host: &dyn Host) {
        let is_in_force = host.path() == trial.duel.running().path;
        let verdict = if is_in_force { trial.duel.add_window(sample) } else { Verdict::Lost };
        match verdict {
            Verdict::Continue => self.trial = Some(trial),
            Verdict::Switch(setting) => {
                setting.apply(host);
                (self.is_settling, self.trial) = (true, Some(trial));
            }
            Verdict::Won => {
                // The loser may have met a bad moment, so it gets a return match.
                let way_back =
                    Move::ALL.iter().position(|step| *step == Move::To(self.incumbent.path));
                self.return_match = way_back;
                if let Some(index) = way_back {
                    self.rest(index, 2);
                }
                self.records[trial.index] =
                    Record { due: 0, rest: self.records[trial.index].rest / 2 };
                self.take_over(trial.duel.challenger, host);
                (self.recent, self.phase_speed) = (trial.duel.showing, trial.duel.showing.speed());
            }
            Verdict::Lost => {
                let lost =
                    trial.whole.nanos * (1.0 - trial.whole.relative_to(trial.duel.reference));
                self.credit -= lost.max(0.0);
                self.nanos_lost += lost.max(0.0);
                self.rest(trial.index, if trial.duel.was_close() { 2 } else { 4 });
                self.resume(host);
            }
        }
    }

    /// Puts a move's next trial off, for `factor` times as long as last time.
    fn rest(&mut self, index: usize, factor: u32) {
        let rest = (factor * self.records[index].rest).clamp(FIRST_REST, LONGEST_REST);
        self.records[index] = Record { due: self.windows + u64::from(rest), rest };
    }

    pub fn report(&self) -> Vec<(&'static str, f64)> {
        let limit = if self.incumbent.path == Path::Solo { Some(1) } else { self.incumbent.limit };
        let mut report = vec![
            ("trials", self.trials as f64),
            ("switches", self.switches as f64),
            ("exploring_percent", 100.0 * self.nanos_lost / self.nanos_governed.max(1.0)),
        ];
        report.extend(limit.map(|limit| ("final_limit", limit as f64)));
        report
    }
}
