//! Medians, spreads and speed-ups of repeated runs.

use crate::formats::results::{Clock, Metric, Results, Run, Status};
use crate::statistics::{Estimate, distinct, median};
use crate::table;

/// The runs of one workload under one configuration at one thread count.
pub struct Cell<'a> {
    pub workload: &'a str,
    pub configuration: &'a str,
    pub threads: Option<usize>,
    runs: Vec<&'a Run>,
}

impl Cell<'_> {
    /// What the runs are judged by.
    pub fn metric(&self) -> Metric {
        self.runs[0].metric
    }

    /// The median figure. There is none if any run failed: the survivors would flatter it.
    pub fn figure(&self) -> Option<f64> {
        median(self.figures()?)
    }

    /// The trimmed geometric mean of the figures, with its interval.
    pub fn estimate(&self) -> Option<Estimate> {
        Estimate::of(self.figures()?)
    }

    pub fn run_count(&self) -> usize {
        self.runs.len()
    }

    /// The median time, if that is what the runs are judged by.
    pub fn seconds(&self) -> Option<f64> {
        self.figure().filter(|_| self.metric() == Metric::Time)
    }

    /// Half the range of the figures, as a share of their median.
    pub fn spread(&self) -> Option<f64> {
        let figures = self.figures().filter(|figures| figures.len() > 1)?;
        let low = figures.iter().copied().fold(f64::INFINITY, f64::min);
        let high = figures.iter().copied().fold(0.0, f64::max);
        Some((high - low) / 2.0 / self.figure()?).filter(|spread| spread.is_finite())
    }

    /// Pairs the runs of each round, which cancels what slowed both.
    fn speed_up_over(&self, reference: &Cell<'_>) -> Option<Estimate> {
        let metric = Some(self.metric()).filter(|metric| *metric == reference.metric())?;
        let pairs = self.figures()?.into_iter().zip(reference.figures()?);
        Estimate::of(pairs.map(|(own, other)| metric.gain(own, other)))
    }

    fn spread_text(&self) -> String {
        or_dash(self.spread(), |spread| format!("±{:.1}%", 100.0 * spread))
    }

    /// The median share of attempts that aborted.
    pub fn abort_rate(&self) -> Option<f64> {
        let rate = |run: &&Run| {
            let (commits, aborts) = (run.commits? as f64, run.aborts? as f64);
            (commits + aborts > 0.0).then(|| aborts / (commits + aborts))
        };
        self.figure().and(median(self.runs.iter().filter_map(rate).collect()))
    }

    fn figures(&self) -> Option<Vec<f64>> {
        let figure = |run: &&Run| run.figure().filter(|_| run.metric == self.metric());
        self.runs.iter().map(figure).collect()
    }

    /// The median as text, or how many runs went wrong.
    pub fn outcome(&self) -> String {
        match (self.figure(), self.metric()) {
            (Some(rate), Metric::Throughput) => return format!("{rate:.0}/s"),
            (Some(figure @ 1e4..), _) => return format!("{figure:.0}"),
            (Some(figure), _) => return format!("{figure:.4}"),
            (None, _) if self.runs.iter().all(|run| run.status == Status::Ok) => {
                return "MIXED METRICS".to_owned();
            }
            (None, _) => {}
        }
        let count = |status| self.runs.iter().filter(|run| run.status == status).count();
        let word = if count(Status::Failed) == 0 { "TIMEOUT" } else { "FAILED" };
        format!("{word} {}/{}", self.runs.len() - count(Status::Ok), self.runs.len())
    }
}

/// Runs grouped into cells.
pub struct Summary<'a> {
    results: &'a Results,
    /// Ordered by workload, then thread count, then configuration.
    pub cells: Vec<Cell<'a>>,
    /// The reference first.
    pub configurations: Vec<&'a str>,
    pub workloads: Vec<&'a str>,
}

impl<'a> Summary<'a> {
    pub fn new(results: &'a Results) -> Summary<'a> {
        let runs = &results.runs;
        let workloads = distinct(runs.iter().map(|run| &*run.workload));
        let configurations = distinct(runs.iter().map(|run| &*run.configuration));
        let position = |names: &[&str], name: &str| names.iter().position(|known| *known == name);
        let key = |run: &Run| {
            let workload = position(&workloads, &run.workload);
            (workload, run.threads, position(&configurations, &run.configuration))
        };
        let mut sorted: Vec<&Run> = runs.iter().collect();
        sorted.sort_by_cached_key(|run| key(run));
        let cells = sorted.chunk_by(|a, b| key(a) == key(b)).map(|runs| Cell {
            workload: &runs[0].workload,
            configuration: &runs[0].configuration,
            threads: runs[0].threads,
            runs: runs.to_vec(),
        });
        Summary { results, cells: cells.collect(), configurations, workloads }
    }

    /// How many times as fast a cell is as the reference on the same workload.
    pub fn speed_up(&self, cell: &Cell<'_>) -> Option<Estimate> {
        cell.speed_up_over(self.cells.iter().find(|other| {
            (other.workload, other.threads) == (cell.workload, cell.threads)
                && other.configuration == self.configurations[0]
        })?)
    }

    fn speed_up_text(&self, cell: &Cell<'_>) -> String {
        let is_reference = cell.configuration == self.configurations[0];
        or_dash(self.speed_up(cell), |ratio| match is_reference {
            true => "1.00x".to_owned(),
            false => ratio.to_string(),
        })
    }

    /// The widest margin of the speed-ups on a workload, or that of its figure if there is only
    /// one configuration. There is none if a run failed.
    pub fn margin(&self, workload: &str, threads: Option<usize>) -> Option<f64> {
        let cells = self.cells.iter().filter(|c| (c.workload, c.threads) == (workload, threads));
        let margin = |cell: &Cell<'_>| {
            let estimate = match self.configurations.len() {
                1 => cell.estimate(),
                _ => self.speed_up(cell),
            };
            Some(estimate?.margin().unwrap_or(f64::INFINITY))
        };
        cells.map(margin).try_fold(0.0, |widest: f64, margin| Some(widest.max(margin?)))
    }

    /// Where the figures come from, and what the columns mean.
    pub fn caption(&self) -> String {
        let Results { simulated, machine, cores, complete, runs, .. } = self.results;
        let origin = if *simulated { "SIMULATED" } else { "Measured" };
        let mut text = format!("{origin} on {machine}, {cores} cores.");
        let passed = runs.iter().filter(|run| run.status == Status::Ok);
        for metric in distinct(passed.clone().map(|run| run.metric)) {
            text += match metric {
                Metric::Time => "",
                Metric::Throughput => " Rates are medians of the program's #txs line.",
                Metric::Higher => " Figures are medians of the chosen metric; higher is better.",
                Metric::Lower => " Figures are medians of the chosen metric; lower is better.",
            };
        }
        let timed = passed.filter(|run| run.metric == Metric::Time);
        text += match distinct(timed.map(|run| run.clock))[..] {
            [Clock::Program] => " Times are medians in seconds, as the program prints them.",
            [Clock::Wall] => " Times are medians in seconds, of the whole process.",
            [] | [Clock::Simulated] => "",
            _ => " Times are medians in seconds, the program's own where it prints one.",
        };
        if let [reference, _, ..] = self.configurations[..] {
            text += &format!(" Speed-ups are over {reference}.");
            if self.cells.iter().any(|cell| cell.runs.len() > 1) {
                text += " They pair the runs of each round; ± is the 95% interval, and ~ marks a \
                         difference that is not significant.";
            }
        }
        if !complete {
            text += " INCOMPLETE: some of the planned runs are missing.";
        }
        table::printable(&text)
    }

    /// The titles of the columns of [`Summary::rows`].
    pub const HEADER: [&'static str; 8] =
        ["workload", "configuration", "threads", "runs", "median", "spread", "speed-up", "aborts"];

    /// One row for each cell.
    pub fn rows(&self) -> Vec<Vec<String>> {
        let row = |cell: &Cell<'_>| {
            vec![
                cell.workload.to_owned(),
                cell.configuration.to_owned(),
                or_dash(cell.threads, |threads| threads.to_string()),
                cell.runs.len().to_string(),
                cell.outcome(),
                cell.spread_text(),
                self.speed_up_text(cell),
                or_dash(cell.abort_rate(), |rate| format!("{:.1}%", 100.0 * rate)),
            ]
        };
        self.cells.iter().map(row).collect()
    }

    pub fn thread_counts(&self) -> Vec<Option<usize>> {
        distinct(self.cells.iter().map(|cell| cell.threads))
    }

    /// A configuration's speed-up on each workload that has one.
    pub fn speed_ups(&self, configuration: &str, threads: Option<usize>) -> Vec<Estimate> {
        let cells = self.cells.iter();
        let own = cells.filter(|c| (c.threads, c.configuration) == (threads, configuration));
        own.filter_map(|cell| self.speed_up(cell)).collect()
    }

    /// The geometric mean of a configuration's speed-ups, saying so if it leaves workloads out.
    fn mean(&self, configuration: &str, threads: Option<usize>) -> String {
        let parts = self.speed_ups(configuration, threads);
        or_dash(Estimate::geometric_mean(&parts), |mean| match parts.len() {
            count if count == self.workloads.len() => mean.to_string(),
            count => format!("({count} of {}) {mean}", self.workloads.len()),
        })
    }

    /// A row for each configuration, with its mean at each thread count.
    fn table_of_means(&self) -> String {
        let counts = self.thread_counts();
        let mut header = vec!["geometric mean".to_owned()];
        header.extend(counts.iter().map(|n| or_dash(*n, |n| format!("{n} threads"))));
        let row = |name: &&str| {
            let means = counts.iter().map(|threads| self.mean(name, *threads));
            std::iter::once((*name).to_owned()).chain(means).collect()
        };
        table::render(&header, 1, self.configurations[1..].iter().map(row).collect())
    }

    /// A column for each configuration, and the means at the foot.
    fn side_by_side(&self) -> String {
        let mut rows: Vec<Vec<String>> = Vec::new();
        let label = |name: &str, n| vec![name.to_owned(), or_dash(n, |n: usize| n.to_string())];
        for group in self.cells.chunk_by(|a, b| (a.workload, a.threads) == (b.workload, b.threads))
        {
            let mut row = label(group[0].workload, group[0].threads);
            row.push(group[0].runs.len().to_string());
            for (index, name) in self.configurations.iter().enumerate() {
                let cell = group.iter().find(|cell| cell.configuration == *name);
                row.push(or_dash(cell, Cell::outcome));
                row.extend((index > 0).then(|| or_dash(cell, |cell| self.speed_up_text(cell))));
            }
            rows.push(row);
        }
        let mut header = vec!["workload", "threads", "runs", self.configurations[0]];
        for name in &self.configurations[1..] {
            header.extend([name, "speed-up"]);
        }
        for threads in self.thread_counts() {
            let mut row = label("geometric mean", threads);
            row.extend([String::new(), String::new()]);
            for name in &self.configurations[1..] {
                row.extend([String::new(), self.mean(name, threads)]);
            }
            rows.push(row);
        }
        table::render(&header, 1, rows)
    }

    /// One line for each different way in which a cell's runs went wrong.
    pub fn failures(&self) -> Vec<String> {
        let failed = self.results.runs.iter().filter(|run| run.status != Status::Ok);
        distinct(failed.map(|run| {
            let threads = run.threads.map_or(String::new(), |n| format!(", {n} threads"));
            let Run { workload, configuration, note, .. } = run;
            table::printable(&format!("{workload} under {configuration}{threads}: {note}"))
        }))
    }

    /// Everything, for the terminal.
    pub fn render(&self) -> String {
        let in_rows = || table::render(&Self::HEADER, 2, self.rows());
        let mut parts = match (self.workloads.len(), self.configurations.len()) {
            (2.., 2..=5) => vec![self.side_by_side()],
            (2.., 6..) => vec![in_rows(), self.table_of_means()],
            _ => vec![in_rows()],
        };
        parts.push([vec![self.caption()], self.failures()].concat().join("\n"));
        parts.join("\n\n")
    }
}

fn or_dash<T>(value: Option<T>, show: impl Fn(T) -> String) -> String {
    value.map_or("-".to_owned(), show)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn results(runs: &[(&str, &str, Option<f64>)]) -> Results {
        let mut results = Results::simulated("a model".into(), 4);
        results.runs.extend(runs.iter().map(|&(workload, configuration, seconds)| Run {
            workload: workload.into(),
            configuration: configuration.into(),
            threads: Some(2),
            status: if seconds.is_some() { Status::Ok } else { Status::Failed },
            seconds,
            commits: Some(75),
            aborts: Some(25),
            ..Run::default()
        }));
        results
    }

    #[test]
    fn median_spread_and_ratio() {
        let times = [("a", 4.0), ("b", 1.0), ("a", 5.0), ("b", 3.0), ("a", 3.0)];
        let results = results(&times.map(|(name, seconds)| ("w", name, Some(seconds))));
        let rows = Summary::new(&results).rows();
        assert_eq!(rows[0], ["w", "a", "2", "3", "4.0000", "±25.0%", "1.00x", "25.0%"]);
        assert_eq!(rows[1][..6], ["w", "b", "2", "2", "2.0000", "±50.0%"]);
        assert!(rows[1][6].starts_with("~2.58x ±"), "{rows:?}");
    }

    #[test]
    fn pairing_sees_a_small_gain_through_a_large_drift() {
        let round = |slowness: f64| [("w", "a", Some(1.03 * slowness)), ("w", "b", Some(slowness))];
        let mut results = results(&[1.0, 2.0, 1.5, 4.0, 3.0].map(round).concat());
        assert_eq!(Summary::new(&results).rows()[1][6], "1.03x ±0.0%");
        for run in &mut results.runs {
            (run.metric, run.value) = (Metric::Throughput, run.seconds);
        }
        assert_eq!(Summary::new(&results).rows()[1][6], "0.97x ±0.0%");
    }

    #[test]
    fn one_failure_spoils_its_cell_and_leaves_the_mean() {
        let results = results(&[
            ("x", "a", Some(8.0)),
            ("x", "b", Some(1.0)),
            ("y", "a", Some(2.0)),
            ("y", "b", Some(1.0)),
            ("z", "a", Some(9.0)),
            ("z", "b", Some(1.0)),
            ("z", "b", None),
        ]);
        let summary = Summary::new(&results);
        assert_eq!(summary.rows()[5][4..], ["FAILED 1/2", "-", "-", "-"]);
        assert_eq!(summary.mean("b", Some(2)), "(2 of 3) 4.00x");
        assert!(summary.render().contains("SIMULATED"));
    }
}
