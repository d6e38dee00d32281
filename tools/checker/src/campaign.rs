//! Many runs, each in a process of its own, since the library reads its environment once.

use std::num::NonZero;
use std::os::unix::process::ExitStatusExt;
use std::process::Command;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use fastrand::Rng;
use ferrostm::runtime::settings;
use ferrostm::sys::barrier;
use ferrostm::sys::checking::{Bug, Step};

use crate::run::ROUND_SECONDS;
use crate::tally::Tally;
use crate::verdict::VIOLATION;

/// The configurations that run each path.
const PATHS: [&str; 7] = [
    "STM_SCHED=none",
    "STM_SCHED=none STM_DESIGN=wb-etl",
    "STM_SCHED=auto:path=solo",
    "STM_SCHED=auto:path=turns",
    "STM_SCHED=auto:path=shuffle",
    "STM_SCHED=auto:path=solo STM_SEMANTICS=relaxed",
    "STM_SCHED=auto:path=shuffle STM_SEMANTICS=relaxed",
];

/// Bugs that break no history, or do so rarely. `tools/models` catches them, so they are only tried
/// here when `--only` names them.
const LEFT_TO_MODELS: &[Bug] = &[
    Bug::HastyReader,
    Bug::EarlyLook,
    Bug::MissingBarrier,
    Bug::StalePass,
    Bug::ExtraSeat,
    Bug::SilentVacancy,
    Bug::BlindSleep,
    Bug::EarlyStamp,
    Bug::LostWakeUp,
    Bug::LateWatch,
    Bug::SharedToken,
    Bug::UnfencedPass,
    Bug::HastyParking,
];

/// The runs after which a bug counts as missed, or a step as out of reach.
const MOST_TRIES: usize = 400;

/// One process to run.
#[derive(Clone)]
struct Job {
    settings: String,
    seed: u64,
    transactions: u64,
}

/// A run that did not pass.
pub struct Failure {
    is_violation: bool,
    /// What went wrong, and how to repeat it.
    pub report: String,
}

impl Failure {
    fn new(report: String) -> Failure {
        Failure { is_violation: false, report }
    }
}

impl Job {
    fn run(&self) -> Result<Tally, Failure> {
        let cannot_start = |error| Failure::new(format!("cannot start a run: {error}"));
        let program = std::env::current_exe().map_err(cannot_start)?;
        let arguments = format!("run --seed {} --transactions {}", self.seed, self.transactions);
        let is_ours = |name: &std::ffi::OsString| name.as_encoded_bytes().starts_with(b"STM_");
        let output = Command::new(&program)
            .args(arguments.split(' '))
            .env_clear()
            .envs(std::env::vars_os().filter(|(name, _)| !is_ours(name)))
            .envs(self.settings.split(' ').filter_map(|pair| pair.split_once('=')))
            .output()
            .map_err(cannot_start)?;
        let tally = Tally::parse(&String::from_utf8_lossy(&output.stdout));
        if let Some(tally) = tally.filter(|_| output.status.success()) {
            return Ok(tally);
        }
        let mut report = String::from_utf8_lossy(&output.stderr).into_owned();
        let is_violation = output.status.code() == Some(VIOLATION);
        if output.status.signal() == Some(libc::SIGALRM) {
            report += &format!("a round did not end within {ROUND_SECONDS} s\n");
        } else if !is_violation {
            report += &format!("the run ended with {}\n", output.status);
        }
        report += &format!("  repeat with: {} {} {arguments}", self.settings, program.display());
        Err(Failure { is_violation, report })
    }
}

/// A series of runs, and what they have covered.
pub struct Campaign {
    seeds: Mutex<Rng>,
    /// Only configurations that contain each of these are run.
    only: Vec<String>,
    began: Instant,
    tally: Mutex<Tally>,
}

fn locked<T>(mutex: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Campaign {
    /// A campaign whose runs take their seeds from this one.
    pub fn new(seed: u64, only: Vec<String>) -> Campaign {
        println!("seed {seed}");
        let seeds = Mutex::new(Rng::with_seed(seed));
        Campaign { seeds, only, began: Instant::now(), tally: Mutex::default() }
    }

    fn job(&self, settings: &str, transactions: u64) -> Job {
        let seed = locked(&self.seeds).u32(..).into();
        Job { settings: settings.to_owned(), seed, transactions }
    }

    fn count(&self, name: &str) -> u64 {
        locked(&self.tally).get(name)
    }

    /// Runs jobs side by side, until they run out or one fails.
    fn run_all(&self, jobs: impl Iterator<Item = Job> + Send) -> Result<(), Failure> {
        let (jobs, failure) = (Mutex::new(jobs), Mutex::new(None));
        let next = || locked(&jobs).next().filter(|_| locked(&failure).is_none());
        std::thread::scope(|scope| {
            // A run sleeps for much of its time, at yield points and in stalls.
            for _ in 0..=std::thread::available_parallelism().map_or(1, NonZero::get) {
                scope.spawn(|| {
                    while let Some(job) = next() {
                        match job.run() {
                            Ok(mut tally) => {
                                tally.add("runs", 1);
                                locked(&self.tally).merge(&tally);
                            }
                            Err(error) => _ = locked(&failure).get_or_insert(error),
                        }
                    }
                });
            }
        });
        locked(&failure).take().map_or(Ok(()), Err)
    }

    /// Every combination, and the configurations that deserve longer runs.
    fn configurations(&self) -> Result<(Vec<String>, Vec<String>), Failure> {
        let is_wanted = |line: &String| self.only.iter().all(|part| line.contains(part));
        let (mut all, mut samples) = (settings::combinations(), settings::samples());
        all.retain(is_wanted);
        samples.extend(PATHS.map(String::from));
        samples.retain(is_wanted);
        if all.is_empty() {
            return Err(Failure::new(format!("no configuration contains {:?}", self.only)));
        } else if samples.is_empty() {
            samples.push(all[0].clone());
        }
        Ok((all, samples))
    }

    /// A brief run of every combination, or of every pair of settings; and a longer one of each sample.
    pub fn quick(&self, pairs_suffice: bool) -> Result<(), Failure> {
        let (mut all, samples) = self.configurations()?;
        if pairs_suffice {
            all = crate::pairs::covering(&all);
        }
        self.run_all(all.iter().map(|line| self.job(line, 160)))?;
        self.run_all(samples.iter().map(|line| self.job(line, 20_000)))?;
        self.reach_every_step()?;
        self.summarise(all.len());
        Ok(())
    }

    /// Runs until both the time has passed and the count is reached.
    pub fn soak(&self, time: Duration, transactions: u64) -> Result<(), Failure> {
        let (mut all, samples) = self.configurations()?;
        locked(&self.seeds).shuffle(&mut all);
        let paths = PATHS.iter().filter(|line| samples.iter().any(|sample| sample == *line));
        let long =
            samples.iter().map(String::as_str).chain(paths.cycle().take(samples.len()).copied());
        let mut long: Vec<&str> = long.collect();
        locked(&self.seeds).shuffle(&mut long);
        // One long run of a sample or a path, then short ones of the next few combinations.
        let mut short = all.iter().cycle();
        let jobs = long.iter().cycle().flat_map(|line| {
            let short = short.by_ref().take(8).map(|line| self.job(line, 2000));
            short.chain([self.job(line, 400_000)]).collect::<Vec<_>>()
        });
        let mut next_report = Duration::from_secs(30);
        self.run_all(jobs.take_while(|_| {
            if self.began.elapsed() >= next_report {
                println!("{} s: {} transactions", next_report.as_secs(), self.count("committed"));
                next_report += Duration::from_secs(30);
            }
            self.began.elapsed() < time || self.count("committed") < transactions
        }))?;
        self.reach_every_step()?;
        self.summarise(all.len().min(self.count("runs") as usize * 8 / 9));
        Ok(())
    }

    /// Fails unless checked runs have been through every yield point, revocation among them.
    fn reach_every_step(&self) -> Result<(), Failure> {
        if let Some(reason) = self.why_steps_are_out_of_reach() {
            println!("skipped the check that every yield point is reached: {reason}");
            return Ok(());
        }
        let names = || Step::ALL.iter().map(|(step, _)| format!("{step:?}"));
        let missed = || names().filter(|name| self.count(name) == 0).collect::<Vec<_>>();
        let samples = settings::samples();
        let lines = PATHS.into_iter().cycle().zip(samples.iter().cycle());
        let lines = lines.flat_map(|(path, sample)| [path, sample]).take(MOST_TRIES);
        self.run_all(
            lines.take_while(|_| !missed().is_empty()).map(|line| self.job(line, 20_000)),
        )?;
        match missed() {
            missed if missed.is_empty() => Ok(()),
            missed => Err(Failure::new(format!("no run reached the steps {missed:?}"))),
        }
    }

    fn why_steps_are_out_of_reach(&self) -> Option<&'static str> {
        barrier::init();
        match () {
            () if !cfg!(feature = "hooks") => Some("this build has no hooks"),
            () if !self.only.is_empty() => Some("only some configurations were run"),
            () if !barrier::is_asymmetric() => Some("the solo path needs membarrier"),
            () => None,
        }
    }

    fn summarise(&self, combinations: usize) {
        let tally = locked(&self.tally);
        println!(
            "no violation in {} committed transactions and {} aborted attempts: {} runs, \
             {combinations} combinations, {:.0} s",
            tally.get("committed"),
            tally.get("aborted"),
            tally.get("runs"),
            self.began.elapsed().as_secs_f64(),
        );
        let kinds = "software visible solo revoked irrevocable serial hardware unit fork exactness";
        let counts = kinds.split(' ').map(|kind| format!("{kind} {}", tally.get(kind)));
        println!("attempts: {}", counts.collect::<Vec<_>>().join(", "));
    }

    /// Switches each deliberate bug on in turn, and fails unless a run reports a violation.
    pub fn bugs(&self, shows_reports: bool) -> Result<(), Failure> {
        if !cfg!(feature = "hooks") {
            return Err(Failure::new("the bugs need a build with --features hooks".to_owned()));
        }
        barrier::init();
        let is_wanted = |bug: Bug| match &*self.only {
            [] => !LEFT_TO_MODELS.contains(&bug),
            parts => parts.iter().all(|part| format!("{bug:?}").contains(part)),
        };
        for &(bug, summary) in Bug::ALL.iter().filter(|(bug, _)| is_wanted(*bug)) {
            let settings = exposing(bug);
            if settings.contains("path=") && !barrier::is_asymmetric() {
                println!("{bug:?}: skipped, since the solo path needs membarrier");
                continue;
            }
            let settings = format!("{settings} STM_BUG={bug:?}");
            // A bug may also crash a run, which does not count.
            let caught = (1..=MOST_TRIES).find_map(|run| {
                let failure = self.job(&settings, 10_000).run().err()?;
                failure.is_violation.then_some((run, failure.report))
            });
            let missed = || Failure::new(format!("{bug:?} was not caught. {summary}."));
            let (run, report) = caught.ok_or_else(missed)?;
            let headline = report.lines().find(|line| line.starts_with("violation"));
            let report = headline.filter(|_| !shows_reports).unwrap_or(&report);
            println!("{bug:?}: caught in run {run}. {summary}.\n  {report}");
        }
        Ok(())
    }
}

/// A configuration that runs the code in which a bug lies.
fn exposing(bug: Bug) -> &'static str {
    match bug {
        Bug::SkippedQuiescence | Bug::ForgottenLog | Bug::EarlyWrite => "STM_SCHED=auto:path=solo",
        Bug::MissingUndo | Bug::UnlockedRevocation => {
            "STM_SCHED=auto:path=solo STM_SEMANTICS=relaxed"
        }
        Bug::IgnoredReader | Bug::UnfeltWound | Bug::AbandonedVictim | Bug::LostReader => {
            "STM_SCHED=none"
        }
        Bug::SingleLook => "STM_SCHED=none STM_DESIGN=wb-ctl",
        Bug::SharedTurn => "STM_SCHED=auto:path=turns",
        _ => "STM_SCHED=none STM_DESIGN=wb-etl",
    }
}
