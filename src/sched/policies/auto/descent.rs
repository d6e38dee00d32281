//! Finds the region of the best limit on a wide machine, by halving the limit while threads abort.
//!
//! Duels move the limit a third at a time and take several milliseconds each, which is too slow a
//! way down from 64 threads. A descent measures each limit once, and duels refine its result.

use super::duel::Sample;
use super::setting::Setting;
use crate::sched::{Host, Path};

/// With this many threads running or fewer, duels are quick enough.
pub(super) const NARROW: usize = 4;

/// Below this share of aborted attempts, fewer threads have nothing to gain.
const CONTENDED: f64 = 0.04;
/// The windows that measure a limit.
const WINDOWS: u32 = 2;
/// The descent ends at a speed below this share of the best, which noise does not explain.
const FALLEN: f64 = 0.85;

/// What to do after a window.
pub(super) enum Progress {
    Measuring,
    Try(Setting),
    Settle(Setting),
}

pub(super) struct Descent {
    current: Setting,
    measured: Sample,
    windows: u32,
    best: (Setting, f64),
}

fn is_contended(sample: Sample) -> bool {
    sample.aborts >= CONTENDED * (sample.aborts + sample.commits)
}

impl Descent {
    /// A descent from the setting in force, if the last window calls for one.
    pub fn begin(current: Setting, window: Sample, host: &dyn Host) -> Option<Descent> {
        let is_wide = current.path == Path::Software && current.width(host) > NARROW;
        let descent = Descent { current, measured: window, windows: 1, best: (current, 0.0) };
        (is_wide && is_contended(window)).then_some(descent)
    }

    pub fn add_window(&mut self, window: Sample, host: &dyn Host) -> Progress {
        self.measured.extend(1.0, window);
        self.windows += 1;
        if self.windows < WINDOWS {
            return Progress::Measuring;
        }
        let (measured, width) = (std::mem::take(&mut self.measured), self.current.width(host));
        if measured.speed() > self.best.1 {
            self.best = (self.current, measured.speed());
        }
        if !is_contended(measured) || measured.speed() < FALLEN * self.best.1 || width < NARROW {
            return Progress::Settle(self.best.0);
        }
        (self.current.limit, self.windows) = (Some(width / 2), 0);
        Progress::Try(self.current)
    }
}
