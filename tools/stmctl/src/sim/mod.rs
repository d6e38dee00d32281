//! `stmctl sim`: the library's schedulers on a simulated machine.

mod calibrate;
mod machine;
mod realtime;
mod workloads;

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use ferrostm::config::{load_scheduler, normalise};
use indicatif::ProgressBar;
use policies::{Layout, SCHEDULERS};
use stmsim::costs::Costs;
use stmsim::workload::{MOST_TRANSACTIONS, Workload};
use stmsim::{Admission, MOST_THREADS, Outcome, Setup};

use crate::draw::sheet::Sheet;
use crate::draw::summary::Summary;
use crate::formats::document;
use crate::formats::results::{Clock, Output, Results, Run, Status};
use crate::launch::programs::Programs;
use crate::statistics::distinct;
use crate::{draw, files, lists, modelled, table};

/// The longest run that the simulator's clock holds with room to spare, in nanoseconds.
const LONGEST_RUN: f64 = 1e13;

#[derive(clap::Args)]
#[command(
    args_conflicts_with_subcommands = true,
    after_help = "Examples:\n  stmctl sim --cores 64 --sched none,auto,mcats --workload intruder\n  \
                  stmctl sim --topology 'numa:4 core:16 pu:1' --threads 64,512 --sched none,ltms"
)]
pub struct Args {
    #[command(subcommand)]
    experiment: Option<Experiment>,
    /// The cores of a machine with one node
    #[arg(long, value_name = "N", default_value_t = 16, value_parser = machine_size)]
    cores: usize,
    /// A machine from an hwloc description, or from an XML file of lstopo's
    #[arg(long, value_name = "DESCRIPTION|FILE", conflicts_with = "cores")]
    topology: Option<String>,
    /// Thread counts [default: the core count]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = machine_size)]
    threads: Vec<usize>,
    /// Values of STM_SCHED, or `all`; the first is the reference
    #[arg(long, value_name = "LIST", default_value = "none,auto")]
    sched: Vec<String>,
    #[command(flatten)]
    workloads: workloads::Args,
    /// The transactions in a run [default: the workload's own number]
    #[arg(long, value_name = "N", value_parser = count(MOST_TRANSACTIONS))]
    transactions: Option<u64>,
    /// STM_DESIGN: auto, wb-etl, pulsating, or chain with its options
    #[arg(long, value_name = "NAME", default_value = "auto")]
    design: String,
    /// STM_CM: auto, suicide, delay or bare
    #[arg(long, value_name = "NAME", default_value = "auto")]
    cm: String,
    /// The machine's costs, from --calibrate [default: those of the presets' machine]
    #[arg(long, value_name = "FILE")]
    costs: Option<PathBuf>,
    /// Measure this machine's costs instead of simulating; -o saves them for --costs
    #[arg(long, conflicts_with_all = ["workloads", "costs", "topology", "cores", "threads", "sched", "design", "cm"])]
    calibrate: bool,
    /// Leave out the range of a prediction far beyond the recorded cores, which takes two more runs
    #[arg(long)]
    no_range: bool,
    /// Admit one transaction at a time, as the papers do, and not in batches
    #[arg(long)]
    unbatched: bool,
    /// Chooses the transactions
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// How often to run each configuration, with the seeds that follow
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = count(10_000))]
    runs: u64,
    /// Also print what each scheduler decided
    #[arg(long)]
    decisions: bool,
    #[command(flatten)]
    output: Output,
}

#[derive(clap::Subcommand)]
enum Experiment {
    /// Compare partitioned EDF with NPUC and NPDA on generated task sets
    Realtime(realtime::Args),
}

/// Reads a count from 1 to `most`, which may be written as `1e6`.
fn count(most: u64) -> impl Fn(&str) -> Result<u64, String> + Clone {
    move |text| {
        let count = text.trim().parse().ok().and_then(stmsim::number::whole);
        count
            .filter(|count| (1..=most).contains(count))
            .ok_or(format!("expected a whole number from 1 to {most}"))
    }
}

fn machine_size(text: &str) -> Result<usize, String> {
    count(MOST_THREADS as u64)(text).map(|count| count as usize)
}

impl Args {
    /// The topology, and its description in the results.
    fn machine(&self) -> Result<(Layout, String)> {
        match &self.topology {
            Some(text) => Ok((machine::load(text).context("--topology")?, text.clone())),
            None => Ok((Layout::flat(self.cores), "one node".to_owned())),
        }
    }

    fn schedulers(&self) -> Result<Vec<String>> {
        if !matches!(&self.sched[..], [only] if normalise(only) == "all") {
            return lists::schedulers(&self.sched);
        }
        let names = std::iter::once("none").chain(SCHEDULERS.iter().map(|spec| spec.name));
        Ok(distinct(names.map(str::to_owned)))
    }

    /// The label and setup of each run of a workload, but for its length.
    fn setups(&self, topology: &Layout, costs: &Costs) -> Result<Vec<(String, Setup)>> {
        let schedulers = self.schedulers()?;
        ensure!(!schedulers.is_empty(), "--sched names no scheduler");
        let counts = match &self.threads[..] {
            [] => vec![topology.cores()],
            given => distinct(given.iter().copied()),
        };
        let mut setups = Vec::new();
        for (&threads, label) in counts.iter().flat_map(|n| schedulers.iter().map(move |s| (n, s)))
        {
            let mut setup = Setup {
                topology: topology.clone(),
                costs: costs.clone(),
                threads,
                admission: if self.unbatched { Admission::Single } else { Admission::Batches },
                ..Setup::new(1, load_scheduler(label).map_err(|problem| anyhow!(problem))?, 1)
            };
            modelled::configure(&mut setup, [label, &self.design, &self.cm])
                .map_err(|e| anyhow!(e))?;
            let seeded = |run| Setup { seed: self.seed.wrapping_add(run), ..setup.clone() };
            setups.extend((0..self.runs).map(|run| (label.clone(), seeded(run))));
        }
        Ok(setups)
    }

    fn length_of(&self, workload: &Workload) -> Result<u64> {
        let transactions = self.transactions.unwrap_or(workload.transactions);
        let slowed = workload.threading * workload.oversubscription * workload.crowding;
        ensure!(
            transactions as f64 * workload.work_ns() * slowed <= LONGEST_RUN,
            "{}: {transactions} transactions take hours even in simulated time; lower --transactions",
            workload.name
        );
        Ok(transactions)
    }
}

pub fn run(args: &Args) -> Result<ExitCode> {
    if let Some(Experiment::Realtime(args)) = &args.experiment {
        return realtime::run(args);
    }
    if args.calibrate {
        return run_calibration(args.output.paths());
    }
    let (topology, description) = args.machine()?;
    args.output.check()?;
    let costs = document::costs(args.costs.as_deref())?;
    let setups = args.setups(&topology, &costs)?;
    let workloads = args.workloads.load(&costs)?;
    let lengths = workloads.iter().map(|one| args.length_of(one)).collect::<Result<Vec<_>>>()?;

    let mut results = Results::simulated(description, topology.cores());
    let mut ranges = Vec::new();
    let progress = ProgressBar::new((workloads.len() * setups.len()) as u64);
    for (workload, length) in workloads.iter().zip(lengths) {
        for (label, setup) in &setups {
            let setup = setup.clone().with_length(length);
            let outcome = setup.simulate(workload);
            let mut run = as_run(workload, label, &setup, &outcome);
            // The first seed stands for the others.
            let wants_range = !args.no_range && setup.seed == args.seed && run.status == Status::Ok;
            let range = wants_range
                .then(|| stmsim::range::range(&setup, workload, outcome.ns_per_commit()));
            if let Some(nanos) = range.flatten() {
                let [least, most] = nanos.map(|each| each * length as f64 / 1e9);
                run.note = format!("range {least:.3e} to {most:.3e} s, {}", run.note);
                let cells = [least, outcome.nanos as f64 / 1e9, most].map(|s| format!("{s:.4}"));
                let key = [workload.name.clone(), label.clone(), setup.threads.to_string()];
                ranges.push([key, cells].concat());
            }
            results.runs.push(run);
            progress.inc(1);
        }
    }
    progress.finish_and_clear();
    args.output.save(&results)?;
    let mut out = std::io::stdout();
    writeln!(out, "{}", Summary::new(&results).render())?;
    if !ranges.is_empty() {
        writeln!(out, "\n{}", range_sheet(ranges).text())?;
    }
    for run in results.runs.iter().filter(|_| args.decisions) {
        let Run { workload, configuration, threads, note, .. } = run;
        let line = format!("{workload}, {configuration}, {} threads: {note}", threads.unwrap_or(0));
        writeln!(out, "{}", table::printable(&line))?;
    }
    Ok(ExitCode::SUCCESS)
}

fn run_calibration(paths: &[PathBuf]) -> Result<ExitCode> {
    paths.iter().try_for_each(|path| files::check_json(path))?;
    let costs = calibrate::calibrate(&Programs::new(Duration::from_secs(60))?)?;
    let bytes = files::to_json(&costs)?;
    paths.iter().try_for_each(|path| files::write_atomically(path, &bytes))?;
    writeln!(std::io::stdout(), "{}", draw::costs::sheet(&costs).text())?;
    Ok(ExitCode::SUCCESS)
}

fn as_run(workload: &Workload, label: &str, setup: &Setup, outcome: &Outcome) -> Run {
    let run = Run {
        workload: workload.name.clone(),
        configuration: label.to_owned(),
        threads: Some(setup.threads),
        clock: Clock::Simulated,
        command: workload.command.clone(),
        ..Run::default()
    };
    let Outcome { commits, aborts, nanos, .. } = *outcome;
    if commits < setup.transactions {
        let note = format!("it thrashes: stopped after {commits} commits and {aborts} aborts");
        return Run { status: Status::Timeout, note, ..run };
    }
    let seconds = Some(nanos as f64 / 1e9);
    Run { seconds, commits: Some(commits), aborts: Some(aborts), note: decisions(outcome), ..run }
}

fn range_sheet(rows: Vec<Vec<String>>) -> Sheet {
    Sheet {
        title: "Far beyond the recorded cores, the seconds have a range".to_owned(),
        caption: "Its ends halve and double the sharing, the holding of hot words, the cost of a \
                  miss and the serial part. It is not a confidence interval."
            .to_owned(),
        header: &["workload", "configuration", "threads", "least", "predicted", "most"],
        text_columns: 2,
        rows,
    }
}

/// The scheduler's figures and the kernel's, on one line.
fn decisions(outcome: &Outcome) -> String {
    let kernel =
        [("preemptions", outcome.preemptions as f64), ("core changes", outcome.migrations as f64)];
    let show = |(name, value): &(&str, f64)| format!("{name} {}", (value * 1e4).round() / 1e4);
    outcome.report.iter().chain(&kernel).map(show).collect::<Vec<_>>().join(", ")
}
