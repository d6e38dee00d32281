//! Finds the region of the best limit on a wide machine, by halving the limit while threads abort.
//!
//! Duels move the limit a third at a time and take several milliseconds each, which is too slow a
//! way down from 64 threads. A descent measures each limit once, and duels refine its result.

use super::meter::Sample;
use super::setting::{NARROW, Setting};
use crate::{Host, Path};

/// Below this share of aborted attempts, fewer threads have nothing to gain.
const CONTENDED: f64 = 0.04;
/// Above this share, a limit is not worth measuring for long.
const THRASHING: f64 = 0.45;
/// Otherwise it gets at least this many windows, and this many commits for each thread.
const WINDOWS: u32 = 3;
const COMMITS_EACH: f64 = 32.0;
/// The descent ends at a speed below this share of the best, which noise does not explain.
const FALLEN: f64 = 0.8;
/// A limit beats a higher one at this share of its speed. Contention comes in storms, so a short
/// measurement flatters the higher limit.
const GOOD_ENOUGH: f64 = 0.93;

/// The setting in force has been measured for longer, so the first step must really beat it.
const INCUMBENT_BONUS: f64 = 1.15;

/// What to do after a window.
pub(super) enum Progress {
    Measuring,
    /// Run the next limit.
    Moved,
    Settle(Setting),
}

pub(super) struct Descent {
    current: Setting,
    measured: Sample,
    windows: u32,
    choice: Setting,
    top_speed: f64,
}

impl Descent {
    /// A descent from the setting in force, if its `recent` windows, this many, call for one.
    pub fn begin(from: Setting, recent: Sample, windows: u32, host: &dyn Host) -> Option<Descent> {
        let (width, aborts) = (from.width(host), recent.abort_share());
        let is_wide = from.path == Path::Software && width > NARROW;
        let is_measured = windows > WINDOWS;
        let is_due = aborts > THRASHING || is_measured && aborts >= CONTENDED;
        (is_wide && is_due).then_some(Descent {
            current: Setting { limit: Some(width / 2), ..from },
            measured: Sample::default(),
            windows: 0,
            choice: from,
            // The first moments are fast, before the threads have met.
            top_speed: if is_measured { INCUMBENT_BONUS * recent.speed() } else { 0.0 },
        })
    }

    /// The setting that should be running.
    pub fn running(&self) -> Setting {
        self.current
    }

    pub fn add_window(&mut self, window: Sample, host: &dyn Host) -> Progress {
        self.measured.extend(1.0, window);
        self.windows += 1;
        let (width, aborts) = (self.current.width(host), self.measured.abort_share());
        let share = self.measured.speed() / self.top_speed;
        let is_contended = aborts >= CONTENDED;
        let has_commits = self.measured.commits >= COMMITS_EACH * width as f64;
        let is_enough = self.windows >= WINDOWS && has_commits;
        let is_clear = if share < FALLEN { !is_contended } else { aborts > THRASHING };
        if !is_enough && !is_clear {
            return Progress::Measuring;
        } else if has_commits {
            self.top_speed = self.top_speed.max(self.measured.speed());
        }
        if share >= GOOD_ENOUGH || !has_commits && is_contended {
            self.choice = self.current;
        }
        if !is_contended || share < FALLEN || width < NARROW {
            return Progress::Settle(self.choice);
        }
        (self.current.limit, self.measured, self.windows) = (Some(width / 2), Sample::default(), 0);
        Progress::Moved
    }
}
