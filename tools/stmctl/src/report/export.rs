//! Figures and a summary for a paper, from files of results.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use serde::Serialize;

use crate::draw::figure::{self, Format, Plot, Quantity};
use crate::draw::summary::Summary;
use crate::files;
use crate::formats::document::{self, Document};
use crate::formats::results::csv::protect;
use crate::formats::results::{Metric, Results};
use crate::formats::rows;
use crate::statistics::Estimate;

const OTHER_MODES: [&str; 5] = ["html", "against", "trace", "watch", "program"];

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    /// Draw the results in a .svg or .pdf file; may be repeated
    #[arg(long, value_name = "OUT", conflicts_with_all = OTHER_MODES)]
    figure: Vec<PathBuf>,
    /// What the figure shows [default: the speed-up, if there are several configurations]
    #[arg(long, value_name = "QUANTITY", requires = "figure")]
    plot: Option<Quantity>,
    /// Write the table of results, with the speed-ups and their intervals, to a .csv file
    #[arg(long, value_name = "OUT", conflicts_with_all = OTHER_MODES)]
    summary: Option<PathBuf>,
}

impl Args {
    pub fn outputs(&self) -> impl Iterator<Item = &PathBuf> {
        self.figure.iter().chain(&self.summary)
    }

    /// Writes nothing unless everything can be made.
    pub fn run(&self, inputs: &[PathBuf]) -> Result<()> {
        let formats =
            self.figure.iter().map(|path| Format::of(path)).collect::<Result<Vec<_>>>()?;
        self.figure.iter().try_for_each(|path| files::check_writable(path))?;
        self.summary.iter().try_for_each(|path| files::check_named(path, &["csv"]))?;
        let all = inputs.iter().map(|path| results(path)).collect::<Result<Vec<_>>>()?;
        let named = Vec::from_iter(inputs.iter().map(|path| path.display().to_string()).zip(&all));
        let mut contents = Vec::new();
        if !formats.is_empty() {
            let plot = Plot::new(&named, self.plot).context("--figure")?;
            for format in formats {
                contents.push(figure::render(&plot, format)?);
            }
        }
        if self.summary.is_some() {
            contents.push(rows::write(named.iter().flat_map(|(file, one)| summary(file, one)))?);
        }
        for (file, results) in named {
            let missing = (!results.complete).then(|| "some planned runs are missing".to_owned());
            for remark in Summary::new(results).failures().into_iter().chain(missing) {
                eprintln!("stmctl: {file}: {remark}");
            }
        }
        self.outputs().zip(contents).try_for_each(|(to, bytes)| files::write_atomically(to, &bytes))
    }
}

fn results(path: &Path) -> Result<Results> {
    match document::load(path)? {
        Document::Results(results) => Ok(results),
        _ => bail!("{}: not the results of `stmctl compare` or `sim`", path.display()),
    }
}

/// A line of the summary. `docs/stmctl.md` documents the columns.
#[derive(Clone, Default, Serialize)]
struct Row {
    file: String,
    simulated: bool,
    workload: String,
    configuration: String,
    threads: Option<usize>,
    runs: Option<usize>,
    metric: Option<Metric>,
    median: Option<f64>,
    spread: Option<f64>,
    abort_rate: Option<f64>,
    reference: String,
    speed_up: Option<f64>,
    speed_up_low: Option<f64>,
    speed_up_high: Option<f64>,
    significant: Option<bool>,
    note: String,
}

fn summary(file: &str, results: &Results) -> Vec<Row> {
    let summary = Summary::new(results);
    let row = |configuration: &str, threads, speed_up: Option<Estimate>| {
        let interval = speed_up.and_then(|estimate| estimate.interval());
        Row {
            file: protect(file),
            simulated: results.simulated,
            configuration: protect(configuration),
            threads,
            reference: protect(summary.configurations[0]),
            speed_up: speed_up.map(|estimate| estimate.ratio()),
            speed_up_low: interval.map(|[low, _]| low),
            speed_up_high: interval.map(|[_, high]| high),
            significant: interval.and(speed_up).map(|estimate| estimate.is_significant()),
            ..Row::default()
        }
    };
    let mut rows = Vec::from_iter(summary.cells.iter().map(|cell| Row {
        workload: protect(cell.workload),
        runs: Some(cell.run_count()),
        metric: Some(cell.metric()),
        median: cell.figure(),
        spread: cell.spread(),
        abort_rate: cell.abort_rate(),
        note: if cell.figure().is_some() { String::new() } else { cell.outcome() },
        ..row(cell.configuration, cell.threads, summary.speed_up(cell))
    }));
    for configuration in summary.configurations.iter().skip(1) {
        for threads in summary.thread_counts().into_iter().filter(|_| summary.workloads.len() > 1) {
            let parts = summary.speed_ups(configuration, threads);
            rows.push(Row {
                workload: "geometric mean".to_owned(),
                note: format!("{} of {} workloads", parts.len(), summary.workloads.len()),
                ..row(configuration, threads, Estimate::geometric_mean(&parts))
            });
        }
    }
    rows
}
