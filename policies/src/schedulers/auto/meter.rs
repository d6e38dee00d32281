//! Cuts a run into windows of measurement, and marks those that say nothing about the setting.
//!
//! A busy host takes a processor away for milliseconds at a time, far longer than a trial lasts. Such
//! a window shows itself: a core is missing from it, or it ends late.

use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::setting::{NARROW, Setting};
use crate::schedulers::parts::{is_contended, useful_speed_up};
use crate::{Host, Nanos, Totals};

/// A window lasts at least this long. It has at least this many commits, and this many for each
/// running thread.
pub(super) const WINDOW: Nanos = 300_000;
const COMMITS: usize = 48;
const COMMITS_EACH: usize = 3;

/// A window that lasts this many times as long as expected is late, and needs fewer commits.
const LATE: f64 = 3.0;
const LATE_COMMITS: usize = 8;
/// How long late windows, and those that lack a core, go on before they are the new normal.
const LONGEST_LATENESS: f64 = 6e6;
const LONGEST_ABSENCE: f64 = 30e6;

/// What happened over some time.
#[derive(Clone, Copy, Default)]
pub(super) struct Sample {
    pub nanos: f64,
    pub commits: f64,
    pub updates: f64,
    pub aborts: f64,
    pub lock_waits: f64,
}

impl Sample {
    /// Scales this by `weight`, and adds `next`.
    pub fn extend(&mut self, weight: f64, next: Sample) {
        self.nanos = self.nanos * weight + next.nanos;
        self.commits = self.commits * weight + next.commits;
        self.updates = self.updates * weight + next.updates;
        self.aborts = self.aborts * weight + next.aborts;
        self.lock_waits = self.lock_waits * weight + next.lock_waits;
    }

    fn halved(mut self) -> Sample {
        self.extend(0.5, Sample::default());
        self
    }

    pub fn speed(self) -> f64 {
        self.commits / self.nanos.max(1.0)
    }

    pub fn abort_share(self) -> f64 {
        self.aborts / (self.aborts + self.commits).max(1.0)
    }

    /// Whether the threads have hurt each other.
    pub fn is_contended(self) -> bool {
        is_contended((self.aborts + self.lock_waits) / self.commits.max(1.0))
    }

    /// This speed over the other's. `is_narrower` says whether this setting holds more threads back.
    pub fn relative_to(self, other: Sample, is_narrower: bool) -> f64 {
        let counts = |it: Sample| [it.commits, it.updates, it.nanos];
        useful_speed_up(counts(self), counts(other), is_narrower)
    }

    /// The time that would have been saved at the other's speed.
    pub fn loss_against(self, other: Sample) -> f64 {
        (self.nanos * (1.0 - self.relative_to(other, true))).max(0.0)
    }
}

/// What the threads tell of the current window.
#[derive(Default)]
pub(super) struct RollCall {
    /// A bit for each core on which one has run.
    cores: AtomicU64,
    lock_waits: AtomicU64,
}

impl RollCall {
    pub fn answer(&self, core: usize, lock_waits: u64) {
        if lock_waits != 0 {
            self.lock_waits.fetch_add(lock_waits, Relaxed);
        }
        let bit = 1 << (core % 64);
        if self.cores.load(Relaxed) & bit == 0 {
            self.cores.fetch_or(bit, Relaxed);
        }
    }

    fn close(&self) -> usize {
        self.cores.swap(0, Relaxed).count_ones() as usize
    }
}

/// What a window is good for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Quality {
    /// It shows the setting's speed.
    Fair,
    /// A change of setting was taking effect.
    Settling,
    Disturbed,
}

#[derive(Default)]
pub(super) struct Meter {
    start: Option<(Nanos, Totals)>,
    is_settling: bool,
    /// The cores in use when no limit holds threads back.
    usually_present: usize,
    last_present: usize,
    /// For how long windows have lacked one of them, and have been late.
    absence: f64,
    lateness: f64,
}

impl Meter {
    /// Expects this many threads to be busy.
    pub fn expect(&mut self, threads: usize) {
        self.usually_present = threads;
    }

    /// Takes the last window's cores for all that there are, until more show up.
    pub fn accept_absence(&mut self) {
        self.usually_present = self.last_present;
    }

    /// For how long the windows have been disturbed.
    pub fn disturbance(&self) -> f64 {
        self.absence.max(self.lateness)
    }

    /// The setting has just been changed.
    pub fn settle(&mut self) {
        self.is_settling = true;
    }

    /// Drops the window so far.
    pub fn restart(&mut self) {
        self.start = None;
    }

    /// The window so far.
    fn progress(&mut self, now: Nanos, totals: Totals) -> Sample {
        let (start, before) = *self.start.get_or_insert((now, totals));
        Sample {
            nanos: now.saturating_sub(start) as f64,
            commits: totals.commits.saturating_sub(before.commits) as f64,
            updates: totals.updates.saturating_sub(before.updates) as f64,
            aborts: totals.aborts.saturating_sub(before.aborts) as f64,
            lock_waits: 0.0,
        }
    }

    /// The time before which the window cannot end.
    pub fn due(&self) -> Nanos {
        self.start.map_or(0, |(start, _)| start + WINDOW / if self.is_settling { 4 } else { 1 })
    }

    /// How long a window lasts at this speed.
    pub fn length(setting: Setting, speed: f64, host: &dyn Host) -> f64 {
        (WINDOW as f64).max(least_commits(setting, host) as f64 / speed)
    }

    /// Ends the window, if it is complete. `usual` is a recent sample of the same program.
    pub fn read(
        &mut self,
        (now, totals): (Nanos, Totals),
        running: Setting,
        usual: Sample,
        roll_call: &RollCall,
        host: &dyn Host,
    ) -> Option<(Sample, Quality)> {
        let mut sample = self.progress(now, totals);
        let commits = match self.is_settling && host.path() == running.path {
            true => running.width(host).max(4),
            false => least_commits(running, host),
        };
        let is_late = sample.nanos > LATE * Meter::length(running, usual.speed(), host);
        let commits = if is_late { commits.min(LATE_COMMITS) } else { commits };
        if now < self.due() || sample.commits < commits as f64 {
            return None;
        }
        self.start = Some((now, totals));
        let present = roll_call.close();
        sample.lock_waits = roll_call.lock_waits.swap(0, Relaxed) as f64;
        if core::mem::take(&mut self.is_settling) {
            // A change waits for a core that has been taken away, whose own share is lost anyway.
            return Some((if is_late { sample.halved() } else { sample }, Quality::Settling));
        }
        Some((sample, self.grade(sample, present, is_late, running, host)))
    }

    fn grade(
        &mut self,
        window: Sample,
        present: usize,
        is_late: bool,
        running: Setting,
        host: &dyn Host,
    ) -> Quality {
        (self.usually_present, self.last_present) = (self.usually_present.max(present), present);
        let expected = self.usually_present.min(running.seats()).min(host.cores());
        // Among many cores one that is missing matters little, and one usually is.
        let is_narrow = running.width(host) <= NARROW;
        let absence =
            if is_narrow && present < expected { self.absence + window.nanos } else { 0.0 };
        let lateness = if is_narrow && is_late { self.lateness + window.nanos } else { 0.0 };
        (self.absence, self.lateness) = (absence, lateness);
        if absence > LONGEST_ABSENCE {
            self.accept_absence();
        }
        let is_within = |time: f64, longest: f64| time > 0.0 && time <= longest;
        match is_within(absence, LONGEST_ABSENCE) || is_within(lateness, LONGEST_LATENESS) {
            true => Quality::Disturbed,
            false => Quality::Fair,
        }
    }
}

fn least_commits(setting: Setting, host: &dyn Host) -> usize {
    COMMITS.max(COMMITS_EACH * setting.width(host))
}
