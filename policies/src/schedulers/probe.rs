//! Probe (Chan, Lam and Wang, 2011): moves the admission limit by one in each period of time, and
//! turns round when the commit rate falls.

use super::parts::{Climber, Figures, Period, Periodic, PeriodicPolicy, count};
use crate::SchedulerSpec;

pub(super) const SPEC: SchedulerSpec = SchedulerSpec {
    name: "probe",
    summary: "Steps the admission limit up or down, and turns round when the commit rate falls",
    options: &[
        count("period", [10, 60_000_000], "1000", "The microseconds between two steps"),
        count("rest", [0, 1_000_000], "8", "The periods for which it holds still after a turn"),
    ],
    build: &|options| {
        let climber = Climber::downward(options.count("rest"));
        Periodic::new(Probe(climber), options.count("period") * 1000)
    },
};

/// A period runs on until it has enough commits to give a rate.
const FEWEST_COMMITS: u64 = 100;

struct Probe(Climber);

impl PeriodicPolicy for Probe {
    const FIRST_LIMIT: usize = usize::MAX;

    fn next_limit(&mut self, period: Period, limit: usize, ceiling: usize) -> Option<usize> {
        let has_rate = period.commits >= FEWEST_COMMITS;
        has_rate.then(|| self.0.step(period.commit_rate(), limit, ceiling))
    }

    fn figures(&self) -> Figures {
        self.0.figures()
    }
}
