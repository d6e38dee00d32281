//! One timed run of a program.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use rustix::process::{Pid, Signal, kill_process_group};

use super::output::{self, Wanted};
use crate::formats::results::{Clock, Run, Status};

/// How often a waiting comparison looks for an interruption.
const POLL: Duration = Duration::from_millis(50);

/// How much of the end of a program's output is searched.
const TAIL_BYTES: u64 = 1 << 20;

/// Runs a command and gives its figures, or `None` once `signal` is not 0.
pub fn measure(
    mut command: Command,
    timeout: Duration,
    wanted: &Wanted,
    signal: &AtomicUsize,
) -> Result<Option<Run>> {
    if signal.load(Ordering::Relaxed) != 0 {
        return Ok(None);
    }
    // Files, unlike pipes, never stall the program and need no reader to compete with it.
    let capture = || tempfile::tempfile().context("cannot make a file for the program's output");
    let (stdout, stderr) = (capture()?, capture()?);
    command.stdin(Stdio::null()).stdout(stdout.try_clone()?).stderr(stderr.try_clone()?);

    let failed = |status, note| Ok(Some(Run { status, note, ..Run::default() }));
    let started = Instant::now();
    // In a group of its own, so that a timeout also ends its children.
    let mut child = match command.process_group(0).spawn() {
        Ok(child) => child,
        Err(error) => return failed(Status::Failed, format!("cannot start: {error}")),
    };
    let group = Pid::from_child(&child);
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || sender.send((child.wait(), started.elapsed())));

    let (status, wall) = loop {
        if let Ok((status, wall)) = receiver.recv_timeout(POLL) {
            break (status?, wall);
        }
        let interrupted = signal.load(Ordering::Relaxed) != 0;
        if interrupted || started.elapsed() > timeout {
            // This fails only if the group has just ended by itself.
            let _ = kill_process_group(group, Signal::KILL);
            receiver.recv()?.0?;
            if interrupted {
                return Ok(None);
            }
            return failed(Status::Timeout, format!("stopped after {timeout:?}"));
        }
    };
    Ok(Some(interpret(status, wall, wanted, &tail(stdout)?, &tail(stderr)?)))
}

fn tail(mut file: File) -> Result<String> {
    file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(TAIL_BYTES)))?;
    let mut bytes = Vec::new();
    file.take(TAIL_BYTES).read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

fn interpret(
    status: ExitStatus,
    wall: Duration,
    wanted: &Wanted,
    stdout: &str,
    stderr: &str,
) -> Run {
    if !status.success() {
        let note = match output::last_words(stdout, stderr) {
            Some(words) => format!("{status}; last output: {words:.200}"),
            None => status.to_string(),
        };
        return Run { status: Status::Failed, note, ..Run::default() };
    }
    let (metric, value) = match wanted.find(stdout, stderr) {
        Ok(found) => found,
        Err(note) => return Run { status: Status::Failed, note, ..Run::default() },
    };
    let (seconds, clock) = match output::seconds(stdout) {
        Some(seconds) => (seconds, Clock::Program),
        None => (wall.as_secs_f64(), Clock::Wall),
    };
    let (commits, aborts) = output::counters(stderr).unzip();
    let note = output::warnings(stderr);
    Run { seconds: Some(seconds), clock, commits, aborts, metric, value, note, ..Run::default() }
}
