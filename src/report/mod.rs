//! Counters, samples and the report. `docs/report.md` has the format and the method.
//!
//! This layer is handed [`values`], and never reaches into a transaction.

pub mod block_times;
pub mod counters;
mod decisions;
mod destination;
pub mod format;
mod gather;
pub mod left_open;
pub mod output;
mod process;
pub mod recording;
mod refresher;
mod text;
mod timeline;
pub mod values;

use std::io::{self, Write};

use destination::Destination;
use format::Profile;
use values::Engine;

use crate::config::{Config, ConfigError, Report};
use crate::sys::sync::{AtomicBool, Monitor, OnceLock, Ordering};
use crate::sys::{diagnose, guest};

/// What is fixed once the report is on.
struct Setup {
    engine: &'static Engine,
    configuration: String,
    /// `None` for a summary on standard error. The lock keeps the writes in order.
    destination: Option<Monitor<Destination>>,
}

static SETUP: OnceLock<Setup> = OnceLock::new();
/// Whether the library has been used since the last final report.
static IS_DUE: AtomicBool = AtomicBool::new(false);
static NOTES: Monitor<Vec<&'static str>> = Monitor::new(Vec::new());

/// Turns the report on if the configuration asks for it. A file is replaced at once, so that an
/// earlier run's never passes for this one's. Fails if it cannot be written.
pub fn start(config: &Config, engine: &'static Engine) -> Result<(), ConfigError> {
    let configuration = config.to_string();
    let destination = match &config.report {
        Report::Off => return Ok(()),
        Report::Text => None,
        Report::Json(name) => {
            let empty = Profile::empty(process::program(), &configuration, engine.locks.bytes);
            let opened = guest::on_roomy_stack(|| Destination::open(name, empty));
            Some(Monitor::new(opened.map_err(|error| ConfigError {
                variable: "STM_REPORT",
                value: name.display().to_string(),
                problem: format!("cannot write the report there: {error}"),
            })?))
        }
    };
    if let Some(destination) = &destination {
        recording::start(engine);
        if !destination.lock().is_stream() {
            process::watch_forks();
            refresher::install(refresh);
        }
    }
    SETUP.get_or_init(|| Setup { engine, configuration, destination });
    Ok(())
}

/// The calling thread uses the library, so the next [`finish`] reports.
pub fn in_use() {
    IS_DUE.store(true, Ordering::Relaxed);
    refresher::attend();
}

/// Adds a remark to the report, such as that a setting was replaced. A repeat adds nothing.
pub fn note(text: &'static str) {
    if SETUP.get().is_some() {
        guest::keeping_errno(|| {
            let mut notes = NOTES.lock();
            if !notes.contains(&text) {
                notes.push(text);
            }
        });
    }
}

/// Writes the final report. A failure is a warning, since the program's work is done.
pub fn finish() {
    let Some(setup) = SETUP.get().filter(|_| IS_DUE.swap(false, Ordering::Relaxed)) else { return };
    guest::on_roomy_stack(|| match &setup.destination {
        None => {
            let summary = text::render(&setup.configuration, &(setup.engine.totals)(), &notes());
            let _ = io::stderr().write_all(summary.as_bytes());
        }
        Some(destination) => {
            if let Some(mut destination) = destination.lock_patiently() {
                write(setup, &mut destination, true);
                if let Some(warning) = refresher::take_warning() {
                    diagnose::warn(format_args!("{warning}"));
                }
            }
        }
    });
}

/// The process is ending, or the library is being unloaded.
pub fn shut_down() {
    finish();
    refresher::uninstall();
}

fn refresh() {
    let Some(setup @ Setup { destination: Some(destination), .. }) = SETUP.get() else { return };
    // The test is under the lock, or this could replace the final report.
    let mut destination = destination.lock();
    if IS_DUE.load(Ordering::Relaxed) {
        write(setup, &mut destination, false);
    }
}

fn write(setup: &Setup, destination: &mut Destination, has_ended: bool) {
    let mut profile = gather::profile(setup.engine, &setup.configuration);
    profile.left_open = left_open::sites();
    profile.notes = notes().into_iter().map(str::to_owned).collect();
    if let Some(warning) = destination.write(profile, has_ended) {
        refresher::leave_warning(warning);
    }
}

fn notes() -> Vec<&'static str> {
    NOTES.lock_patiently().map_or(Vec::new(), |notes| notes.clone())
}

/// Starts afresh in the child of a `fork`, where a thread that no longer exists may hold any lock.
/// Allocates nothing: the allocator's own handler may be yet to run.
///
/// # Safety
/// The caller is the only thread.
pub unsafe fn reset_after_fork() {
    left_open::reset_after_fork();
    // SAFETY: by the caller.
    unsafe {
        counters::reset_after_fork();
        block_times::reset_after_fork();
        let Some(setup) = SETUP.get() else { return };
        if NOTES.try_lock().is_none() {
            NOTES.reset(Vec::new());
        }
        if let Some(destination) = &setup.destination {
            destination.reset(Destination::of_child());
            recording::reset_after_fork();
            refresher::reset_after_fork();
            timeline::reset_after_fork();
        }
    }
}
