//! Cuts a run into windows, and keeps the usual throughput.

use crate::schedulers::parts::{is_pause, useful_speed_up};
use crate::{Host, Nanos};

/// A window lasts at least this long, and has at least this many commits and conflicts.
pub const WINDOW: Nanos = 1_000_000;
const FEWEST_EVENTS: f64 = 64.0;

/// The weight of the past in the usual throughput, for each window.
const MEMORY: f64 = 0.75;

/// What all threads did over some time, or since the start.
#[derive(Clone, Copy, Default)]
pub struct Window {
    pub nanos: f64,
    pub commits: f64,
    pub updates: f64,
    pub conflicts: f64,
}

#[derive(Default)]
pub struct Meter {
    opening: Option<Window>,
    /// The last reading, and whether a pause has made this window start again.
    read_at: Nanos,
    has_paused: bool,
    /// The windows that were remembered, and their number.
    usual: Window,
    pub windows: u32,
}

impl Meter {
    /// The window so far, and whether it has ended.
    pub fn read(&mut self, now: Nanos, lock_waits: u64, host: &dyn Host) -> (Window, bool) {
        // A reading is due every `WINDOW`, so the rest was silence.
        let silence = now.saturating_sub(core::mem::replace(&mut self.read_at, now) + WINDOW);
        let cycle = self.usual.nanos * host.cores() as f64 / self.usual.commits.max(1.0);
        if self.windows > 0 && !self.has_paused && is_pause(silence, cycle) {
            (self.opening, self.has_paused) = (None, true);
        }
        let totals = host.totals();
        let conflicts = (totals.aborts + lock_waits) as f64;
        let (commits, updates) = (totals.commits as f64, totals.updates as f64);
        let end = Window { nanos: now as f64, commits, updates, conflicts };
        let start = *self.opening.get_or_insert(end);
        let window = Window {
            nanos: end.nanos - start.nanos,
            commits: (end.commits - start.commits).max(1.0),
            updates: (end.updates - start.updates).max(0.0),
            conflicts: (end.conflicts - start.conflicts).max(0.0),
        };
        let has_ended =
            window.nanos >= WINDOW as f64 && window.commits + window.conflicts >= FEWEST_EVENTS;
        if has_ended {
            (self.opening, self.has_paused) = (Some(end), false);
        }
        (window, has_ended)
    }

    /// Counts a window towards the usual throughput.
    pub fn remember(&mut self, window: Window) {
        self.usual.nanos = self.usual.nanos * MEMORY + window.nanos;
        self.usual.commits = self.usual.commits * MEMORY + window.commits;
        self.usual.updates = self.usual.updates * MEMORY + window.updates;
        self.windows += 1;
    }

    /// A window's throughput over the usual one. `is_denser` says whether it held more threads back.
    pub fn speed(&self, window: Window, is_denser: bool) -> f64 {
        let counts = |it: Window| [it.commits, it.updates, it.nanos];
        useful_speed_up(counts(window), counts(self.usual), is_denser)
    }
}
