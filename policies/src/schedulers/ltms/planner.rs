//! Decides when groups move.
//!
//! Queues cost a hand-over at every barrier, so threads stay with the kernel until there is a reason.
//! A plan that keeps every core busy and brings sharers closer is taken on trust. One that crowds a
//! group onto fewer cores may lose more than it saves, so it gets a trial.

use alloc::collections::BTreeMap;

use super::affinity::{Affinity, Trail};
use super::meter::{Meter, WINDOW, Window};
use super::placement::{Binding, Deal, Placement};
use super::plan::{Survey, width};
use crate::log::{Inaction, Log};
use crate::prelude::*;
use crate::schedulers::parts::{Budget, Figures, LONG_TRANSACTION, is_bogged_down};
use crate::{Host, Nanos, ThreadId, Totals};

/// The time between two surveys, for each thread. It doubles, up to this many times, while nothing
/// comes of them.
const SURVEY_EACH: Nanos = 125_000;
const MOST_DOUBLINGS: u32 = 3;

/// A plan is worth its moves if it leaves at most this share of the sharing between queues.
const WORTHWHILE: f64 = 0.7;

/// From this many times the threshold, conflicts may cost more than a core is worth.
const HEAVY: f64 = 5.0;

/// The speed-up that a trial must show, in this many windows after the one spent on the moves.
const TO_WIN: f64 = 1.12;
const TRIAL_WINDOWS: u32 = 2;

/// A run thrashes once its aborts outnumber its commits by this many.
const THRASHING: u64 = 1000;

/// Another degree of crowding is being tried.
struct Trial {
    began: Nanos,
    /// The windows that have ended.
    windows: u32,
    /// What to go back to.
    crowding: u32,
    queues: Vec<usize>,
}

/// Whether threads are probably preempted with locks held, on which the others then keep aborting.
/// A queue changes hands between transactions, which prevents that.
fn thrashes_on_too_few_cores(host: &dyn Host) -> bool {
    let thrashes = |totals: Totals| totals.aborts > totals.commits + THRASHING;
    host.threads() > host.cores() && thrashes(host.totals())
}

pub struct Planner {
    threshold: f64,
    placement: Placement,
    trails: BTreeMap<ThreadId, Arc<Trail>>,
    /// Those of threads that have left. Many programs register theirs again for each phase.
    old_trails: BTreeMap<ThreadId, Arc<Trail>>,
    /// How often each group's share of the queues is halved.
    crowding: u32,
    /// The other reasons for queues: sharers to keep together, long transactions, and thrashing.
    is_grouped: bool,
    is_slow: bool,
    has_thrashed: bool,
    meter: Meter,
    /// The most conflicts for each commit in a window, since the last survey and ever.
    lately: f64,
    peak: f64,
    survey_at: Nanos,
    idle_surveys: u32,
    surveys: u64,
    /// The most of the sharing between queues that a plan would have removed.
    best_saving: f64,
    budget: Budget,
    trial: Option<Trial>,
    /// Whether the last trial that won was one of more crowding.
    is_narrowing: bool,
}

impl Planner {
    pub fn new(deal: Deal, threshold: f64) -> Planner {
        let mut placement = Placement::new(deal, Binding::Never);
        placement.tells_of_one_queue = true;
        Planner {
            threshold,
            placement,
            trails: BTreeMap::new(),
            old_trails: BTreeMap::new(),
            crowding: 0,
            is_grouped: false,
            is_slow: false,
            has_thrashed: false,
            meter: Meter::default(),
            lately: 0.0,
            peak: 0.0,
            survey_at: 0,
            idle_surveys: 0,
            surveys: 0,
            best_saving: 0.0,
            budget: Budget::default(),
            trial: None,
            is_narrowing: true,
        }
    }

    pub fn join(&mut self, thread: ThreadId, host: &dyn Host) -> Arc<Trail> {
        self.call_off_trial(host);
        self.placement.join(thread, host);
        self.trails
            .entry(thread)
            .or_insert(self.old_trails.remove(&thread).unwrap_or_default())
            .clone()
    }

    pub fn leave(&mut self, thread: ThreadId, host: &dyn Host) {
        self.call_off_trial(host);
        self.old_trails.extend(self.trails.remove_entry(&thread));
        if self.trails.len() < 2 {
            (self.crowding, self.is_grouped) = (0, false);
            self.placement.binding = self.binding();
        }
        self.placement.leave(thread, self.crowding > 0, host);
    }

    /// The threads are about to change, so nothing measured so far compares with what follows.
    fn call_off_trial(&mut self, host: &dyn Host) {
        if let Some(trial) = self.trial.take() {
            self.go_back(trial, "the trial was called off", host);
        }
        self.start_afresh();
    }

    fn binding(&self) -> Binding {
        match (self.crowding > 0 || self.is_grouped, self.is_slow || self.has_thrashed) {
            (true, _) => Binding::Always,
            (false, true) => Binding::WhenCrowded,
            (false, false) => Binding::Never,
        }
    }

    fn carry_out(&mut self, reason: &'static str, host: &dyn Host) {
        self.placement.binding = self.binding();
        self.placement.carry_out(reason, host);
    }

    fn start_afresh(&mut self) {
        (self.meter, self.idle_surveys) = (Meter::default(), 0);
    }

    /// Does whatever is due. Returns the time before which nothing more will be.
    pub fn tick(&mut self, now: Nanos, lock_waits: u64, host: &dyn Host) -> Nanos {
        self.placement.now = now;
        if self.trails.len() < 2 {
            return now + WINDOW;
        }
        let (window, has_ended) = self.meter.read(now, lock_waits, host);
        if !self.is_slow
            && self.trial.is_none()
            && is_bogged_down(window.nanos, window.commits, host)
        {
            self.is_slow = true;
            self.carry_out("transactions are long, and threads outnumber cores", host);
            self.start_afresh();
        } else if !self.has_thrashed && self.trial.is_none() && thrashes_on_too_few_cores(host) {
            self.has_thrashed = true;
            self.carry_out("most attempts abort, and threads outnumber cores", host);
            self.start_afresh();
        } else if has_ended {
            self.budget.earn(window.nanos);
            match self.trial.take() {
                Some(trial) => self.judge(trial, window, host),
                None => self.watch(window, host),
            }
        }
        now + WINDOW
    }

    /// An ordinary window has ended.
    fn watch(&mut self, window: Window, host: &dyn Host) {
        self.meter.remember(window);
        let Window { nanos, commits, .. } = window;
        let conflicts = window.conflicts / commits;
        (self.lately, self.peak) = (self.lately.max(conflicts), self.peak.max(conflicts));
        if self.is_slow && nanos * host.cores() as f64 * 4.0 < LONG_TRANSACTION * commits {
            self.is_slow = false;
            self.carry_out("transactions are short again", host);
        }
        let now = self.placement.now;
        let is_troubled = self.lately >= self.threshold;
        if now < self.survey_at || !is_troubled && self.crowding == 0 {
            return;
        }
        let trails = self.trails.values().map(|trail| &**trail);
        let survey = Survey::new(Affinity::of(trails), self.placement.queues(), host);
        let is_heavy = self.lately >= HEAVY * self.threshold;
        let has_moved =
            self.regroup(&survey, host) || self.start_trial(&survey, is_heavy, nanos, host);
        self.idle_surveys = if has_moved { 0 } else { MOST_DOUBLINGS.min(self.idle_surveys + 1) };
        self.survey_at = now + ((SURVEY_EACH * self.trails.len() as Nanos) << self.idle_surveys);
        (self.surveys, self.lately) = (self.surveys + 1, 0.0);
    }

    fn regroup(&mut self, survey: &Survey, host: &dyn Host) -> bool {
        if !survey.has_groups() && !survey.has_nodes() {
            self.is_grouped = false;
            self.carry_out("there are no groups to keep apart", host);
            return false;
        }
        let plan = survey.plan(self.crowding);
        let before = match self.placement.binds(host) {
            true => survey.traffic(&survey.current),
            false => survey.traffic_by_chance(),
        };
        let left = if before > 0.0 { survey.traffic(&plan) / before } else { 1.0 };
        self.best_saving = self.best_saving.max(1.0 - left);
        let reason = if left <= WORTHWHILE {
            "it shares data with the threads there"
        } else if width(&plan) > width(&survey.current) && self.crowding > 0 {
            "its group can have a queue of its own"
        } else {
            return false;
        };
        self.is_grouped = true;
        self.adopt(survey, &plan, reason, host);
        self.start_afresh();
        true
    }

    /// `window` is how long the last one took.
    fn start_trial(
        &mut self,
        survey: &Survey,
        is_heavy: bool,
        window: f64,
        host: &dyn Host,
    ) -> bool {
        let now = self.placement.now;
        if self.meter.windows < 2 || !self.budget.allows(now, window / 2.0) {
            return false;
        }
        let in_use = width(&survey.current);
        let denser = Some(self.crowding + 1).filter(|_| is_heavy && in_use > 1);
        let denser =
            denser.map(|crowding| (crowding, survey.plan(crowding))).filter(|(_, plan)| {
                let is_calmer = survey.traffic(plan) < survey.traffic(&survey.current) / 2.0;
                width(plan) < in_use || is_calmer
            });
        let sparser =
            self.crowding.checked_sub(1).map(|crowding| (crowding, survey.plan(crowding)));
        let choice = if self.is_narrowing { denser.or(sparser) } else { sparser.or(denser) };
        let Some((crowding, plan)) = choice else { return false };
        if plan == survey.current && self.crowding > 0 {
            self.crowding = crowding;
            self.carry_out("its group fits its share of the cores", host);
            return false;
        }
        self.trial = Some(Trial {
            began: now,
            windows: 0,
            crowding: self.crowding,
            queues: survey.current.clone(),
        });
        let reason = match crowding > self.crowding {
            true => "a trial of its group on fewer cores",
            false => "a trial of its group on more cores",
        };
        self.crowding = crowding;
        self.adopt(survey, &plan, reason, host);
        true
    }

    /// A window of a trial has ended.
    fn judge(&mut self, trial: Trial, window: Window, host: &dyn Host) {
        let now = self.placement.now;
        let is_denser = self.crowding > trial.crowding;
        let speed = self.meter.speed(window, is_denser);
        if trial.windows == 0 || speed >= TO_WIN && trial.windows < TRIAL_WINDOWS {
            self.trial = Some(Trial { windows: trial.windows + 1, ..trial });
            return;
        } else if speed >= TO_WIN {
            self.budget.won(now);
            // The next step may gain as much again, which pays for another survey.
            (self.is_narrowing, self.survey_at) = (is_denser, now);
        } else {
            self.budget.lost(now, now - trial.began, speed);
            self.is_narrowing = !is_denser;
            self.go_back(trial, "the trial was no faster", host);
        }
        self.start_afresh();
    }

    fn go_back(&mut self, trial: Trial, reason: &'static str, host: &dyn Host) {
        self.crowding = trial.crowding;
        for (thread, queue) in self.trails.keys().zip(trial.queues) {
            self.placement.migrate(*thread, queue, None);
        }
        self.carry_out(reason, host);
    }

    fn adopt(&mut self, survey: &Survey, plan: &[usize], reason: &'static str, host: &dyn Host) {
        let ids: Vec<ThreadId> = self.trails.keys().copied().collect();
        for (rank, &queue) in plan.iter().enumerate() {
            let node = host.node_of_core(queue);
            let near = |shares: &dyn Fn(usize) -> bool| {
                survey.affinity.closest(rank, (0..plan.len()).filter(|other| shares(plan[*other])))
            };
            let towards = near(&|other| other == queue)
                .or_else(|| near(&|other| host.node_of_core(other) == node));
            self.placement.migrate(ids[rank], queue, towards.map(|other| ids[other]));
        }
        self.carry_out(reason, host);
    }

    pub fn figures(&self) -> Figures {
        self.placement.figures(self.surveys as f64)
    }

    pub fn log(&self) -> Log {
        let inaction = match self.surveys {
            0 => Inaction {
                reason: "threads conflicted too seldom to be moved",
                measure: "conflicts for each commit",
                reached: self.peak,
                needed: self.threshold,
            },
            _ => Inaction {
                reason: "no other placement kept the threads that share closer together",
                measure: "share of the sharing between queues that a move would save",
                reached: self.best_saving,
                needed: 1.0 - WORTHWHILE,
            },
        };
        self.placement.log.or_inaction(!self.placement.log.entries.is_empty(), inaction)
    }
}
