//! Turns the state of descriptors into the values that the report is handed.

use policies::Host;

use super::descriptor::{Extra, Tx};
use super::settings::config;
use super::{dispatch, paths, registry};
use crate::config::{Config, ConfigError};
use crate::memory::abort::{Abort, Cause};
use crate::memory::lock_table::{LockTable, STRIPE_BYTES};
use crate::memory::reclaim;
use crate::method::{Attributes, Isolation, Method};
use crate::report::counters::{self, Tally};
use crate::report::format::Moment;
pub use crate::report::recording::allocations::{allocated, freed};
use crate::report::values::{Block, Conflict, Engine, Locks, Reason, Sets, Totals, Write};
use crate::report::{self, block_times};
use crate::sched;
use crate::sys::memory::Address;
use crate::sys::sync::Ordering;
use crate::sys::time::now;
use crate::sys::{diagnose, guest};
use crate::threads::{MAX_THREADS, roster};

static ENGINE: Engine = Engine {
    locks: Locks {
        bytes: STRIPE_BYTES,
        index: LockTable::index,
        last_writer: |address| LockTable::global().of(address).get().thread(),
    },
    most_threads: MAX_THREADS,
    totals,
    moment,
};

pub(super) fn start_process(config: &Config) -> Result<(), ConfigError> {
    report::start(config, &ENGINE)
}

/// Tells the user, on standard error and in the report, that a setting does not do what it says.
pub(super) fn remark(text: &'static str) {
    diagnose::warn(format_args!("{text}"));
    report::note(text);
}

/// The thread's transaction will never commit, since `what` has happened. One that is irrevocable has
/// lost nothing if it has written in place.
pub(super) fn left_open(tx: &Tx, what: &str) {
    let writes_in_place =
        dispatch::method(tx).writes_in_place() && !tx.attempt.is_serial_buffered.get();
    if !(tx.attempt.is_irrevocable() && writes_in_place) {
        guest::sheltered(|| report::left_open::announce(tx.site.get().code, what));
    }
}

/// The counters of all threads, past and present.
pub fn tally() -> Tally {
    counters::tally(registry::all_counters)
}

/// The part of [`tally`] that schedulers use, which is cheaper to gather.
pub fn progress() -> policies::Totals {
    counters::progress(registry::all_counters)
}

fn totals() -> Totals {
    if reclaim::has_heaped_up() {
        report::note(
            "a transaction stalled while others freed much memory; stm_free keeps each block until \
             every transaction that was running has ended",
        );
    }
    let (scheduler, machine) = (config().sched.spec.name, sched::machine());
    Totals {
        tally: tally(),
        reasons: Cause::NAMES.iter().map(|(cause, _)| reason(*cause)).collect(),
        running: roster::all()
            .filter(|member| member.is_running())
            .map(|member| member.id)
            .collect(),
        cores: machine.cores(),
        scheduler,
        figures: machine.scheduler.report(),
        log: machine.scheduler.log(),
    }
}

fn moment() -> Moment {
    let (progress, machine) = (progress(), sched::machine());
    Moment {
        at_ns: now(),
        cpu_ns: None,
        commits: progress.commits,
        aborts: progress.aborts,
        migrations: machine.migrations(),
        threads: roster::count(),
        limit: machine.limit(),
        path: paths::current().name().to_owned(),
    }
}

/// A cause as the report knows it.
pub fn reason(cause: Cause) -> Reason {
    let name = Cause::NAMES.iter().find(|(known, _)| *known == cause).map_or("", |(_, name)| name);
    Reason { code: cause as u8, name, is_conflict: cause.is_conflict() }
}

pub(super) fn thread_joins(tx: &Tx) {
    tx.probe.join(tx.id());
    tx.contender().times_waits.set(tx.probe.is_on());
}

pub(super) fn thread_leaves(tx: &Tx) {
    if config().thread_statistics {
        tx.counters.print(tx.member().pthread.load(Ordering::Relaxed));
    }
    tx.counters.retire();
    tx.probe.leave();
    tx.sampler.reset();
}

/// # Safety
/// The caller is the only thread.
pub(super) unsafe fn reset_after_fork(survivor: &Tx) {
    // SAFETY: by the caller.
    unsafe { report::reset_after_fork() };
    if survivor.is_registered() {
        survivor.probe.forked();
    }
}

/// `mod_ab_init`.
///
/// # Safety
/// As for [`block_times::enable`].
pub unsafe fn time_blocks(period: std::ffi::c_int, filter: Option<block_times::Filter>) {
    // SAFETY: by the caller.
    unsafe { block_times::enable(period, filter, config().reservoir_size) };
}

/// The value for `next_observed`, given the count of commits from which others want to observe.
///
/// With the report on, that is 1: the fast path declines, and 0 still means "observe the next".
pub(super) fn next_observed(tx: &Tx, wanted: u64) -> u64 {
    let commits = tx.counters.commits.get();
    let wanted = wanted.min(block_times::next_due(commits));
    tx.probe.observed_from.set(wanted);
    if tx.probe.is_on() || tx.probe.rejoins_as.get().is_some() { commits.min(1) } else { wanted }
}

#[inline(always)]
fn block(tx: &Tx) -> Block {
    let attributes = tx.attempt.attributes.get();
    let is_read_only = attributes.has(Attributes::READ_ONLY);
    Block { site: tx.site.get().code, id: attributes.id(), is_read_only }
}

#[inline(always)]
fn is_wanted_by_others(tx: &Tx) -> bool {
    tx.next_observed.get() == 0 || tx.counters.commits.get() >= tx.probe.observed_from.get()
}

/// The common case of [`start`], with no call: counts a transaction that nobody wants to observe.
#[inline(always)]
pub fn try_count(tx: &Tx) -> bool {
    tx.probe.try_count(|| block(tx), || !is_wanted_by_others(tx))
}

/// Counts a transaction that `next_observed` has stopped, while the last one's logs are still
/// intact. Returns whether it must be observed.
#[inline(always)]
pub(super) fn start(tx: &Tx) -> bool {
    if !tx.probe.is_on() {
        let Some(thread) = tx.probe.rejoins_as.get() else { return true };
        super::fork::aside(|| tx.probe.join(thread));
    }
    if tx.probe.has_errand() {
        tx.probe.run_errand(|| writes(tx));
    }
    let (commits, updates) = (tx.counters.commits.get(), tx.counters.updates.get());
    tx.probe.start(block(tx), commits, updates) || is_wanted_by_others(tx)
}

/// An observed attempt has begun. If it is traced afterwards, [`accessed`] wants its loads and stores.
pub(super) fn attempt_began(tx: &Tx) {
    // Reading a clock could abort a hardware transaction, so its times include the way in.
    if !tx.is_isolated_by(Isolation::Hardware) {
        tx.probe.attempt_began();
        if tx.probe.is_tracing() && !tx.is_isolated_by(Isolation::Serial) {
            tx.start_tracing();
        }
    }
    tx.sampler.attempt_began(tx.counters.commits.get());
}

/// A traced attempt is about to use a word, on behalf of a caller that is on the stack.
#[inline(always)]
pub fn accessed(tx: &Tx, address: Address, is_write: bool) {
    if tx.probe.is_tracing() {
        tx.probe.accessed(address.get(), is_write);
    }
}

/// Hands over the time that a step has waited for locks, which is only taken if the report is on.
#[inline(always)]
pub(super) fn note_waits(tx: &Tx) {
    if tx.contender().waited.get() != 0 {
        tx.probe.waited(tx.contender().waited.take());
        tx.add(Extra::Observed);
    }
}

fn writes(tx: &Tx) -> Vec<Write> {
    let writes = tx.attempt.writes.iter();
    writes
        .map(|write| Write {
            address: write.address.get(),
            last_writer: write.previous.thread().filter(|_| !write.previous.is_held()),
        })
        .collect()
}

/// The attempt's locks are released, and its logs are intact.
pub(super) fn aborted(tx: &Tx, method: Method, abort: &Abort) {
    note_waits(tx);
    tx.counters.count_abort(abort.cause as u8, abort.cause.is_conflict());
    if tx.probe.is_on() {
        let conflict = Conflict {
            address: abort.address.map(Address::get),
            opponent: abort.lock.thread().filter(|thread| *thread != tx.id()),
            is_held: abort.lock.is_held(),
        };
        // SAFETY: the report does not change the log.
        let reads = unsafe { tx.reads(method) };
        tx.probe.aborted(reason(abort.cause), conflict, Sets { reads, writes: Some(&writes(tx)) });
    }
}

pub(super) fn committed(tx: &Tx, method: Method) {
    if tx.probe.wants_commit() {
        // SAFETY: the report does not change the log.
        let reads = unsafe { tx.reads(method) }.filter(|_| !tx.attempt.reads_unlogged.get());
        let writes = method.spec().isolation.keeps_logs().then(|| writes(tx));
        tx.probe.committed(tx.counters.updates.get(), Sets { reads, writes: writes.as_deref() });
    }
    tx.counters.count_retries_of_commit();
}

/// mod_ab's turn after a commit, which may run the program's filter.
pub(super) fn time_commit(tx: &Tx) {
    tx.sampler.committed(tx.attempt.attributes.get().id());
}
