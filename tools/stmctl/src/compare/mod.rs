//! `stmctl compare`: interleaved, repeated runs of each configuration.

mod contenders;
mod presets;
mod rounds;
mod workloads;

use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, ExitCode};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use clap::builder::RangedU64ValueParser;
use indicatif::{ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};

use crate::draw::summary::Summary;
use crate::formats::results::{Output, Results, Run, Status};
use crate::launch::{Library, Linkage, Preload, Program, output, trial};
use crate::statistics::distinct;
use contenders::Contender;
use rounds::Progress;
use workloads::Workload;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  stmctl compare --sched none,ltms,mcats --threads 1,2,8 -- \
                        build/bin/vacation -t262144 -c{threads}")]
pub struct Args {
    #[command(flatten)]
    contenders: contenders::Args,
    /// Thread counts, which replace {threads} in the arguments [default: 1 and the core count]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = count_up_to(1 << 16))]
    threads: Vec<usize>,
    #[command(flatten)]
    rounds: rounds::Args,
    #[command(flatten)]
    metric: output::Wanted,
    /// The time after which a run is stopped
    #[arg(long, value_name = "SECONDS", default_value = "120", value_parser = parse_seconds)]
    timeout: Duration,
    #[command(flatten)]
    output: Output,
    /// Run the workloads in a file, one `name program arguments` to a line
    #[arg(long, value_name = "FILE", conflicts_with = "command")]
    suite: Option<PathBuf>,
    /// Run only these workloads of the suite
    #[arg(long, value_name = "LIST", value_delimiter = ',', conflicts_with = "command")]
    only: Vec<String>,
    #[command(flatten)]
    presets: presets::Args,
    /// The program and its arguments
    #[arg(required_unless_present_any = ["suite", "workload"], trailing_var_arg = true, value_name = "PROGRAM")]
    command: Vec<OsString>,
}

fn count_up_to(limit: u64) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=limit)
}

fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    let timeout = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    timeout.filter(|timeout| !timeout.is_zero()).ok_or("expected a number of seconds above 0")
}

/// A workload under a configuration at a thread count.
struct Job<'a> {
    workload: &'a Workload,
    contender: &'a Contender,
    threads: Option<usize>,
    program: Program,
    preload: Preload,
}

impl Job<'_> {
    fn command(&self) -> Command {
        let mut command = self.program.command(&self.preload);
        // The text report gives the counters, and costs nothing while the program runs.
        command.env("STM_REPORT", "text");
        command.args(self.workload.arguments(self.threads)).envs(self.contender.settings.0.clone());
        command
    }

    /// Adds the job's names to the figures of a run.
    fn complete(&self, mut run: Run) -> Run {
        // A launcher can hide a program that the library never reaches.
        let unproven = self.program.linkage() == Linkage::Unknown
            && run.commits.is_none()
            && self.contender.settings.0.iter().all(|(variable, _)| variable != "STM_REPORT");
        if unproven && run.status == Status::Ok && self.contender.library == Library::Ferrostm {
            let note = "ferrostm was never used; is the program linked statically?".to_owned();
            run = Run { status: Status::Failed, note, ..Run::default() };
        }
        Run {
            workload: self.workload.name.clone(),
            configuration: self.contender.label.clone(),
            threads: self.threads,
            command: self.workload.command_line(self.threads),
            ..run
        }
    }
}

pub fn run(args: &Args) -> Result<ExitCode> {
    let contenders = args.contenders.contenders()?;
    let workloads = match &args.suite {
        Some(path) => workloads::read_suite(path, &args.only)?,
        None if args.command.is_empty() => args.presets.workloads(&contenders)?,
        None => vec![Workload::from_command(&args.command)],
    };
    let mut results = Results::measured();
    let jobs = plan(&workloads, &contenders, &args.threads, results.cores)?;
    args.output.check()?;

    let signal = Arc::new(AtomicUsize::new(0));
    for number in [SIGINT, SIGTERM] {
        signal_hook::flag::register_usize(number, Arc::clone(&signal), number as usize)?;
    }
    let groups: Vec<&[Job<'_>]> = jobs.chunks(contenders.len()).collect();
    let outcome = measure(&groups, args, &signal, &mut results);
    if !results.runs.is_empty() {
        writeln!(std::io::stdout(), "{}", Summary::new(&results).render())?;
    }
    let passed = results.runs.iter().filter(|run| run.status == Status::Ok);
    for warning in distinct(passed.flat_map(|run| run.note.lines())) {
        eprintln!("stmctl: {}", crate::table::printable(warning));
    }
    let progress = outcome?;
    if let signal @ 1.. = signal.load(Ordering::Relaxed) {
        eprintln!("stmctl: interrupted after {} runs", results.runs.len());
        return Ok(ExitCode::from(128 + signal as u8));
    }
    if let imprecise @ 1.. = progress.iter().filter(|one| args.rounds.is_imprecise(one)).count() {
        eprintln!(
            "stmctl: the budget ended with {imprecise} of {} rows less precise than asked",
            progress.len()
        );
    }
    let all_passed = results.runs.iter().all(|run| run.status == Status::Ok);
    Ok(if all_passed { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn plan<'a>(
    workloads: &'a [Workload],
    contenders: &'a [Contender],
    threads: &[usize],
    cores: usize,
) -> Result<Vec<Job<'a>>> {
    let mut jobs = Vec::new();
    for workload in workloads {
        ensure!(
            threads.is_empty() || workload.takes_threads(),
            "--threads needs {{threads}} in the arguments of {}, as in -c{{threads}}",
            workload.name
        );
        let counts = match threads {
            _ if !workload.takes_threads() => vec![None],
            [] => distinct([Some(1), Some(cores)]),
            _ => distinct(threads.iter().copied().map(Some)),
        };
        for threads in counts {
            for contender in contenders {
                let program = workload.program(contender.folder.as_deref())?;
                let preload = program.preload(&contender.library)?;
                jobs.push(Job { workload, contender, threads, program, preload });
            }
        }
    }
    Ok(jobs)
}

/// Runs rounds of each group: the configurations of one workload at one thread count. Saves after
/// every run, so that even a killed comparison keeps what it has measured.
fn measure(
    groups: &[&[Job<'_>]],
    args: &Args,
    signal: &AtomicUsize,
    results: &mut Results,
) -> Result<Vec<Progress>> {
    let style = ProgressStyle::with_template("{bar:24} {pos}/{len}, {elapsed}  {wide_msg}")?;
    let planned = groups.len() * args.rounds.least_rounds();
    let bar = ProgressBar::new(planned as u64).with_style(style);
    let (mut all, started) = (vec![Progress::default(); groups.len()], Instant::now());
    results.complete = false;
    while let Some(index) = args.rounds.next(&all, started.elapsed()) {
        let (mut jobs, began) = (Vec::from_iter(groups[index]), Instant::now());
        let rounds = all[index].rounds + 1;
        // Every other round runs backwards, so that a drift in the machine's speed favours nobody.
        if rounds.is_multiple_of(2) {
            jobs.reverse();
        }
        for job in &jobs {
            bar.set_message(format!("{} {}", job.workload.name, job.contender.label));
            let run = trial::measure(job.command(), args.timeout, &args.metric, signal)?;
            let Some(run) = run else { return args.output.save(results).and(Ok(all)) };
            results.runs.push(job.complete(run));
            args.output.save_so_far(results)?;
        }
        let margin = Summary::new(results).margin(&jobs[0].workload.name, jobs[0].threads);
        all[index] = Progress { rounds, duration: began.elapsed(), margin };
        bar.inc_length((rounds > args.rounds.least_rounds()).into());
        bar.inc(1);
    }
    bar.finish_and_clear();
    results.complete = all.iter().all(|progress| progress.rounds >= args.rounds.least_rounds());
    args.output.save(results)?;
    Ok(all)
}
