//! Runs the project's own workloads, from `build/bin` or from an installation.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use rustix::thread::{CpuSet, sched_setaffinity};
use signal_hook::consts::{SIGINT, SIGTERM};

use super::{Library, Program, libraries, trial};
use crate::formats::results::{Run, Status};

pub struct Programs {
    /// The signal that has asked for the end, or 0.
    signal: Arc<AtomicUsize>,
    timeout: Duration,
}

/// A run that passed its check.
pub struct Timing {
    pub ns_per_commit: f64,
    pub aborts_per_commit: f64,
}

/// Confines the calling thread.
pub fn pin(cpu: usize) -> Result<()> {
    let mut only = CpuSet::new();
    only.set(cpu);
    sched_setaffinity(None, &only).with_context(|| format!("cannot pin a thread to core {cpu}"))
}

impl Programs {
    /// From here on, an interruption first ends the program that is running.
    pub fn new(timeout: Duration) -> Result<Programs> {
        let signal = Arc::new(AtomicUsize::new(0));
        for number in [SIGINT, SIGTERM] {
            signal_hook::flag::register_usize(number, Arc::clone(&signal), number as usize)?;
        }
        Ok(Programs { signal, timeout })
    }

    pub fn check_signal(&self) -> Result<()> {
        ensure!(self.signal.load(Ordering::Relaxed) == 0, "interrupted");
        Ok(())
    }

    /// Times a command under values of `STM_SCHED`, `STM_DESIGN` and `STM_CM`, and no other setting.
    pub fn run(&self, command: &str, settings: [&str; 3]) -> Result<Timing> {
        let run = self.start(command, settings)?;
        let (Some(seconds), Some(commits @ 1..), Some(aborts)) =
            (run.seconds, run.commits, run.aborts)
        else {
            bail!("`{command}` counted no commits");
        };
        let commits = commits as f64;
        Ok(Timing {
            ns_per_commit: 1e9 * seconds / commits,
            aborts_per_commit: aborts as f64 / commits,
        })
    }

    fn start(&self, line: &str, settings: [&str; 3]) -> Result<Run> {
        let mut words = line.split_whitespace();
        let program =
            Program::find(libraries::workload(words.next().unwrap_or(line))?.as_os_str())?;
        let mut command = program.command(&program.preload(&Library::Ferrostm)?);
        for (name, _) in std::env::vars_os() {
            if name.as_encoded_bytes().starts_with(b"STM_") {
                command.env_remove(name);
            }
        }
        command.args(words).env("STM_REPORT", "text");
        command.envs(["STM_SCHED", "STM_DESIGN", "STM_CM"].into_iter().zip(settings));
        let run = trial::measure(command, self.timeout, &Default::default(), &self.signal)?;
        let run = run.context("interrupted")?;
        ensure!(run.status == Status::Ok, "`{line}` under {}: {}", settings.join(" "), run.note);
        Ok(run)
    }
}
