//! Counters, and the report at the end of a run.

pub mod block_times;
pub mod counters;
pub mod profile;
mod text;

use std::io::Write;

use counters::Tally;

use crate::config::{Config, Report};
use crate::sched::{Totals, runtime};
use crate::sys::guest;
use crate::sys::sync::{AtomicBool, Monitor, Ordering};
use crate::tx::{Tx, registry};

/// The counters of the threads that have left. The lock also keeps a thread from being counted twice.
static DEPARTED: Monitor<Tally> = Monitor::new(Tally::ZERO);
static REPORT_IS_DUE: AtomicBool = AtomicBool::new(false);

/// The counters of all threads, past and present.
pub fn tally() -> Tally {
    let departed = DEPARTED.lock();
    let mut tally = *departed;
    registry::all().for_each(|tx| tally.add(&tx.counters));
    tally
}

/// The part of [`tally`] that schedulers use, which is cheaper to gather.
pub fn totals() -> Totals {
    let departed = DEPARTED.lock();
    let mut totals =
        Totals { commits: departed.commits, updates: departed.updates, aborts: departed.conflicts };
    for tx in registry::all() {
        totals.commits += tx.counters.commits.get();
        totals.updates += tx.counters.updates.get();
        totals.aborts += tx.counters.conflicts.get();
    }
    totals
}

pub(crate) fn thread_leaves(tx: &Tx, config: &Config) {
    let counters = &tx.counters;
    if config.thread_statistics {
        let (commits, max_retries) = (counters.commits.get(), counters.max_retries.get());
        let mean_aborts = counters.aborts.get() as f64 / commits.max(1) as f64;
        let format = c"Thread %#lx | commits:%12lu avg_aborts:%12.2f max_retries:%12lu\n";
        // SAFETY: the arguments match the format. C's stream keeps the line in order with the program's.
        unsafe {
            libc::printf(
                format.as_ptr(),
                tx.pthread.load(Ordering::Relaxed),
                commits,
                mean_aborts,
                max_retries,
            )
        };
    }
    let mut departed = DEPARTED.lock();
    departed.add(counters);
    counters.reset();
    tx.sampler.reset();
}

/// The library is in use, so the next `stm_exit` or the end of the process reports.
pub(crate) fn report_is_due() {
    REPORT_IS_DUE.store(true, Ordering::Relaxed);
}

pub(crate) fn report(config: &Config) {
    if !REPORT_IS_DUE.swap(false, Ordering::Relaxed) {
        return;
    }
    match config.report {
        Report::Off => {}
        Report::Text => guest::on_roomy_stack(|| {
            let summary = text::render(config, &tally(), &runtime::machine().scheduler.report());
            let _ = std::io::stderr().write_all(summary.as_bytes());
        }),
        Report::Json(_) => guest::on_roomy_stack(profile::write),
    }
}

/// # Safety
/// The caller is the only thread.
pub(crate) unsafe fn reset_after_fork() {
    // SAFETY: by the caller.
    unsafe {
        DEPARTED.reset(Tally::ZERO);
        block_times::reset_after_fork();
        profile::reset_after_fork();
    }
}
