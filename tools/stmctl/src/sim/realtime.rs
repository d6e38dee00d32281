//! `stmctl sim realtime`: partitioned EDF against NPUC and NPDA.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use indicatif::ProgressBar;
use serde::{Deserialize, Serialize};
use stmsim::realtime::{Experiment, Figures, Preemption};

use super::sheet::Sheet;
use super::{count, saved};
use crate::files;

pub const FORMAT: &str = "ferrostm-realtime";
const VERSION: u32 = 1;

#[derive(clap::Args)]
pub struct Args {
    /// Core counts
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "2,4,8,16,32,64", value_parser = super::machine_size)]
    cores: Vec<usize>,
    /// The sizes of all data sets together, over the number of objects
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "1.2,2.4,3.6", value_parser = parse_contention)]
    contention: Vec<f64>,
    /// The task sets for each point
    #[arg(long, value_name = "N", default_value_t = 20, value_parser = count(10_000))]
    sets: u64,
    /// The units of time to simulate for each set
    #[arg(long, value_name = "N", default_value_t = 1_000_000, value_parser = count(1 << 40))]
    horizon: u64,
    /// Chooses the task sets
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Write the figures to this .json or .csv file; may be repeated
    #[arg(short, long, value_name = "FILE")]
    output: Vec<PathBuf>,
}

fn parse_contention(text: &str) -> Result<f64, &'static str> {
    let ratio = text.trim().parse().ok().filter(|ratio| (0.1..=1000.0).contains(ratio));
    ratio.ok_or("expected a number from 0.1 to 1000")
}

/// The experiment's file.
#[derive(Serialize, Deserialize)]
pub struct Saved {
    format: String,
    version: u32,
    simulated: bool,
    sets: u64,
    horizon: u64,
    seed: u64,
    points: Vec<Point>,
}

/// A line of the CSV form: one kind of preemption at one point.
#[derive(Serialize, Deserialize)]
struct Row {
    version: u32,
    cores: usize,
    contention: f64,
    preemption: Preemption,
    /// A cell may be empty, but the column must be there.
    #[serde(deserialize_with = "Option::deserialize")]
    most_aborts: Option<f64>,
    overhead: f64,
    missed: u64,
    sets: u64,
    horizon: u64,
    seed: u64,
}

#[derive(Serialize, Deserialize)]
struct Point {
    cores: usize,
    contention: f64,
    figures: [Figures; 3],
}

const HEADER: [&str; 10] = [
    "cores",
    "contention",
    "worst NPUC",
    "NPDA",
    "overhead EDF",
    "NPUC",
    "NPDA",
    "missed EDF",
    "NPUC",
    "NPDA",
];

const CAPTION: &str = "SIMULATED. Worst is a task's most aborts in one job, over its most under EDF. \
                       Overhead is the time lost to aborts.";

impl Point {
    fn row(&self) -> Vec<String> {
        let worst =
            |f: &Figures| f.most_aborts.map_or("-".to_owned(), |ratio| format!("{ratio:.2}"));
        let mut row = vec![self.cores.to_string(), self.contention.to_string()];
        row.extend(self.figures[1..].iter().map(worst));
        row.extend(self.figures.iter().map(|f| format!("{:.2}%", 100.0 * f.overhead)));
        row.extend(self.figures.iter().map(|f| f.missed.to_string()));
        row
    }
}

impl Saved {
    fn new(sets: u64, horizon: u64, seed: u64, points: Vec<Point>) -> Saved {
        let format = FORMAT.to_owned();
        Saved { format, version: VERSION, simulated: true, sets, horizon, seed, points }
    }

    pub fn from_json(text: &str) -> Result<Saved> {
        let value: serde_json::Value = serde_json::from_str(text)?;
        files::check_version(value["version"].as_u64().unwrap_or(0), VERSION)?;
        serde_json::from_str(text).context("the real-time results are damaged")
    }

    pub fn from_csv(text: &str) -> Result<Saved> {
        let rows: Vec<Row> = saved::read_rows(text).context("the real-time results are damaged")?;
        let (triples, rest) = rows.as_chunks::<3>();
        let mut points = Vec::new();
        for triple in triples {
            files::check_version(triple[0].version.into(), VERSION)?;
            let Row { cores, contention, .. } = triple[0];
            let is_whole = triple.iter().zip(Preemption::ALL).all(|(row, kind)| {
                (row.cores, row.contention, row.preemption) == (cores, contention, kind)
            });
            ensure!(is_whole, "each real-time point needs its rows edf, npuc and npda, in order");
            let figures = triple.each_ref().map(
                |&Row { preemption, most_aborts, overhead, missed, .. }| Figures {
                    preemption,
                    most_aborts,
                    overhead,
                    missed,
                },
            );
            points.push(Point { cores, contention, figures });
        }
        ensure!(rest.is_empty() && !points.is_empty(), "the real-time results are cut short");
        Ok(Saved::new(rows[0].sets, rows[0].horizon, rows[0].seed, points))
    }

    fn to_csv(&self) -> Result<Vec<u8>> {
        let Saved { version, sets, horizon, seed, .. } = *self;
        saved::write_rows(self.points.iter().flat_map(|&Point { cores, contention, figures }| {
            figures.map(|Figures { preemption, most_aborts, overhead, missed }| Row {
                version,
                cores,
                contention,
                preemption,
                most_aborts,
                overhead,
                missed,
                sets,
                horizon,
                seed,
            })
        }))
    }

    pub fn sheet(&self) -> Sheet {
        let Saved { sets, horizon, seed, .. } = self;
        Sheet {
            title: format!(
                "Real-time scheduling: {sets} task sets of {horizon} units, seed {seed}"
            ),
            caption: CAPTION.to_owned(),
            header: &HEADER,
            text_columns: 0,
            rows: self.points.iter().map(Point::row).collect(),
        }
    }
}

pub fn run(args: &Args) -> Result<ExitCode> {
    let Args { sets, horizon, seed, .. } = *args;
    let as_csv = args.output.iter().map(|path| saved::is_csv(path)).collect::<Result<Vec<_>>>()?;
    let progress = ProgressBar::new((args.cores.len() * args.contention.len()) as u64);
    let mut points = Vec::new();
    for &contention in &args.contention {
        for &cores in &args.cores {
            let figures = Experiment { cores, contention, sets, horizon, seed }.run();
            points.push(Point { cores, contention, figures });
            progress.inc(1);
        }
    }
    progress.finish_and_clear();
    let results = Saved::new(sets, horizon, seed, points);
    for (path, is_csv) in args.output.iter().zip(as_csv) {
        let bytes = if is_csv { results.to_csv()? } else { saved::to_json(&results)? };
        files::write_atomically(path, &bytes)?;
    }
    writeln!(std::io::stdout(), "{}", results.sheet().text())?;
    Ok(ExitCode::SUCCESS)
}
