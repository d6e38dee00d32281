//! Runs the best setting known, and now and then gives another a short trial.
//!
//! Threads start side by side, and are held back only while they conflict.
//!
//! A trial costs the commits that it loses. Those are paid for from a credit that grows with time,
//! so exploring never takes more than [`EXPLORING_SHARE`] of a run, beyond a few milliseconds.

use super::descent::{Descent, Progress};
use super::duel::{Duel, Verdict};
use super::fixtures::Fixtures;
use super::meter::{Meter, Quality, RollCall, Sample, WINDOW};
use super::setting::{Move, NARROW, Setting};
use crate::log::{Change, Inaction, Log};
use crate::prelude::*;
use crate::schedulers::parts::{over_a_rotation, per_second};
use crate::{Host, Nanos, Path};

/// The share of the run that trials may cost.
const EXPLORING_SHARE: f64 = 0.015;
/// The credit at the start, and the most that can be saved up, in nanoseconds.
const OPENING_CREDIT: f64 = 1.2e6;
const MAX_CREDIT: f64 = 200e6;
/// A trial pays at most this many times its stake. The rest is put down to a busy machine.
const MOST_STAKES: f64 = 3.0;
/// What a deposed setting may borrow, since a wrong switch costs far more than a trial.
const OVERDRAFT: f64 = 4e6;

/// The weight of the past in the incumbent's speed, for each window.
const MEMORY: f64 = 0.875;
/// A speed that has changed by this factor marks a new phase.
const NEW_PHASE: f64 = 1.5;

/// The windows before a wide machine's first trial, which costs it most.
const WIDE_PATIENCE: u64 = 16;

/// A disturbance of this length ends a trial.
const CALL_OFF: f64 = 3.5e6;

/// What the setting in force is for.
enum Activity {
    Governing,
    Trying(Trial),
    Descending(Descent),
}

struct Trial {
    step: Move,
    duel: Duel,
    /// Everything since it began, with the time that the changes took.
    whole: Sample,
}

pub(super) struct Governor {
    fixed_limit: Option<usize>,
    incumbent: Setting,
    /// The incumbent's recent windows.
    recent: Sample,
    /// Its windows over the time in which every thread has had a core, if they must take turns.
    rotation: Sample,
    /// Its windows since it last took over or came back.
    windows_in_force: u32,
    /// Whether it came back from a trial.
    is_returning: bool,
    /// Its speed when the current phase was recognised.
    phase_speed: f64,
    activity: Activity,
    meter: Meter,
    fixtures: Fixtures,
    credit: f64,
    /// What the latest trial can still be charged.
    liability: f64,
    trials: u64,
    switches: u64,
    nanos_governed: f64,
    nanos_lost: f64,
    /// The time of the latest tick.
    now: Nanos,
    log: Log,
    /// The best that a challenger has done in losing.
    nearest: f64,
}

impl Governor {
    pub fn new(fixed_limit: Option<usize>) -> Governor {
        Governor {
            fixed_limit,
            incumbent: Setting { path: Path::Software, limit: fixed_limit },
            recent: Sample::default(),
            rotation: Sample::default(),
            windows_in_force: 0,
            is_returning: false,
            phase_speed: 0.0,
            activity: Activity::Governing,
            meter: Meter::default(),
            fixtures: Fixtures::default(),
            credit: OPENING_CREDIT,
            liability: 0.0,
            trials: 0,
            switches: 0,
            nanos_governed: 0.0,
            nanos_lost: 0.0,
            now: 0,
            log: Log::default(),
            nearest: 0.0,
        }
    }

    pub fn thread_joined(&mut self, host: &dyn Host) {
        self.meter.expect(host.threads());
        self.running().apply(host);
    }

    /// Does whatever is due. Returns the time before which nothing more will be.
    pub fn tick(&mut self, now: Nanos, roll_call: &RollCall, host: &dyn Host) -> Nanos {
        self.now = now;
        if host.threads() == 1 {
            // It runs solo, which says nothing about the setting.
            self.meter.restart();
            return now + 16 * WINDOW;
        }
        let totals = host.totals();
        let reading = self.meter.read((now, totals), self.running(), self.recent, roll_call, host);
        if let Some((window, quality)) = reading {
            self.nanos_governed += window.nanos;
            self.credit = (self.credit + EXPLORING_SHARE * window.nanos).min(MAX_CREDIT);
            self.activity = self.react(window, quality, host);
        }
        self.meter.due()
    }

    /// A window has ended. Returns what the next one is for.
    fn react(&mut self, window: Sample, quality: Quality, host: &dyn Host) -> Activity {
        match (core::mem::replace(&mut self.activity, Activity::Governing), quality) {
            (Activity::Governing, Quality::Fair) => self.govern(window, host),
            (Activity::Descending(descent), Quality::Fair) => self.descend(descent, window, host),
            (Activity::Trying(trial), _) => self.judge(trial, window, quality, host),
            // The way back from a lost trial is part of its cost.
            (Activity::Governing, Quality::Settling) if self.is_returning => {
                self.pay(window.loss_against(self.recent));
                Activity::Governing
            }
            (activity, _) => activity,
        }
    }

    fn running(&self) -> Setting {
        match &self.activity {
            Activity::Governing => self.incumbent,
            Activity::Trying(trial) => trial.duel.running(),
            Activity::Descending(descent) => descent.running(),
        }
    }

    /// Makes a setting the incumbent, with nothing known about it but its `showing` in a trial.
    fn take_over(
        &mut self,
        setting: Setting,
        showing: Option<Sample>,
        reason: &'static str,
        host: &dyn Host,
    ) {
        if setting != self.incumbent {
            self.switches += 1;
            self.record(setting, showing, reason);
        }
        (self.incumbent, self.recent) = (setting, showing.unwrap_or_default());
        (self.phase_speed, self.rotation) = (self.recent.speed(), Sample::default());
        self.resume(host);
    }

    fn record(&mut self, to: Setting, showing: Option<Sample>, reason: &'static str) {
        let change = Change::Limit {
            limit: Some(to.seats()).filter(|&seats| seats != usize::MAX),
            path: Some(to.path),
            before: (self.recent.commits > 0.0).then(|| per_second(self.recent.speed())),
            predicted: showing.map(|showing| per_second(showing.speed())),
            measured: None,
        };
        self.log.push(self.now, change, reason);
    }

    fn resume(&mut self, host: &dyn Host) {
        (self.activity, self.windows_in_force, self.is_returning) = (Activity::Governing, 0, false);
        self.change_to(self.incumbent, host);
    }

    fn change_to(&mut self, setting: Setting, host: &dyn Host) {
        setting.apply(host);
        self.meter.settle();
    }

    fn pay(&mut self, nanos: f64) {
        self.credit -= nanos.min(self.liability);
        self.liability -= nanos.min(self.liability);
        self.nanos_lost += nanos;
    }

    /// A window of the incumbent's has ended.
    fn govern(&mut self, window: Sample, host: &dyn Host) -> Activity {
        self.fixtures.pass_window();
        self.windows_in_force += 1;
        self.log.measured(per_second(window.speed()));
        self.recent.extend(MEMORY, window);
        self.rotation.extend(over_a_rotation(window.nanos, host), window);
        if !host.offers(self.incumbent.path) {
            let reason = "the program did something that the path does not allow";
            self.take_over(Setting { path: Path::Software, ..self.incumbent }, None, reason, host);
            return Activity::Governing;
        }
        if !(1.0 / NEW_PHASE..NEW_PHASE).contains(&(self.recent.speed() / self.phase_speed)) {
            self.phase_speed = self.recent.speed();
            self.fixtures.bring_forward();
        }
        let windows = self.fixtures.windows();
        if self.fixed_limit.is_none()
            && self.fixtures.is_descent_due()
            && let Some(descent) =
                Descent::begin(self.incumbent, self.recent, self.windows_in_force, host)
        {
            self.change_to(descent.running(), host);
            return Activity::Descending(descent);
        }
        let is_too_early = self.incumbent.width(host) > NARROW && windows < WIDE_PATIENCE;
        if self.windows_in_force < 3 || is_too_early {
            return Activity::Governing;
        }
        self.start_trial(host).map_or(Activity::Governing, Activity::Trying)
    }

    /// A window of a descent has ended.
    fn descend(&mut self, mut descent: Descent, window: Sample, host: &dyn Host) -> Activity {
        match descent.add_window(window, host) {
            Progress::Measuring => {}
            Progress::Moved => self.change_to(descent.running(), host),
            Progress::Settle(setting) => {
                self.fixtures.descended();
                self.take_over(setting, None, "the fastest limit in a descent", host);
                return Activity::Governing;
            }
        }
        Activity::Descending(descent)
    }

    /// What a bad trial is likely to lose: a window, and more when it stops many threads.
    fn stake(&self, challenger: Setting, host: &dyn Host) -> f64 {
        let width = self.incumbent.width(host);
        let stops_all = challenger.path != self.incumbent.path && width > NARROW;
        let windows = if stops_all { width.min(8) } else { 1 };
        windows as f64 * Meter::length(self.incumbent, self.recent.speed(), host)
    }

    fn start_trial(&mut self, host: &dyn Host) -> Option<Trial> {
        let (step, setting) = self.fixtures.next(|step, is_way_back| {
            let to =
                step.target(self.incumbent, self.recent.abort_share(), self.fixed_limit, host)?;
            let funds = self.credit + if is_way_back { OVERDRAFT } else { 0.0 };
            let is_earned = self.recent.is_contended() || !to.is_narrower_than(self.incumbent);
            (is_earned && funds >= self.stake(to, host)).then_some(to)
        })?;
        self.change_to(setting, host);
        self.trials += 1;
        self.liability = MOST_STAKES * self.stake(setting, host);
        let duel = Duel::new(setting, self.incumbent, self.recent);
        Some(Trial { step, duel, whole: Sample::default() })
    }

    /// A window of a trial has ended.
    fn judge(
        &mut self,
        mut trial: Trial,
        window: Sample,
        quality: Quality,
        host: &dyn Host,
    ) -> Activity {
        if quality != Quality::Disturbed {
            trial.whole.extend(1.0, window);
        }
        let is_challenger = trial.duel.running() != self.incumbent;
        let mut is_called_off = false;
        let verdict = match quality {
            Quality::Fair if is_challenger && trial.duel.frees(window) => Verdict::Won,
            Quality::Fair => trial.duel.add_window(window),
            Quality::Disturbed if is_challenger && self.meter.disturbance() > CALL_OFF => {
                // It may be the cause, as a limit is that leaves a core idle, so it pays for half.
                self.meter.accept_absence();
                self.pay(self.meter.disturbance() / 2.0);
                is_called_off = true;
                Verdict::Lost
            }
            Quality::Disturbed | Quality::Settling => Verdict::Continue,
        };
        // A duel sees only the few threads that have the cores, and they may be the worst pair.
        let is_fluke = verdict == Verdict::Won
            && trial.duel.is_narrower
            && host.threads() > host.cores()
            && trial.duel.showing.relative_to(self.rotation, true) < 1.0;
        match if is_fluke { Verdict::Lost } else { verdict } {
            Verdict::Continue => return Activity::Trying(trial),
            Verdict::Switch(setting) => {
                self.change_to(setting, host);
                return Activity::Trying(trial);
            }
            Verdict::Won => {
                self.fixtures.won(trial.step, trial.step.way_back(self.incumbent));
                let Duel { challenger, showing, .. } = trial.duel;
                self.take_over(challenger, Some(showing), "it won a trial", host);
            }
            Verdict::Lost => {
                self.pay(trial.whole.loss_against(trial.duel.reference));
                self.nearest = self.nearest.max(trial.duel.advantage());
                self.fixtures.put_off(trial.step, !is_called_off && trial.duel.was_close());
                self.resume(host);
                self.is_returning = true;
            }
        }
        Activity::Governing
    }

    pub fn log(&self) -> Log {
        let reason = match self.trials {
            0 => "threads conflicted too seldom, or too briefly, for a trial",
            _ => "no other setting won its trial",
        };
        let inaction = Inaction {
            reason,
            measure: "speed-up in a trial",
            reached: self.nearest,
            needed: Duel::LEAST_WIN,
        };
        self.log.or_inaction(!self.log.entries.is_empty(), inaction)
    }

    pub fn report(&self) -> Vec<(&'static str, f64)> {
        let limit = Some(self.incumbent.seats()).filter(|&seats| seats != usize::MAX);
        let mut report = vec![
            ("trials", self.trials as f64),
            ("switches", self.switches as f64),
            ("exploring_percent", 100.0 * self.nanos_lost / self.nanos_governed.max(1.0)),
        ];
        report.extend(limit.map(|limit| ("final_limit", limit as f64)));
        report
    }
}
