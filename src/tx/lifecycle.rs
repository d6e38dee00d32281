//! Start-up and shut-down, of the library and of each thread.

use super::callbacks::{self, Event};
use super::{Mode, Tx, fork, paths, reclaim, registry, reporting, rollback};
use crate::config::Config;
use crate::design::clock;
use crate::design::lock_table::LockTable;
use crate::report;
use crate::sched::runtime;
use crate::sys::sync::{OnceLock, Ordering};
use crate::sys::{barrier, diagnose, fatal, guest, thread_end};

static CONFIG: OnceLock<Config> = OnceLock::new();

/// The configuration in force. The first call reads it, and exits with status 2 if it is invalid.
#[inline]
pub fn config() -> &'static Config {
    CONFIG.get().unwrap_or_else(start_once)
}

#[cold]
fn start_once() -> &'static Config {
    guest::sheltered(|| {
        fork::install_handlers();
        CONFIG.get_or_init(start_process)
    })
}

fn start_process() -> Config {
    let config = Config::from_env().unwrap_or_else(|error| refuse(&error));
    reporting::start_process(&config).unwrap_or_else(|error| refuse(&error));
    barrier::init();
    LockTable::global();
    if config.lets_the_clock_lag() {
        clock::allow_lag();
    }
    runtime::init(&config);
    thread_end::install(on_thread_end);
    // SAFETY: libc runs the function before it unloads the library.
    unsafe { libc::atexit(on_process_exit) };
    config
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
    config();
    report::in_use();
}

/// `stm_exit`. Registered callbacks and keys stay, as in TinySTM.
pub fn exit() {
    if CONFIG.get().is_some() {
        if registry::current().is_registered() && !registry::current().is_active() {
            guest::keeping_errno(|| reclaim::drain(registry::current()));
        }
        report::finish();
    }
}

extern "C" fn on_process_exit() {
    report::shut_down();
}

/// The calling thread's descriptor. Registers the thread, and starts the library, if need be.
#[inline]
pub fn thread() -> &'static Tx {
    let tx = registry::current();
    if tx.is_registered() { tx } else { register_thread() }
}

/// `stm_init_thread`. The program may keep the descriptor for a key destructor.
pub fn init_thread() -> &'static Tx {
    let tx = thread();
    thread_end::call_last();
    tx
}

#[cold]
fn register_thread() -> &'static Tx {
    init();
    let tx = fork::aside(|| {
        let tx = registry::claim();
        thread_end::call_soon();
        tx.contention.join(tx.id);
        tx.compiled.in_flight.follow_this_thread();
        reporting::thread_joins(tx);
        runtime::join(tx);
        tx
    });
    callbacks::run(Event::ThreadInit);
    tx
}

/// `stm_exit_thread`.
pub fn exit_thread(tx: &'static Tx) {
    if !tx.is_registered() || tx.pthread.load(Ordering::Relaxed) == 0 {
        return;
    }
    if tx.depth.get() != 0 {
        fatal!("stm_exit_thread inside a transaction");
    }
    callbacks::run(Event::ThreadExit);
    fork::aside(|| guest::sheltered(|| leave(tx)));
}

fn leave(tx: &'static Tx) {
    paths::withdraw(tx);
    paths::surrender(tx);
    runtime::leave(tx);
    reclaim::drain(tx);
    reporting::thread_leaves(tx);
    reset(tx);
    // A thread that finds itself alone trusts the clock to show what others have committed.
    clock::catch_up();
    if std::ptr::eq(tx, registry::current()) {
        thread_end::cancel();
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

/// Cleans up after a thread that ends while it is registered. As in TinySTM, none of the program's
/// callbacks runs: their code and their data may be gone.
fn on_thread_end(is_last: bool) {
    let tx = registry::current();
    if tx.is_active() {
        rollback::abandon(tx);
    }
    if is_last && tx.is_registered() {
        guest::sheltered(|| leave(tx));
    }
}
