//! Hill climbing on the admission limit, one step at a time.

use super::Figures;
use crate::prelude::*;

/// Keeps stepping in one direction until the commit rate falls or the range ends.
pub struct Climber {
    upward: bool,
    previous_rate: Option<f64>,
    rest: u64,
    resting: u64,
    turns: u64,
}

impl Climber {
    /// After each turn the climber steps back and stays there for `rest` periods. Without a rest,
    /// a machine with two cores spends half of its time on one.
    pub fn downward(rest: u64) -> Climber {
        Climber { upward: false, previous_rate: None, rest, resting: 0, turns: 0 }
    }

    /// The limit that follows a period with this commit rate.
    pub fn step(&mut self, rate: f64, limit: usize, ceiling: usize) -> usize {
        if self.resting > 0 {
            self.resting -= 1;
            return limit;
        }
        let fell = self.previous_rate.replace(rate).is_some_and(|previous| rate < previous);
        let at_end = if self.upward { limit >= ceiling } else { limit <= 1 };
        if fell || at_end {
            self.upward = !self.upward;
            self.turns += 1;
            if self.rest > 0 {
                (self.resting, self.previous_rate) = (self.rest, None);
                if !fell {
                    return limit;
                }
            }
        }
        if self.upward { ceiling.min(limit + 1) } else { (limit - 1).max(1) }
    }

    pub fn figures(&self) -> Figures {
        vec![("turns", self.turns as f64)]
    }
}
