//! `stmctl reproduce`: the papers' experiments, and a verdict on each of their claims.

mod grid;
mod interval;
mod judge;
mod lab;
mod papers;
mod real;

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Result, anyhow};
use clap::builder::PossibleValuesParser;
use ferrostm::config::load_scheduler;
use indicatif::{ProgressBar, ProgressStyle};

use crate::formats::document;
use crate::formats::results::Results;
use crate::formats::study::{Paper, Study};
use crate::launch::programs::Programs;
use crate::{draw, files, lists, modelled};
use lab::{Contender, Lab};
use papers::PAPERS;

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  stmctl reproduce all --quick --html papers.html\n  \
                        stmctl reproduce mcats --sched mcats:limit=4 -o mcats.json")]
pub struct Args {
    /// The papers
    #[arg(value_name = "PAPER", default_value = "all", value_delimiter = ',', ignore_case = true, value_parser = paper_names())]
    papers: Vec<String>,
    /// Fewer and shorter runs: about a minute for all the papers
    #[arg(long)]
    quick: bool,
    /// Write the figures and verdicts as one self-contained page
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Save everything as .json, or the points as .csv; may be repeated
    #[arg(short, long, value_name = "FILE")]
    output: Vec<PathBuf>,
    /// More values of STM_SCHED, to draw beside those of mcats and ltms
    #[arg(long, value_name = "LIST")]
    sched: Vec<String>,
    /// Make no real runs from this many threads on [default: one more than the cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    simulate_from: Option<u16>,
    /// The simulated machines' costs, from `stmctl sim --calibrate`
    #[arg(long, value_name = "FILE")]
    costs: Option<PathBuf>,
    /// The first of the seeds, which choose the simulated transactions and task sets
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
}

fn paper_names() -> PossibleValuesParser {
    PossibleValuesParser::new(PAPERS.iter().map(|(name, _)| *name).chain(["all"]))
}

impl Args {
    fn lab(&self, cores: usize) -> Result<Lab> {
        let guests = lists::schedulers(&self.sched)?;
        for guest in &guests {
            let mut setup =
                stmsim::Setup::new(1, load_scheduler(guest).map_err(|e| anyhow!(e))?, 1);
            let settings = Contender::scheduled(guest, guest).settings;
            modelled::configure(&mut setup, settings)
                .map_err(|problem| anyhow!("--sched: {problem}"))?;
        }
        let style = ProgressStyle::with_template("{spinner} {elapsed}  {wide_msg} {prefix}")?;
        let seeds = if self.quick { 3 } else { 6 };
        Ok(Lab {
            programs: Programs::new(Duration::from_secs(if self.quick { 10 } else { 120 }))?,
            costs: document::costs(self.costs.as_deref())?,
            is_quick: self.quick,
            most_real: self.simulate_from.map_or(cores, |count| cores.min(usize::from(count) - 1)),
            seeds: Vec::from_iter((0..seeds).map(|index| self.seed.wrapping_add(index))),
            guests,
            progress: ProgressBar::new_spinner().with_style(style),
            stage: String::new(),
            commands: Vec::new(),
            problems: Vec::new(),
        })
    }

    fn save(&self, study: &Study) -> Result<()> {
        for path in &self.output {
            let bytes = if files::is_csv(path)? { study.to_csv()? } else { files::to_json(study)? };
            files::write_atomically(path, &bytes)?;
        }
        self.html.iter().try_for_each(|path| {
            files::write_atomically(path, draw::study::page(study)?.as_bytes())
        })
    }
}

pub fn run(args: &Args) -> Result<ExitCode> {
    args.output.iter().try_for_each(|path| files::is_csv(path).map(drop))?;
    args.html.iter().try_for_each(|path| files::check_page(path))?;
    let here = Results::measured();
    let mut lab = args.lab(here.cores)?;
    let real = match lab.most_real {
        0 => String::new(),
        most => format!(
            " Runs with up to {most} threads were also made for real, {} times each, on {}.",
            lab.rounds(),
            here.machine
        ),
    };
    let mut study = Study::new(format!(
        "{} of ferrostm {}, commit {}, with the seeds {}. Every verdict rests on simulated runs of \
         workloads that ship with it, and not on this machine.{real}",
        lab.choose("A quick run", "A long run"),
        env!("CARGO_PKG_VERSION"),
        env!("FERROSTM_COMMIT"),
        Vec::from_iter(lab.seeds.iter().map(u64::to_string)).join(", "),
    ));
    let is_wanted = |name: &str| {
        args.papers.iter().any(|p| p.eq_ignore_ascii_case(name) || p.eq_ignore_ascii_case("all"))
    };
    let wanted = Vec::from_iter(PAPERS.into_iter().filter(|(name, _)| is_wanted(name)));
    let mut ending = Ok(());
    for (index, (name, experiment)) in wanted.iter().enumerate() {
        lab.stage = format!("{name}, paper {} of {}", index + 1, wanted.len());
        match experiment(&mut lab) {
            Ok(paper) => study.papers.push(Paper {
                name: (*name).to_owned(),
                commands: std::mem::take(&mut lab.commands),
                problems: std::mem::take(&mut lab.problems),
                ..paper
            }),
            Err(error) => {
                ending = Err(error);
                break;
            }
        }
    }
    lab.progress.finish_and_clear();
    // The papers that were finished before an interruption are kept.
    if !study.papers.is_empty() {
        args.save(&study)?;
        writeln!(std::io::stdout(), "{}", draw::study::text(&study))?;
    }
    ending.map(|()| ExitCode::SUCCESS)
}
