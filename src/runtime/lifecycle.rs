//! Start-up and shut-down, of the library and of each thread.

use super::callbacks::{self, Event, Module};
use super::descriptor::{Extra, NO_THREAD, Tx};
use super::{fork, paths, registry, reporting, rollback, selection, settings};
use crate::config::Config;
use crate::contention::status;
use crate::memory::lock_table::LockTable;
use crate::memory::{clock, reclaim};
use crate::report::counters::Counters;
use crate::sys::sync::{OnceLock, Ordering};
use crate::sys::{barrier, diagnose, enclosure, fatal, guest, thread_end};
use crate::threads::roster;
use crate::{contention, report, sched};

/// Set once the library has started.
static CONFIG: OnceLock<&'static Config> = OnceLock::new();

static ENGINE: sched::Engine = sched::Engine {
    offers: selection::offers,
    path: paths::current,
    prefer: paths::prefer,
    totals: reporting::progress,
    progress: |thread| registry::counters(thread).map(Counters::progress).unwrap_or_default(),
    lock_waits: |thread| status::of(thread).map_or(0, |status| status.lock_waits.get()),
};

/// The configuration in force. The first call reads it, and exits with status 2 if it is invalid.
#[inline]
pub fn config() -> &'static Config {
    CONFIG.get().copied().unwrap_or_else(start_once)
}

#[cold]
fn start_once() -> &'static Config {
    enclosure::refuse_entry();
    guest::sheltered(|| {
        fork::install_handlers(before_fork);
        *CONFIG.get_or_init(start_process)
    })
}

extern "C" fn before_fork() {
    config();
    fork::prepare();
}

fn start_process() -> &'static Config {
    let config = settings::load().unwrap_or_else(|error| refuse(&error));
    barrier::init();
    LockTable::global();
    contention::init(config);
    let method = selection::configured().spec();
    (method.configure)(&config.design_options);
    if method.lets_the_clock_lag {
        clock::allow_lag();
    }
    sched::init(&config.sched, &ENGINE);
    sched::machine();
    reporting::start_process(config).unwrap_or_else(|error| refuse(&error));
    if let Some(remark) = config.remark() {
        reporting::remark(remark);
    }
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

/// `stm_init`. As in TinySTM, this is where the program pays for the lock table.
pub fn init_with_locks() {
    init();
    selection::expect_native();
    LockTable::global().populate();
    guest::sheltered(|| sched::machine().prepare());
}

/// Starts the library, if need be.
pub fn init() {
    config();
    report::in_use();
}

/// The same for a module's `init`.
pub fn init_module(module: Module) {
    init();
    callbacks::register_module(module);
}

/// `stm_exit`. Registered callbacks and keys stay, as in TinySTM.
pub fn exit() {
    if CONFIG.get().is_some() {
        let tx = registry::current();
        if tx.is_registered() && !tx.is_active() {
            guest::keeping_errno(|| reclaim::drain(&tx.limbo, tx.member()));
        } else if tx.is_active() {
            reporting::left_open(tx, "stm_exit was called");
        }
        report::finish();
    }
}

extern "C" fn on_process_exit() {
    // A program may well call `exit` inside a transaction, so only lost writes are worth a word.
    let tx = registry::current();
    if tx.is_active() && !tx.attempt.writes.is_empty() {
        reporting::left_open(tx, "the process ended");
    }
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
    tx.is_handed_out.set(true);
    thread_end::call_last();
    tx
}

#[cold]
fn register_thread() -> &'static Tx {
    enclosure::refuse_entry();
    init();
    let tx = fork::aside(|| {
        let tx = registry::claim();
        thread_end::call_soon();
        tx.is_handed_out.set(false);
        tx.specifics.clear();
        join(tx);
        tx
    });
    callbacks::run(Event::ThreadInit);
    tx
}

/// A descriptor for the calling thread, which has named one that [`Tx::lacks_thread`].
#[cold]
pub fn take_up(tx: &'static Tx) -> &'static Tx {
    if !tx.is_registered() {
        return thread();
    }
    fork::aside(|| {
        roster::rejoin(tx.member());
        join(tx);
    });
    tx
}

fn join(tx: &'static Tx) {
    tx.depth.set(0);
    tx.contender().join(tx.id(), config().manager, std::ptr::from_ref(tx).cast_mut().cast());
    tx.compiled.in_flight.follow_this_thread();
    reporting::thread_joins(tx);
    tx.sched.join(tx.id());
}

/// `stm_exit_thread`.
pub fn exit_thread(tx: &'static Tx) {
    if tx.is_registered() && tx.lacks_thread() {
        take_up(tx);
    }
    if !tx.is_registered() || tx.member().pthread.load(Ordering::Relaxed) == 0 {
        return;
    }
    if tx.is_active() {
        rollback::abandon(tx);
    } else if tx.depth.get() != 0 {
        fatal!("stm_exit_thread between two attempts of a transaction");
    }
    callbacks::run(Event::ThreadExit);
    fork::aside(|| guest::sheltered(|| leave(tx, false)));
}

/// With `set_aside` the program may yet use the descriptor, or release it, from another thread.
fn leave(tx: &'static Tx, set_aside: bool) {
    // First, since the program's `free` may run a transaction.
    reclaim::drain(&tx.limbo, tx.member());
    tx.member().withdraw_pass();
    paths::surrender(tx);
    tx.sched.leave();
    reporting::thread_leaves(tx);
    reset(tx);
    // A thread that finds itself alone trusts the clock to show what others have committed.
    clock::catch_up();
    if std::ptr::eq(tx, registry::current()) {
        thread_end::cancel();
    }
    if set_aside {
        tx.depth.set(NO_THREAD);
    }
    registry::release(tx, set_aside);
    reclaim::free_orphans();
}

/// Makes a descriptor as good as new.
fn reset(tx: &Tx) {
    tx.set_ended(false);
    tx.take(Extra::Logged);
    tx.next_observed.set(0);
    tx.next_review.set(0);
    tx.attempt.attributes.take();
    tx.attempt.shrink();
    tx.actions.on_commit.release();
    tx.actions.on_abort.release();
    tx.locals.release();
}

/// Cleans up after a thread that ends while it is registered. As in TinySTM, none of the program's
/// callbacks runs: their code and their data may be gone.
fn on_thread_end(is_last: bool) {
    let tx = registry::current();
    if tx.is_active() {
        rollback::abandon(tx);
    }
    if is_last && tx.is_registered() {
        guest::sheltered(|| leave(tx, tx.is_handed_out.get()));
    }
}
