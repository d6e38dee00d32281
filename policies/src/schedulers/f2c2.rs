//! F2C2 (Ravichandran and Pande, 2014): doubles the open gates while throughput rises, as TCP's
//! slow start does, and then opens or closes one at a time.

use super::parts::{Climber, Figures, Period, Periodic, PeriodicPolicy, count};
use crate::prelude::*;
use crate::{Nanos, SchedulerSpec};

pub(super) const SPEC: SchedulerSpec = SchedulerSpec {
    name: "f2c2",
    summary: "Doubles the admitted threads while throughput rises, then tunes by one",
    options: &[
        count("window", [1, 1 << 32], "1000", "The commits between two steps"),
        count("rest", [0, 1_000_000], "8", "The windows for which it holds still after a turn"),
    ],
    build: &|options| {
        let gates = Gates {
            window: options.count("window"),
            slow_start: Some(0.0),
            doublings: 0,
            climber: Climber::downward(options.count("rest")),
        };
        Periodic::new(gates, SHORTEST_WINDOW)
    },
};

/// Waking a thread takes tens of microseconds, so a shorter window would measure only that.
const SHORTEST_WINDOW: Nanos = 500_000;

/// Long transactions would otherwise spend a whole run at the first limit.
const LONGEST_WINDOW: Nanos = 50_000_000;

struct Gates {
    window: u64,
    /// The throughput to beat, until the slow start ends.
    slow_start: Option<f64>,
    doublings: u64,
    climber: Climber,
}

impl PeriodicPolicy for Gates {
    const FIRST_LIMIT: usize = 2;

    fn next_limit(&mut self, period: Period, open: usize, ceiling: usize) -> Option<usize> {
        if period.commits < self.window && period.length < LONGEST_WINDOW {
            return None;
        }
        let rate = period.commit_rate();
        match self.slow_start.take() {
            Some(previous) if rate <= previous => Some(open / 2),
            Some(_) if open < ceiling => {
                self.slow_start = Some(rate);
                self.doublings += 1;
                Some(open * 2)
            }
            _ => Some(self.climber.step(rate, open, ceiling)),
        }
    }

    fn figures(&self) -> Figures {
        [vec![("doublings", self.doublings as f64)], self.climber.figures()].concat()
    }
}
