//! `stmctl sim`: the library's schedulers on a simulated machine.

mod fit;
mod realtime;
mod workloads;

use std::io::Write;
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Result, anyhow, ensure};
use clap::builder::RangedU64ValueParser;
use ferrostm::config::{self, Choice, Sched, normalise};
use ferrostm::sched::{Layout, SCHEDULERS};
use ferrostm::sys::topology::Topology;
use indicatif::ProgressBar;
use stmsim::workload::{MOST_TRANSACTIONS, Workload};
use stmsim::{Admission, Design, MOST_THREADS, Manager, Outcome, Setup};

use crate::results::summary::{Summary, distinct};
use crate::results::{Clock, Output, Results, Run};
use crate::{lists, table};

/// The longest run that the simulator's clock holds with room to spare, in nanoseconds.
const LONGEST_RUN: f64 = 1e13;

/// The library's settings that the simulator models.
const DESIGNS: &[(config::Design, Design)] =
    &[(config::Design::Auto, Design::Auto), (config::Design::WbEtl, Design::WbEtl)];
const MANAGERS: &[(config::Manager, Manager)] = &[
    (config::Manager::Auto, Manager::Auto),
    (config::Manager::Suicide, Manager::Suicide),
    (config::Manager::Delay, Manager::Delay),
];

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
    #[arg(long, value_name = "N", default_value_t = 16, value_parser = machine_size())]
    cores: usize,
    /// A machine from an hwloc description, or from an XML file of lstopo's
    #[arg(long, value_name = "DESCRIPTION|FILE", conflicts_with = "cores")]
    topology: Option<String>,
    /// Thread counts [default: the core count]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = machine_size())]
    threads: Vec<usize>,
    /// Values of STM_SCHED, or `all`; the first is the reference
    #[arg(long, value_name = "LIST", default_value = "none,auto")]
    sched: Vec<String>,
    #[command(flatten)]
    workloads: workloads::Args,
    /// The transactions in a run [default: the workload's own number]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=MOST_TRANSACTIONS))]
    transactions: Option<u64>,
    /// STM_DESIGN: auto, or wb-etl to rule out the solo and turns paths
    #[arg(long, value_name = "NAME", default_value = "auto", value_parser = parse_design)]
    design: Design,
    /// STM_CM: auto, suicide or delay
    #[arg(long, value_name = "NAME", default_value = "auto", value_parser = parse_manager)]
    cm: Manager,
    /// Admit one transaction at a time, as the papers do, and not in batches
    #[arg(long)]
    unbatched: bool,
    /// Chooses the transactions
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// How often to run each configuration, with the seeds that follow
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u64).range(1..=10_000))]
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

fn machine_size() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=MOST_THREADS as u64)
}

fn parse_design(text: &str) -> Result<Design, String> {
    parse_modelled(text, DESIGNS)
}

fn parse_manager(text: &str) -> Result<Manager, String> {
    parse_modelled(text, MANAGERS)
}

fn model_of<T: Choice, Model: Copy>(value: T, models: &[(T, Model)]) -> Option<Model> {
    models.iter().find(|(known, _)| *known == value).map(|(_, model)| *model)
}

fn parse_modelled<T: Choice, Model: Copy>(
    text: &str,
    models: &[(T, Model)],
) -> Result<Model, String> {
    T::parse(text).ok().and_then(|value| model_of(value, models)).ok_or_else(|| {
        let names: Vec<_> = models.iter().map(|(value, _)| value.name()).collect();
        format!("the simulator models only these: {}", names.join(", "))
    })
}

fn layout_of(machine: &Topology) -> Layout {
    let nodes = (0..machine.cores()).map(|core| machine.node_of_core(core));
    Layout::new(nodes.collect(), machine.nodes(), |from, to| machine.distance(from, to))
}

impl Args {
    /// The topology, and its description in the results.
    fn machine(&self) -> Result<(Layout, String)> {
        let Some(text) = &self.topology else {
            return Ok((Layout::flat(self.cores), "one node".to_owned()));
        };
        let is_file = text.to_ascii_lowercase().ends_with(".xml") || Path::new(text).is_file();
        let topology = if is_file {
            Topology::from_xml_file(text.as_ref())
        } else {
            Topology::synthetic(text)
        };
        let topology = topology.map_err(|problem| anyhow!("--topology: {problem}"))?;
        Ok((layout_of(&topology), text.clone()))
    }

    fn schedulers(&self) -> Result<Vec<String>> {
        if !matches!(&self.sched[..], [only] if normalise(only) == "all") {
            return lists::schedulers(&self.sched);
        }
        let names = std::iter::once("none").chain(SCHEDULERS.iter().map(|spec| spec.name));
        Ok(distinct(names.map(str::to_owned)))
    }

    /// Each run's workload, label and setup.
    fn plan<'a>(
        &self,
        workloads: &'a [Workload],
        topology: &Layout,
    ) -> Result<Vec<(&'a Workload, String, Setup)>> {
        let schedulers = self.schedulers()?;
        ensure!(!schedulers.is_empty(), "--sched names no scheduler");
        ensure!(topology.cores() <= MOST_THREADS, "--topology: more than {MOST_THREADS} cores");
        let counts = if self.threads.is_empty() {
            vec![topology.cores()]
        } else {
            distinct(self.threads.clone())
        };
        let mut plan = Vec::new();
        for workload in workloads {
            let transactions = self.transactions.unwrap_or(workload.transactions);
            ensure!(
                transactions as f64 * workload.cycle_ns() <= LONGEST_RUN,
                "{}: {transactions} transactions take hours even in simulated time; lower --transactions",
                workload.name
            );
            for (&threads, label) in
                counts.iter().flat_map(|n| schedulers.iter().map(move |s| (n, s)))
            {
                let setup = Setup {
                    topology: topology.clone(),
                    threads,
                    sched: Sched::parse(label).map_err(|problem| anyhow!(problem))?,
                    design: self.design,
                    manager: self.cm,
                    admission: if self.unbatched { Admission::Single } else { Admission::Batches },
                    transactions,
                    seed: self.seed,
                };
                let seeded = |run| Setup { seed: self.seed.wrapping_add(run), ..setup.clone() };
                plan.extend((0..self.runs).map(|run| (workload, label.clone(), seeded(run))));
            }
        }
        Ok(plan)
    }
}

pub fn run(args: &Args) -> Result<ExitCode> {
    if let Some(Experiment::Realtime(args)) = &args.experiment {
        return realtime::run(args);
    }
    let (topology, description) = args.machine()?;
    args.output.check()?;
    let workloads = args.workloads.load()?;
    let plan = args.plan(&workloads, &topology)?;
    let mut results = Results::simulated(description, topology.cores());
    let progress = ProgressBar::new(plan.len() as u64);
    for (workload, label, setup) in progress.wrap_iter(plan.into_iter()) {
        let outcome = setup.simulate(workload);
        results.runs.push(Run {
            workload: workload.name.clone(),
            configuration: label,
            threads: Some(setup.threads),
            seconds: Some(outcome.nanos as f64 / 1e9),
            clock: Clock::Simulated,
            commits: Some(outcome.commits),
            aborts: Some(outcome.aborts()),
            note: decisions(&outcome),
            ..Run::default()
        });
    }
    progress.finish_and_clear();
    args.output.save(&results)?;
    let mut out = std::io::stdout();
    writeln!(out, "{}", Summary::new(&results).render())?;
    for run in results.runs.iter().filter(|_| args.decisions) {
        let Run { workload, configuration, threads, note, .. } = run;
        let line = format!("{workload}, {configuration}, {} threads: {note}", threads.unwrap_or(0));
        writeln!(out, "{}", table::printable(&line))?;
    }
    Ok(ExitCode::SUCCESS)
}

/// The scheduler's figures and the kernel's, on one line.
fn decisions(outcome: &Outcome) -> String {
    let kernel =
        [("preemptions", outcome.preemptions as f64), ("core changes", outcome.migrations as f64)];
    let show = |(name, value): &(&str, f64)| format!("{name} {}", (value * 1e4).round() / 1e4);
    outcome.report.iter().chain(&kernel).map(show).collect::<Vec<_>>().join(", ")
}
