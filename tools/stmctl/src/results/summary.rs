//! Medians, spreads and ratios of repeated runs.

use super::{Clock, Results, Run, Status};
use crate::table;

/// The runs of one workload under one configuration at one thread count.
pub struct Cell<'a> {
    pub workload: &'a str,
    pub configuration: &'a str,
    pub threads: Option<usize>,
    runs: Vec<&'a Run>,
}

impl Cell<'_> {
    /// The median time. There is none if any run failed: the survivors would flatter it.
    pub fn seconds(&self) -> Option<f64> {
        median(self.times()?)
    }

    /// Half the range of the times, as a share of their median.
    fn spread(&self) -> Option<f64> {
        let times = self.times().filter(|times| times.len() > 1)?;
        let low = times.iter().copied().fold(f64::INFINITY, f64::min);
        let high = times.iter().copied().fold(0.0, f64::max);
        Some((high - low) / 2.0 / self.seconds()?).filter(|spread| spread.is_finite())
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
        self.seconds().and(median(self.runs.iter().filter_map(rate).collect()))
    }

    fn times(&self) -> Option<Vec<f64>> {
        self.runs.iter().map(|run| run.seconds.filter(|_| run.status == Status::Ok)).collect()
    }

    /// The median time as text, or how many runs went wrong.
    fn outcome(&self) -> String {
        if let Some(seconds) = self.seconds() {
            return format!("{seconds:.4}");
        }
        let count = |status| self.runs.iter().filter(|run| run.status == status).count();
        let word = if count(Status::Failed) == 0 { "TIMEOUT" } else { "FAILED" };
        format!("{word} {}/{}", self.runs.len() - count(Status::Ok), self.runs.len())
    }
}

fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    let upper = *values.get(values.len() / 2)?;
    Some((values[(values.len() - 1) / 2] + upper) / 2.0)
}

/// The items in order of first appearance, without repeats.
pub fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut seen = Vec::new();
    for item in items {
        if !seen.contains(&item) {
            seen.push(item);
        }
    }
    seen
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

    /// The reference's median time over this cell's.
    fn speed_up(&self, cell: &Cell<'_>) -> Option<f64> {
        let reference = self.cells.iter().find(|other| {
            (other.workload, other.threads) == (cell.workload, cell.threads)
                && other.configuration == self.configurations[0]
        })?;
        Some(reference.seconds()? / cell.seconds()?).filter(|ratio| ratio.is_normal())
    }

    fn speed_up_text(&self, cell: &Cell<'_>) -> String {
        or_dash(self.speed_up(cell), |ratio| format!("{ratio:.2}x"))
    }

    /// Where the figures come from, and what the columns mean.
    pub fn caption(&self) -> String {
        let Results { simulated, machine, cores, complete, runs, .. } = self.results;
        let origin = if *simulated { "SIMULATED" } else { "Measured" };
        let mut text = format!("{origin} on {machine}, {cores} cores.");
        let timed = runs.iter().filter(|run| run.status == Status::Ok);
        text += match distinct(timed.map(|run| run.clock))[..] {
            [Clock::Program] => " Times are medians in seconds, as the program prints them.",
            [Clock::Wall] => " Times are medians in seconds, of the whole process.",
            [] | [Clock::Simulated] => "",
            _ => " Times are medians in seconds, the program's own where it prints one.",
        };
        if let [reference, _, ..] = self.configurations[..] {
            text += &format!(" Speed-ups are over {reference}.");
        }
        if !complete {
            text += " INCOMPLETE: some of the planned runs are missing.";
        }
        table::printable(&text)
    }

    /// The titles of the columns of [`Summary::rows`].
    pub const HEADER: [&'static str; 8] = [
        "workload",
        "configuration",
        "threads",
        "runs",
        "median s",
        "spread",
        "speed-up",
        "aborts",
    ];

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

    fn thread_counts(&self) -> Vec<Option<usize>> {
        distinct(self.cells.iter().map(|cell| cell.threads))
    }

    /// The geometric mean of a configuration's speed-ups, saying so if it leaves workloads out.
    fn mean(&self, configuration: &str, threads: Option<usize>) -> String {
        let cells = self.cells.iter();
        let logs: Vec<f64> = cells
            .filter(|cell| (cell.threads, cell.configuration) == (threads, configuration))
            .filter_map(|cell| Some(self.speed_up(cell)?.ln()))
            .collect();
        let mean = (logs.iter().sum::<f64>() / logs.len() as f64).exp();
        match logs.len() {
            0 => "-".to_owned(),
            count if count == self.workloads.len() => format!("{mean:.2}x"),
            count => format!("({count} of {}) {mean:.2}x", self.workloads.len()),
        }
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
            for (index, name) in self.configurations.iter().enumerate() {
                let cell = group.iter().find(|cell| cell.configuration == *name);
                row.push(or_dash(cell, Cell::outcome));
                row.push(cell.map(Cell::spread_text).unwrap_or_default());
                row.extend((index > 0).then(|| or_dash(cell, |cell| self.speed_up_text(cell))));
            }
            rows.push(row);
        }
        let mut header = vec!["workload", "threads", self.configurations[0], "spread"];
        for name in &self.configurations[1..] {
            header.extend([name, "spread", "speed-up"]);
        }
        for threads in self.thread_counts() {
            let mut row = label("geometric mean", threads);
            row.extend([String::new(), String::new()]);
            for name in &self.configurations[1..] {
                row.extend([String::new(), String::new(), self.mean(name, threads)]);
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
            (2.., 2..=4) => vec![self.side_by_side()],
            (2.., 5..) => vec![in_rows(), self.table_of_means()],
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
        assert_eq!(rows[1], ["w", "b", "2", "2", "2.0000", "±50.0%", "2.00x", "25.0%"]);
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
