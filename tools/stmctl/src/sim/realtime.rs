//! `stmctl sim realtime`: partitioned EDF against NPUC and NPDA.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use indicatif::ProgressBar;
use stmsim::realtime::Experiment;

use super::count;
use crate::formats::realtime::{Point, Saved};
use crate::{draw, files};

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

pub fn run(args: &Args) -> Result<ExitCode> {
    let Args { sets, horizon, seed, .. } = *args;
    let as_csv = args.output.iter().map(|path| files::is_csv(path)).collect::<Result<Vec<_>>>()?;
    let progress = ProgressBar::new((args.cores.len() * args.contention.len()) as u64);
    let mut points = Vec::new();
    for &contention in &args.contention {
        for &cores in &args.cores {
            let largest_task = stmsim::realtime::UTILISATION;
            let figures = Experiment { cores, contention, largest_task, sets, horizon, seed }.run();
            points.push(Point { cores, contention, figures });
            progress.inc(1);
        }
    }
    progress.finish_and_clear();
    let results = Saved::new(sets, horizon, seed, points);
    for (path, is_csv) in args.output.iter().zip(as_csv) {
        let bytes = if is_csv { results.to_csv()? } else { files::to_json(&results)? };
        files::write_atomically(path, &bytes)?;
    }
    writeln!(std::io::stdout(), "{}", draw::realtime::sheet(&results).text())?;
    Ok(ExitCode::SUCCESS)
}
