//! The state of the run over time, in bounded memory.

use super::format::Moment;
use crate::sys::time::MICROSECOND;

/// When there are this many moments, every other one is dropped and the step doubles.
const MAX_MOMENTS: usize = 256;

const FIRST_STEP: u64 = 250 * MICROSECOND;

pub struct Timeline {
    moments: Vec<Moment>,
    step: u64,
}

impl Timeline {
    pub const fn new() -> Timeline {
        Timeline { moments: Vec::new(), step: FIRST_STEP }
    }

    /// Adds a moment, and returns the time at which the next is due.
    pub fn push(&mut self, moment: Moment) -> u64 {
        if self.moments.len() == MAX_MOMENTS {
            self.moments = self.moments.drain(..).step_by(2).collect();
            self.step *= 2;
        }
        let due = moment.at_ns + self.step;
        self.moments.push(moment);
        due
    }

    /// The moments so far and a last one, with times that count from the first.
    pub fn ending_with(&self, last: Moment) -> Vec<Moment> {
        let mut moments = [&self.moments[..], &[last]].concat();
        let start = moments[0].at_ns;
        moments.iter_mut().for_each(|moment| moment.at_ns -= start);
        moments
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_year_fits_and_stays_evenly_covered() {
        let (mut timeline, mut at_ns) = (Timeline::new(), 0);
        while at_ns < 365 * 86_400 * crate::sys::time::SECOND {
            at_ns = timeline.push(Moment { at_ns, ..Moment::default() });
        }
        assert!((MAX_MOMENTS / 2..=MAX_MOMENTS).contains(&timeline.moments.len()));
        assert_eq!(timeline.moments[0].at_ns, 0);
        assert!(
            timeline.moments.windows(2).all(|two| two[1].at_ns - two[0].at_ns == timeline.step)
        );
    }
}
