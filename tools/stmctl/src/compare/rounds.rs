//! Decides which round comes next, and when there have been enough.

use std::time::Duration;

use super::{count_up_to, parse_seconds};

/// Fewer rounds than this can agree by chance, and would end the measurement too early.
const ROUNDS_FOR_PRECISION: usize = 8;
const ROUNDS: usize = 5;
const BUDGET_FOR_PRECISION: Duration = Duration::from_secs(600);

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    /// The rounds, in each of which every configuration runs once [default: 5, or at least 8
    /// with --precision]
    #[arg(long, value_name = "N", value_parser = count_up_to(100_000))]
    runs: Option<usize>,
    /// Add rounds until every 95% interval is this tight, as in 3%
    #[arg(long, value_name = "PERCENT", value_parser = parse_percent)]
    pub precision: Option<f64>,
    /// Start no round that would end after this time [default: 600 with --precision]
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    budget: Option<Duration>,
}

fn parse_percent(text: &str) -> Result<f64, &'static str> {
    let percent = text.trim().strip_suffix('%').and_then(|number| number.trim().parse().ok());
    let percent = percent.filter(|percent: &f64| percent.is_normal() && *percent > 0.0);
    percent.map(|percent| percent / 100.0).ok_or("expected a percentage above 0, such as 3%")
}

/// How far the measurement of one workload at one thread count has come.
#[derive(Clone, Copy, Default)]
pub struct Progress {
    pub rounds: usize,
    /// What the last round took.
    pub duration: Duration,
    /// The widest margin among its speed-ups. `None` if a run failed, which no round can mend.
    pub margin: Option<f64>,
}

impl Args {
    pub fn least_rounds(&self) -> usize {
        self.runs.unwrap_or(if self.precision.is_some() { ROUNDS_FOR_PRECISION } else { ROUNDS })
    }

    pub fn budget(&self) -> Option<Duration> {
        self.budget.or(self.precision.and(Some(BUDGET_FOR_PRECISION)))
    }

    pub fn is_imprecise(&self, progress: &Progress) -> bool {
        progress.margin.zip(self.precision).is_some_and(|(margin, wanted)| margin > wanted)
    }

    /// The one with the fewest rounds, of those that need another and have the time for it.
    pub fn next(&self, all: &[Progress], elapsed: Duration) -> Option<usize> {
        let is_due = |progress: &Progress| {
            (progress.rounds < self.least_rounds() || self.is_imprecise(progress))
                && self.budget().is_none_or(|budget| elapsed + progress.duration <= budget)
        };
        (0..all.len()).filter(|&index| is_due(&all[index])).min_by_key(|&index| all[index].rounds)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounds_go_to_what_is_imprecise_and_fits_the_budget() {
        let seconds = Duration::from_secs;
        let args = Args { runs: None, precision: Some(0.03), budget: Some(seconds(100)) };
        let after = |rounds, took, margin| Progress { rounds, duration: seconds(took), margin };
        let (precise, failed) = (after(8, 1, Some(0.02)), after(8, 1, None));
        let all = [precise, failed, after(9, 30, Some(0.1)), after(20, 1, Some(0.04))];
        let next = [0, 80, 100].map(|elapsed| args.next(&all, seconds(elapsed)));
        assert_eq!(next, [Some(2), Some(3), None]);
        assert_eq!(args.next(&[precise, after(7, 1, Some(0.0))], seconds(0)), Some(1));
    }
}
