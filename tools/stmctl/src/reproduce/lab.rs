//! Runs an experiment: for real as far as this machine's cores go, and in the simulator beyond.
//!
//! The simulator's workloads are fitted to recordings made here, so both kinds of point come from the
//! same program.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use ferrostm::config::load_scheduler;
use ferrostm::report::format::Profile;
use indicatif::ProgressBar;
use policies::Layout;
use stmsim::costs::Costs;
use stmsim::workload::Workload;
use stmsim::{Outcome, Setup};

use super::grid::{Cell, Grid};
use crate::formats::study::Source;
use crate::launch::programs::{Programs, on_one_core};
use crate::{fit, modelled};

/// The events that a quick simulation of a few cores gets.
const EVENTS: u64 = 300_000;

/// A long run's get this many times more.
const LONGER_SIMULATIONS: u64 = 12;

/// The most cores that a program is recorded on.
const MOST_RECORDED: usize = 4;

/// A log gets a line this often while simulations run.
const LOG_EVERY: Duration = Duration::from_secs(20);

/// One of the project's programs, with an input.
#[derive(Clone, Copy)]
pub struct Subject {
    pub name: &'static str,
    /// `{threads}` and `{size}` are filled in.
    pub command: &'static str,
    /// In a quick run, and in a long one.
    pub sizes: [u64; 2],
}

/// A line of a figure: values of `STM_SCHED`, `STM_DESIGN` and `STM_CM`.
#[derive(Clone, Copy)]
pub struct Contender<'a> {
    pub name: &'a str,
    pub settings: [&'a str; 3],
}

impl<'a> Contender<'a> {
    /// TinySTM as the papers used it.
    pub const BARE: Contender<'static> = Contender::scheduled("bare", "none");

    /// The same with a scheduler.
    pub const fn scheduled(name: &'a str, sched: &'a str) -> Contender<'a> {
        Contender { name, settings: [sched, "wb-etl", "bare"] }
    }
}

pub struct Lab {
    pub programs: Programs,
    pub costs: Costs,
    pub is_quick: bool,
    pub cores: usize,
    /// The most threads that run for real.
    pub most_real: usize,
    pub seed: u64,
    /// The user's own values of `STM_SCHED`.
    pub guests: Vec<String>,
    pub progress: ProgressBar,
    /// By command. `None` if there is no fit and no preset.
    pub workloads: BTreeMap<String, Option<Workload>>,
    /// These three are about the paper in hand.
    pub stage: String,
    pub commands: Vec<String>,
    pub problems: Vec<String>,
}

impl Lab {
    /// One of two values, for a quick run and for a long one.
    pub fn choose<T>(&self, quick: T, long: T) -> T {
        if self.is_quick { quick } else { long }
    }

    /// How often a real run is repeated.
    pub fn rounds(&self) -> usize {
        self.choose(2, 5)
    }

    /// Shows progress: on one line of a terminal, and line by line in a log.
    pub fn announce(&self, step: &str) {
        let message = format!("{}: {step}", self.stage);
        if self.progress.is_hidden() {
            eprintln!("{message}");
        }
        self.progress.set_message(message);
    }

    /// Every contender at every thread count. The first contender's lone thread is the unit of time.
    pub fn grid(
        &mut self,
        subject: Subject,
        contenders: &[Contender<'_>],
        threads: &[usize],
        machine: &Layout,
    ) -> Result<Grid> {
        self.announce(subject.name);
        let mut grid = Grid::new(subject.name, contenders, threads);
        let pairs =
            threads.iter().flat_map(|count| contenders.iter().map(move |one| (*one, *count)));
        let (real, beyond): (Vec<_>, Vec<_>) =
            pairs.partition(|(_, count)| *count <= self.most_real);
        self.commands.push(format!("{}: {}", subject.name, self.command(subject, "N")));
        for (source, mut trials) in [(Source::Real, real), (Source::Simulated, beyond)] {
            if !trials.is_empty() && trials[0].1 != 1 {
                trials.insert(0, (contenders[0], 1));
            }
            let costs = match source {
                Source::Real => self.run(subject, &trials)?,
                _ => {
                    let outcomes = self.simulate(subject, &trials, machine)?.into_iter();
                    let per_commit =
                        |o: Outcome| [o.ns_per_commit(), o.aborts as f64 / o.commits.max(1) as f64];
                    outcomes.map(|outcome| Some(per_commit(outcome))).collect()
                }
            };
            let Some(Some([unit, _])) = costs.first() else { continue };
            for ((contender, count), cost) in trials.iter().zip(&costs) {
                if let Some([nanos, aborts]) = *cost {
                    grid.insert(
                        contender.name,
                        *count,
                        Cell { time: nanos / unit, aborts, source },
                    );
                }
            }
        }
        Ok(grid)
    }

    fn command(&self, subject: Subject, threads: impl ToString) -> String {
        let size = self.choose(subject.sizes[0], subject.sizes[1]);
        subject
            .command
            .replace("{size}", &size.to_string())
            .replace("{threads}", &threads.to_string())
    }

    /// The nanoseconds and the aborts for a commit in each trial's fastest run. Rounds alternate
    /// between the trials, so that a slow spell of the machine does not fall on one.
    fn run(
        &mut self,
        subject: Subject,
        trials: &[(Contender<'_>, usize)],
    ) -> Result<Vec<Option<[f64; 2]>>> {
        let mut best: Vec<Option<[f64; 2]>> = vec![None; trials.len()];
        for round in 0..self.rounds() {
            for ((contender, threads), best) in trials.iter().zip(&mut best) {
                if round > 0 && best.is_none() {
                    continue;
                }
                match self.programs.run(&self.command(subject, threads), contender.settings) {
                    Ok(run) if best.is_some_and(|[nanos, _]| nanos < run.ns_per_commit) => {}
                    Ok(run) => *best = Some([run.ns_per_commit, run.aborts_per_commit]),
                    Err(error) => {
                        self.programs.check_signal()?;
                        self.problems.push(format!("A real run failed: {error:#}"));
                    }
                }
                self.progress.tick();
            }
        }
        Ok(best)
    }

    /// Each trial's outcome, or none at all if the subject has no workload.
    pub fn simulate(
        &mut self,
        subject: Subject,
        trials: &[(Contender<'_>, usize)],
        machine: &Layout,
    ) -> Result<Vec<Outcome>> {
        if trials.is_empty() {
            return Ok(Vec::new());
        }
        let Some(workload) = self.workload(subject)? else { return Ok(Vec::new()) };
        let setup = |(contender, threads): &(Contender<'_>, usize)| {
            // More threads need more events to cover as much time, and time slices need it to be long.
            let events =
                EVENTS * (*threads as u64 / 48).max(1) * self.choose(1, LONGER_SIMULATIONS);
            let sched =
                load_scheduler(contender.settings[0]).map_err(|problem| anyhow!(problem))?;
            let mut setup = Setup {
                topology: machine.clone(),
                costs: self.costs.clone(),
                threads: *threads,
                most_events: events,
                seed: self.seed,
                ..Setup::new(1, sched, events)
            };
            modelled::configure(&mut setup, contender.settings)
                .map_err(|problem| anyhow!(problem))?;
            Ok(setup)
        };
        let setups = trials.iter().map(setup).collect::<Result<Vec<_>>>()?;
        self.in_parallel(&setups, |setup| setup.simulate(&workload))
    }

    pub fn in_parallel<Job: Sync, T: Send>(
        &self,
        jobs: &[Job],
        work: impl Fn(&Job) -> T + Sync,
    ) -> Result<Vec<T>> {
        let mut done: Vec<Option<T>> = jobs.iter().map(|_| None).collect();
        let queue = Mutex::new(jobs.iter().zip(&mut done));
        let next = || queue.lock().ok()?.next().filter(|_| self.programs.check_signal().is_ok());
        let tally = Mutex::new((0, Instant::now()));
        let count_one = || {
            let (finished, logged_at) = &mut *tally.lock().expect("a panic ends the program");
            *finished += 1;
            let count = format!("{finished} of {} simulations", jobs.len());
            if self.progress.is_hidden() && logged_at.elapsed() >= LOG_EVERY {
                eprintln!("{}: {count}", self.progress.message());
                *logged_at = Instant::now();
            }
            self.progress.set_prefix(count);
        };
        std::thread::scope(|scope| {
            for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
                scope.spawn(|| {
                    while let Some((job, result)) = next() {
                        *result = Some(work(job));
                        count_one();
                    }
                });
            }
        });
        self.progress.set_prefix("");
        self.programs.check_signal()?;
        Ok(done.into_iter().flatten().collect())
    }

    fn workload(&mut self, subject: Subject) -> Result<Option<Workload>> {
        let key = self.command(subject, "N");
        if !self.workloads.contains_key(&key) {
            let fitted = self.record_and_fit(subject);
            self.programs.check_signal()?;
            let preset = key.split(' ').next().and_then(Workload::preset);
            let workload = self.fit_or_preset(subject.name, fitted, preset);
            self.workloads.insert(key.clone(), workload);
        }
        Ok(self.workloads[&key].clone())
    }

    fn record_and_fit(&self, subject: Subject) -> Result<Workload> {
        anyhow::ensure!(self.cores > 1, "recording needs two cores");
        let mut profiles = self.record(subject, 1)?;
        profiles.extend(on_one_core(|| self.record(subject, 2))?);
        profiles.extend(self.record(subject, self.cores.min(MOST_RECORDED))?);
        fit::fit(subject.name, &profiles, &self.costs)
    }

    /// Reports, each with the speed of the fastest run without one.
    fn record(&self, subject: Subject, threads: usize) -> Result<Vec<Profile>> {
        let (command, settings) = (self.command(subject, threads), ["none", "wb-etl", "auto"]);
        let mut fastest = f64::MAX;
        for _ in 0..self.rounds() {
            fastest = fastest.min(self.programs.run(&command, settings)?.ns_per_commit);
        }
        let report = |_| Ok(fit::retimed(self.programs.record(&command, settings)?, fastest));
        (0..self.choose(1, 3)).map(report).collect()
    }

    /// A preset is better than a doubtful fit, and that is better than nothing.
    fn fit_or_preset(
        &mut self,
        name: &str,
        fitted: Result<Workload>,
        preset: Option<Workload>,
    ) -> Option<Workload> {
        let (doubt, fitted) = match fitted {
            Ok(workload) if workload.note.is_empty() => return Some(workload),
            Ok(workload) => (workload.note.clone(), Some(workload)),
            Err(error) => (format!("{error:#}"), None),
        };
        let used = match (&preset, &fitted) {
            (Some(_), _) => "is simulated from its preset",
            (None, Some(_)) => "is simulated from a doubtful fit",
            (None, None) => "is not simulated",
        };
        self.problems.push(format!("{name} {used}: {doubt}"));
        preset.or(fitted)
    }
}
