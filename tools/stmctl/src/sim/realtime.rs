//! `stmctl sim realtime`: partitioned EDF against NPUC and NPDA.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use indicatif::ProgressBar;
use serde::Serialize;
use stmsim::realtime::{Experiment, Figures};

use crate::{files, table};

#[derive(clap::Args)]
pub struct Args {
    /// Core counts
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "2,4,8,16,32,64", value_parser = super::machine_size())]
    cores: Vec<usize>,
    /// The sizes of all data sets together, over the number of objects
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "1.2,2.4,3.6", value_parser = parse_contention)]
    contention: Vec<f64>,
    /// The task sets for each point
    #[arg(long, value_name = "N", default_value_t = 20, value_parser = clap::value_parser!(u64).range(1..=10_000))]
    sets: u64,
    /// The units of time to simulate for each set
    #[arg(long, value_name = "N", default_value_t = 1_000_000, value_parser = clap::value_parser!(u64).range(1..=1 << 40))]
    horizon: u64,
    /// Chooses the task sets
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Write the figures to this JSON file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

fn parse_contention(text: &str) -> Result<f64, &'static str> {
    let ratio = text.trim().parse().ok().filter(|ratio| (0.1..=1000.0).contains(ratio));
    ratio.ok_or("expected a number from 0.1 to 1000")
}

#[derive(Serialize)]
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

pub fn run(args: &Args) -> Result<ExitCode> {
    let Args { sets, horizon, seed, .. } = *args;
    args.output.as_deref().map_or(Ok(()), files::check_writable)?;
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
    if let Some(path) = &args.output {
        let document = serde_json::json!({
            "format": "ferrostm-realtime", "version": 1, "simulated": true,
            "sets": sets, "horizon": horizon, "seed": seed, "points": points,
        });
        files::write_atomically(path, format!("{document:#}\n").as_bytes())?;
    }
    let rows = points.iter().map(Point::row).collect();
    writeln!(std::io::stdout(), "{}\n\n{CAPTION}", table::render(&HEADER, 0, rows))?;
    Ok(ExitCode::SUCCESS)
}
