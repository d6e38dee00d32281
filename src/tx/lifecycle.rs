//! Start-up and shut-down, of the library and of each thread.

use std::ffi::c_void;
use std::sync::OnceLock;

use super::callbacks::{self, Event};
use super::{Mode, Tx, fork, paths, reclaim, registry, rollback};
use crate::config::Config;
use crate::design::clock;
use crate::design::lock_table::LockTable;
use crate::sched::runtime;
use crate::stats;
use crate::sys::{barrier, diagnose, fatal};

/// What is fixed for the life of the process.
struct Process {
    config: Config,
    /// Its destructor catches a thread that ends while it is registered.
    thread_end: libc::pthread_key_t,
}

static PROCESS: OnceLock<Process> = OnceLock::new();

#[inline]
fn process() -> &'static Process {
    PROCESS.get_or_init(start_process)
}

/// The configuration in force. The first call reads it, and exits with status 2 if it is invalid.
#[inline]
pub fn config() -> &'static Config {
    &process().config
}

fn start_process() -> Process {
    let config = Config::from_env().unwrap_or_else(|error| refuse(&error));
    stats::profile::init(&config).unwrap_or_else(|error| refuse(&error));
    barrier::init();
    LockTable::global();
    if config.lets_the_clock_lag() {
        clock::allow_lag();
    }
    runtime::init(&config);
    fork::install_handlers();
    let mut thread_end = 0;
    // SAFETY: both functions stay mapped, because the library is never unloaded.
    unsafe {
        if libc::pthread_key_create(&mut thread_end, Some(on_thread_end)) != 0 {
            fatal!("the process has no pthread key left");
        }
        libc::atexit(on_process_exit);
    }
    Process { config, thread_end }
}

/// Ends the program over a setting that cannot be used.
pub fn refuse(problem: &dyn std::fmt::Display) -> ! {
    diagnose::warn(format_args!("{problem}"));
    // SAFETY: exit handlers are skipped, since they may call the library, which has not started.
    unsafe {
        libc::fflush(std::ptr::null_mut());
        libc::_exit(2)
    }
}

/// `stm_init`.
pub fn init() {
    process();
    stats::report_is_due();
}

/// `stm_exit`. Registered callbacks and keys stay, as in TinySTM.
pub fn exit() {
    if let Some(process) = PROCESS.get() {
        if registry::current().is_registered() && !registry::current().is_active() {
            reclaim::drain(registry::current());
        }
        stats::report(&process.config);
    }
}

extern "C" fn on_process_exit() {
    if let Some(process) = PROCESS.get() {
        stats::report(&process.config);
    }
}

/// The calling thread's descriptor. Registers the thread, and starts the library, if need be.
#[inline]
pub fn thread() -> &'static Tx {
    let tx = registry::current();
    if tx.is_registered() { tx } else { register_thread() }
}

#[cold]
fn register_thread() -> &'static Tx {
    init();
    let tx = registry::claim();
    // SAFETY: the key was created at start-up.
    unsafe { libc::pthread_setspecific(process().thread_end, std::ptr::from_ref(tx).cast()) };
    tx.contention.join(tx.id);
    stats::profile::thread_joins(tx);
    runtime::join(tx);
    callbacks::run(Event::ThreadInit);
    tx
}

/// `stm_exit_thread`.
pub fn exit_thread(tx: &'static Tx) {
    if !tx.is_registered() || tx.pthread.load(crate::sys::sync::Ordering::Relaxed) == 0 {
        return;
    }
    if tx.depth.get() != 0 {
        fatal!("stm_exit_thread inside a transaction");
    }
    callbacks::run(Event::ThreadExit);
    paths::withdraw(tx);
    paths::surrender(tx);
    runtime::leave(tx);
    reclaim::drain(tx);
    stats::thread_leaves(tx, config());
    reset(tx);
    // A thread that finds itself alone trusts the clock to show what others have committed.
    clock::catch_up();
    if std::ptr::eq(tx, registry::current()) {
        // SAFETY: the key was created at start-up.
        unsafe { libc::pthread_setspecific(process().thread_end, std::ptr::null()) };
    }
    registry::release(tx);
    reclaim::free_orphans();
}

/// Makes a descriptor as good as new. Small sets stay, for threads that come and go.
fn reset(tx: &Tx) {
    tx.mode.set(Mode::Idle);
    tx.fast_bound.set(0);
    tx.next_observed.set(0);
    tx.attributes.take();
    tx.irrevocability.take();
    tx.reads.shrink();
    tx.writes.shrink();
    tx.norec.shrink();
    tx.write_index.release();
    tx.designs.release();
    tx.on_commit.release();
    tx.on_abort.release();
    tx.locals.release();
    tx.specifics.clear();
}

extern "C" fn on_thread_end(_: *mut c_void) {
    let tx = registry::current();
    if tx.is_active() {
        rollback::abandon(tx);
    }
    exit_thread(tx);
}
