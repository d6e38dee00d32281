//! Compares a challenger with the incumbent by running them in turn.
//!
//! Speed drifts with the program's phases and the machine's load. So each of the challenger's slices
//! is compared with the incumbent's slices on both sides of it, and one bad round ends the duel.

use super::setting::Setting;

/// The windows in a slice.
const SLICE: u32 = 3;
/// The challenger is dropped as soon as its slice so far is below these shares of the incumbent's speed.
const HOPELESS: [f64; SLICE as usize] = [0.65, 0.8, 0.9];
/// After each round, the mean advantage that ends the duel with a loss, and with a win.
const LOSES_BELOW: [f64; 5] = [0.97, 1.0, 1.02, 1.03, 1.03];
const WINS_FROM: [f64; 5] = [2.5, 1.35, 1.2, 1.1, 1.03];

/// What happened over some time.
#[derive(Clone, Copy, Default)]
pub(super) struct Sample {
    pub nanos: f64,
    pub commits: f64,
    pub updates: f64,
    pub aborts: f64,
}

impl Sample {
    /// Scales this by `weight`, and adds `next`.
    pub fn extend(&mut self, weight: f64, next: Sample) {
        self.nanos = self.nanos * weight + next.nanos;
        self.commits = self.commits * weight + next.commits;
        self.updates = self.updates * weight + next.updates;
        self.aborts = self.aborts * weight + next.aborts;
    }

    pub fn speed(self) -> f64 {
        self.commits / self.nanos.max(1.0)
    }

    /// This speed over the other's. A thread that polls for another's write commits very fast when
    /// it runs alone and achieves nothing, so when the mix differs sharply only writers count.
    pub fn relative_to(self, other: Sample) -> f64 {
        let by_commits = self.speed() / other.speed();
        let by_updates = (self.updates + 1.0) / self.nanos / ((other.updates + 1.0) / other.nanos);
        let mix_differs = !(0.125..8.0).contains(&(by_updates / by_commits));
        if mix_differs && self.updates + other.updates >= 16.0 { by_updates } else { by_commits }
    }
}

/// What to do after a window.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    /// Keep the setting for another window.
    Continue,
    /// Run this setting next.
    Switch(Setting),
    Won,
    Lost,
}

pub(super) struct Duel {
    pub challenger: Setting,
    incumbent: Setting,
    is_challengers_turn: bool,
    slice: Sample,
    windows: u32,
    /// The incumbent's latest complete slice.
    pub reference: Sample,
    /// The challenger's.
    pub showing: Sample,
    rounds: usize,
    log_advantage: f64,
}

impl Duel {
    /// A duel that opens with the challenger's slice.
    pub fn new(challenger: Setting, incumbent: Setting, reference: Sample) -> Duel {
        let nothing = Sample::default();
        Duel {
            challenger,
            incumbent,
            is_challengers_turn: true,
            slice: nothing,
            windows: 0,
            reference,
            showing: nothing,
            rounds: 0,
            log_advantage: 0.0,
        }
    }

    /// The setting that should be running.
    pub fn running(&self) -> Setting {
        if self.is_challengers_turn { self.challenger } else { self.incumbent }
    }

    /// Whether the challenger got through a whole round.
    pub fn was_close(&self) -> bool {
        self.rounds != 0
    }

    pub fn add_window(&mut self, window: Sample) -> Verdict {
        self.slice.extend(1.0, window);
        self.windows += 1;
        let is_first_showing = self.is_challengers_turn && self.rounds == 0;
        if is_first_showing
            && self.slice.relative_to(self.reference) < HOPELESS[self.windows as usize - 1]
        {
            return Verdict::Lost;
        }
        if self.windows < SLICE {
            return Verdict::Continue;
        }
        let slice = std::mem::take(&mut self.slice);
        self.windows = 0;
        self.is_challengers_turn = !self.is_challengers_turn;
        if !self.is_challengers_turn {
            self.showing = slice;
            return Verdict::Switch(self.incumbent);
        }
        let against_both =
            self.showing.relative_to(self.reference) * self.showing.relative_to(slice);
        self.log_advantage += against_both.ln() / 2.0;
        self.reference = slice;
        self.rounds += 1;
        match (self.log_advantage / self.rounds as f64).exp() {
            advantage if advantage >= WINS_FROM[self.rounds - 1] => Verdict::Won,
            advantage if advantage >= LOSES_BELOW[self.rounds - 1] => {
                Verdict::Switch(self.challenger)
            }
            _ => Verdict::Lost,
        }
    }
}
