//! Runs a paper's experiment in the simulator, once for each seed.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use indicatif::ProgressBar;
use stmsim::costs::Costs;
use stmsim::testbeds::Testbed;
use stmsim::workload::Workload;
use stmsim::{Outcome, Setup};

use super::grid::{Grid, Sample};
use crate::formats::study::Source;
use crate::launch::programs::Programs;
use crate::modelled;

/// A long run's simulations are this many times as long as a quick one's.
const LONGER: f64 = 2.0;

/// A log gets a line this often while simulations run.
const LOG_EVERY: Duration = Duration::from_secs(20);

/// The name of [`Contender::BARE`].
pub const BASELINE: &str = "baseline";

/// A line of a figure: values of `STM_SCHED`, `STM_DESIGN` and `STM_CM`.
#[derive(Clone, Copy)]
pub struct Contender<'a> {
    pub name: &'a str,
    pub settings: [&'a str; 3],
    /// The length of a quick simulation, for [`Testbed::baseline`].
    stretches: f64,
    /// As in [`Setup`].
    has_guests: bool,
}

impl<'a> Contender<'a> {
    /// TinySTM as the papers used it.
    pub const BARE: Contender<'static> = Contender::scheduled(BASELINE, "none");

    /// The same with a scheduler.
    pub const fn scheduled(name: &'a str, sched: &'a str) -> Contender<'a> {
        Contender::new(name, [sched, "wb-etl", "bare"])
    }

    pub const fn new(name: &'a str, settings: [&'a str; 3]) -> Contender<'a> {
        Contender { name, settings, stretches: 0.2, has_guests: true }
    }

    /// The same with queues that nobody passes, as in the papers. Only a simulation has those.
    pub const fn strict(self, name: &'a str) -> Contender<'a> {
        Contender { name, has_guests: false, ..self }
    }

    /// A scheduler that learns over many milliseconds needs longer simulations to settle.
    pub const fn learning(sched: &'a str, stretches: f64) -> Contender<'a> {
        Contender { stretches, ..Contender::scheduled(sched, sched) }
    }
}

pub fn names<'a>(contenders: &[Contender<'a>]) -> Vec<&'a str> {
    contenders.iter().map(|contender| contender.name).collect()
}

/// A workload on a paper's machine.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub name: &'a str,
    pub workload: &'a Workload,
    pub testbed: &'a Testbed,
}

pub struct Lab {
    pub programs: Programs,
    pub costs: Costs,
    pub is_quick: bool,
    /// The most threads that run for real.
    pub most_real: usize,
    pub seeds: Vec<u64>,
    /// The user's own values of `STM_SCHED`.
    pub guests: Vec<String>,
    pub progress: ProgressBar,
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
        self.choose(3, 6)
    }

    /// Shows progress: on one line of a terminal, and line by line in a log.
    pub fn announce(&self, step: &str) {
        let message = format!("{}: {step}", self.stage);
        if self.progress.is_hidden() {
            eprintln!("{message}");
        }
        self.progress.set_message(message);
    }

    /// Does some work on machines whose costs differ in this way.
    pub fn with_costs<T>(
        &mut self,
        change: impl FnOnce(&mut Costs),
        work: impl FnOnce(&Lab) -> T,
    ) -> T {
        let usual = self.costs.clone();
        change(&mut self.costs);
        let result = work(self);
        self.costs = usual;
        result
    }

    /// Every contender at every thread count. The unit of time is a lone thread's.
    pub fn grid(
        &self,
        subject: Subject<'_>,
        contenders: &[Contender<'_>],
        threads: &[usize],
    ) -> Result<Grid> {
        self.announce(subject.name);
        let mut grid = Grid::new(subject.name, Source::Simulated);
        self.extend(&mut grid, subject, contenders, threads).map(|()| grid)
    }

    /// Adds more of them to a grid.
    pub fn extend(
        &self,
        grid: &mut Grid,
        subject: Subject<'_>,
        contenders: &[Contender<'_>],
        threads: &[usize],
    ) -> Result<()> {
        let trials = contenders.iter().flat_map(|one| threads.iter().map(|count| (*one, *count)));
        let trials = Vec::from_iter(trials);
        let outcomes = self.simulate(subject, &trials)?;
        for ((contender, count), seeds) in trials.iter().zip(outcomes.chunks(self.seeds.len())) {
            for outcome in seeds {
                let time = outcome.ns_per_commit() / subject.workload.work_ns();
                let (aborts, report) = (outcome.aborts_per_commit(), outcome.report.clone());
                grid.add(contender.name, *count, Sample { time, aborts, report });
            }
        }
        Ok(())
    }

    /// The first trial's outcome with each seed, then the next trial's, and so on.
    pub fn simulate(
        &self,
        subject: Subject<'_>,
        trials: &[(Contender<'_>, usize)],
    ) -> Result<Vec<Outcome>> {
        let mut setups = Vec::new();
        for (contender, threads) in trials {
            // Less than a whole stretch would miss the time slices.
            let least = if *threads > subject.testbed.topology.cores() { 1.0 } else { 0.0 };
            let stretches = contender.stretches.max(least) * self.choose(1.0, LONGER);
            let mut setup = subject.testbed.baseline(subject.workload, *threads, stretches);
            (setup.costs, setup.has_guests) = (self.costs.clone(), contender.has_guests);
            modelled::configure(&mut setup, contender.settings)
                .map_err(|problem| anyhow!(problem))?;
            setups.extend(self.seeds.iter().map(|&seed| Setup { seed, ..setup.clone() }));
        }
        self.in_parallel(&setups, |setup| setup.simulate(subject.workload))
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
}
