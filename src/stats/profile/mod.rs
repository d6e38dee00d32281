//! `STM_REPORT=FILE`: why transactions abort, as JSON. `docs/report.md` has the format and the method.

mod blocks;
mod evidence;
pub mod file;
pub mod format;
mod gather;
mod histogram;
mod modules;
pub(crate) mod probe;
mod record;
mod sketches;
mod timeline;

use std::ffi::OsString;
use std::io;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use format::{Moment, Profile};
use timeline::Timeline;

use crate::config::{Config, ConfigError, Report};
use crate::design::lock_table::STRIPE_BYTES;
use crate::sched::{self, runtime};
use crate::sys::sync::{AtomicU64, Monitor, MutexGuard, Ordering};
use crate::sys::time::{SECOND, now};
use crate::sys::{diagnose, wait};
use crate::tx::{Tx, lifecycle, paths, registry};

/// Where the report goes.
struct Destination {
    /// The working folder at start-up, which a relative name refers to.
    folder: PathBuf,
    name: PathBuf,
    /// The process that read the setting.
    process: u32,
}

static DESTINATION: OnceLock<Destination> = OnceLock::new();
static TIMELINE: Monitor<Timeline> = Monitor::new(Timeline::new());
/// When the timeline next wants a moment.
static NEXT_MOMENT: AtomicU64 = AtomicU64::new(0);

impl Destination {
    /// This process's file. The child of a `fork` has none unless the name tells it from its parent's.
    fn path(&self) -> Option<PathBuf> {
        let (name, process) = (self.name.as_os_str().as_encoded_bytes(), std::process::id());
        let (mut expanded, mut rest) = (Vec::new(), name);
        while let Some(at) = rest.windows(2).position(|pair| pair == b"%p") {
            expanded.extend([&rest[..at], process.to_string().as_bytes()].concat());
            rest = &rest[at + 2..];
        }
        let is_own = process == self.process || !expanded.is_empty();
        is_own.then(|| self.folder.join(OsString::from_vec([&expanded, rest].concat())))
    }
}

/// Turns the report on if the configuration asks for it. Fails if its file cannot be written.
pub(crate) fn init(config: &Config) -> Result<(), ConfigError> {
    let Report::Json(name) = &config.report else { return Ok(()) };
    let destination = DESTINATION.get_or_init(|| Destination {
        folder: std::env::current_dir().unwrap_or_default(),
        name: name.clone(),
        process: std::process::id(),
    });
    destination.path().map_or(Ok(()), |path| file::check_writable(&path)).map_err(|error| {
        ConfigError {
            variable: "STM_REPORT",
            value: name.display().to_string(),
            problem: format!("cannot write the report there: {error}"),
        }
    })
}

pub(crate) fn thread_joins(tx: &Tx) {
    if DESTINATION.get().is_some() {
        tx.probe.reset(tx.id as u64);
        if tx.probe.record().is_none() {
            tx.probe.renew();
        }
    }
}

/// Extends the timeline if that is due. Sampled transactions call it, so the report needs no thread.
fn tick(time: u64) {
    if time < NEXT_MOMENT.load(Ordering::Relaxed) {
        return;
    }
    if let Some(mut timeline) = TIMELINE.try_lock() {
        NEXT_MOMENT.store(timeline.push(moment()), Ordering::Relaxed);
    }
}

fn moment() -> Moment {
    let (totals, machine, path) = (super::totals(), runtime::machine(), paths::current());
    let name = sched::Path::NAMES.iter().find(|(known, _)| *known == path);
    Moment {
        at_ns: now(),
        commits: totals.commits,
        aborts: totals.aborts,
        migrations: machine.migrations(),
        threads: registry::count(),
        limit: machine.limit(),
        path: name.map_or("", |(_, name)| name).to_owned(),
    }
}

/// Gives up on a lock after a while: a signal handler that calls `exit` may have interrupted its holder.
fn lock_patiently<T>(monitor: &Monitor<T>) -> Option<MutexGuard<'_, T>> {
    let mut guard = None;
    wait::within(2 * SECOND, || {
        guard = monitor.try_lock();
        guard.is_some()
    });
    guard
}

/// Writes the report, if it is on. A failure is a warning, since the program's work is done.
pub(crate) fn write() {
    if let Some(path) = DESTINATION.get().and_then(Destination::path)
        && let Err(error) = write_to(&path)
    {
        diagnose::warn(format_args!("cannot write the report to {}: {error}", path.display()));
    }
}

fn write_to(path: &Path) -> io::Result<()> {
    let (threads, tally, machine) = (gather::threads(), super::tally(), runtime::machine());
    let timeline = lock_patiently(&TIMELINE).map(|timeline| timeline.ending_with(moment()));
    let timeline = timeline.unwrap_or_default();
    let figures = machine.scheduler.report().into_iter().filter(|(_, value)| value.is_finite());
    let profile = Profile {
        format: format::FORMAT.to_owned(),
        version: format::VERSION,
        program: modules::program(),
        configuration: lifecycle::config().to_string(),
        cores: sched::Host::cores(machine),
        duration_ns: timeline.last().map_or(0, |last| last.at_ns),
        lock_bytes: STRIPE_BYTES as u64,
        commits: tally.commits,
        aborts: gather::by_name(&tally.by_cause),
        scheduler: figures.map(|(name, value)| (name.to_owned(), value)).collect(),
        timeline,
        modules: modules::loaded(),
        ..threads
    };
    let mut json = serde_json::to_vec_pretty(&profile)?;
    json.push(b'\n');
    file::write_atomically(path, &json)
}

/// Gives the child of a `fork` empty records, since a thread that no longer exists may hold a lock.
///
/// # Safety
/// The caller is the only thread.
pub(super) unsafe fn reset_after_fork() {
    // SAFETY: by the caller.
    unsafe { TIMELINE.reset(Timeline::new()) };
    NEXT_MOMENT.store(0, Ordering::Relaxed);
    (0..).map_while(registry::get).for_each(|tx| tx.probe.forget());
    if registry::current().is_registered() && DESTINATION.get().is_some() {
        registry::current().probe.renew();
    }
}
