//! Compares a challenger with the incumbent by running them in turn.
//!
//! Speed drifts with the program's phases and the machine's load. So each of the challenger's slices
//! is compared with the incumbent's slices on both sides of it, and one bad round ends the duel.

use super::meter::Sample;
use super::setting::Setting;

/// The windows in a slice.
const SLICE: u32 = 3;
/// The challenger is dropped as soon as its slice so far is below these shares of the incumbent's speed.
const HOPELESS: [f64; SLICE as usize] = [0.65, 0.8, 0.9];
/// After each round, the mean advantage that ends the duel with a loss, and with a win.
const LOSES_BELOW: [f64; 5] = [0.97, 1.0, 1.02, 1.03, 1.04];
const WINS_FROM: [f64; 5] = [1.7, 1.25, 1.15, 1.08, 1.04];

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
    /// Whether the challenger holds more threads back.
    pub is_narrower: bool,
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
    /// The least advantage that ever wins.
    pub const LEAST_WIN: f64 = WINS_FROM[WINS_FROM.len() - 1];

    /// A duel that opens with the challenger's slice.
    pub fn new(challenger: Setting, incumbent: Setting, reference: Sample) -> Duel {
        let nothing = Sample::default();
        Duel {
            challenger,
            incumbent,
            is_narrower: challenger.is_narrower_than(incumbent),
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

    /// The challenger's speed so far over the incumbent's.
    pub fn advantage(&self) -> f64 {
        match self.rounds {
            0 if self.slice.commits == 0.0 => 0.0,
            0 => self.slice.relative_to(self.reference, self.is_narrower),
            rounds => libm::exp(self.log_advantage / rounds as f64),
        }
    }

    /// Whether the challenger was anywhere near.
    pub fn was_close(&self) -> bool {
        self.rounds != 0 || self.slice.relative_to(self.reference, self.is_narrower) >= HOPELESS[1]
    }

    /// Whether a window of the challenger's wins outright: it holds fewer back, and they do not conflict.
    pub fn frees(&mut self, window: Sample) -> bool {
        let is_free = self.incumbent.is_narrower_than(self.challenger) && !window.is_contended();
        if is_free {
            self.showing = window;
        }
        is_free
    }

    pub fn add_window(&mut self, window: Sample) -> Verdict {
        self.slice.extend(1.0, window);
        self.windows += 1;
        let is_first_showing = self.is_challengers_turn && self.rounds == 0;
        if is_first_showing
            && self.slice.relative_to(self.reference, self.is_narrower)
                < HOPELESS[self.windows as usize - 1]
        {
            return Verdict::Lost;
        }
        if self.windows < SLICE {
            return Verdict::Continue;
        }
        let slice = core::mem::take(&mut self.slice);
        self.windows = 0;
        self.is_challengers_turn = !self.is_challengers_turn;
        if !self.is_challengers_turn {
            self.showing = slice;
            return Verdict::Switch(self.incumbent);
        }
        let against_both = self.showing.relative_to(self.reference, self.is_narrower)
            * self.showing.relative_to(slice, self.is_narrower);
        self.log_advantage += libm::log(against_both) / 2.0;
        self.reference = slice;
        self.rounds += 1;
        match self.advantage() {
            advantage if advantage >= WINS_FROM[self.rounds - 1] => Verdict::Won,
            advantage if advantage >= LOSES_BELOW[self.rounds - 1] => {
                Verdict::Switch(self.challenger)
            }
            _ => Verdict::Lost,
        }
    }
}
