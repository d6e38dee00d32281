//! Keeps the library usable in the child of a `fork`, where only the forking thread survives.
//!
//! Handlers that the program registered first run between ours, while every transaction is held up
//! or the child has yet to be put right. If they use the library, the fork steps aside.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};

use super::descriptor::{Extra, Tx};
use super::{dispatch, paths, pause, registry, reporting};
use crate::contention;
use crate::memory::write_log::Write;
use crate::memory::{clock, reclaim};
use crate::method::{Isolation, Method, revocation, visible};
use crate::sys::stack::DeadFrames;
use crate::sys::time::{MILLISECOND, SECOND};
use crate::sys::{barrier, fatal, pages, private_heap};
use crate::threads::roster;

/// How far a thread has got with its `fork`.
#[derive(Clone, Copy, PartialEq)]
enum Stage {
    None,
    /// It holds transactions up, in the process with this id.
    Paused(u32),
    /// It has let them go on, until its own has ended.
    Aside,
}

thread_local! {
    static STAGE: Cell<Stage> = const { Cell::new(Stage::None) };
}

/// The threads that are at a stage, which spares the others a look at theirs.
static FORKING: AtomicUsize = AtomicUsize::new(0);

/// How long a fork waits for running transactions. It falls while they outlast the wait.
static PATIENCE: AtomicU64 = AtomicU64::new(MOST_PATIENCE);
const MOST_PATIENCE: u64 = SECOND;
const LEAST_PATIENCE: u64 = 10 * MILLISECOND;

/// Call before start-up, which a child could not finish. This takes no lock for the same reason, so
/// threads that race may each install the handlers. `prepare` sees start-up through, and calls [`prepare`].
pub(super) fn install_handlers(prepare: extern "C" fn()) {
    static ARE_INSTALLED: AtomicBool = AtomicBool::new(false);
    // SAFETY: libc forgets the functions when it unloads the library.
    if !ARE_INSTALLED.load(Ordering::Acquire)
        && unsafe { libc::pthread_atfork(Some(prepare), Some(in_parent), Some(in_child)) } != 0
    {
        fatal!("out of memory: cannot install the fork handlers");
    }
    ARE_INSTALLED.store(true, Ordering::Release);
}

#[inline]
fn stage() -> Stage {
    if FORKING.load(Ordering::Relaxed) == 0 { Stage::None } else { STAGE.get() }
}

pub(super) fn prepare() {
    if STAGE.get() == Stage::None {
        FORKING.fetch_add(1, Ordering::Relaxed);
        pause(registry::current());
    }
}

/// Lets other threads finish their transactions, so that the child sees none half done.
#[cold]
fn pause(tx: &Tx) {
    let is_solo = tx.is_isolated_by(Isolation::Solo);
    if is_solo && tx.compiled.is_open() {
        // Compiled code takes it that its solo attempt has not been revoked.
        dispatch::move_to_software(tx);
    } else if is_solo {
        // A signal handler may fork in the middle of a step, so the attempt finds out for itself.
        dispatch::untraced(tx, || paths::leave_solo_now(tx));
    }
    let patience = PATIENCE.load(Ordering::Relaxed);
    let next = if paths::stop_all(tx, patience) { 2 * patience } else { patience / 8 };
    PATIENCE.store(next.clamp(LEAST_PATIENCE, MOST_PATIENCE), Ordering::Relaxed);
    STAGE.set(Stage::Paused(std::process::id()));
    if tx.is_registered() {
        // Brings the thread's next access to the library through `step_aside`.
        tx.observe();
        tx.member().withdraw_pass();
    }
}

extern "C" fn in_parent() {
    match STAGE.replace(Stage::None) {
        Stage::None => return,
        Stage::Paused(_) => pause::end(),
        Stage::Aside => {}
    }
    FORKING.fetch_sub(1, Ordering::Relaxed);
}

extern "C" fn in_child() {
    if STAGE.get() != Stage::None {
        reset_child();
    }
}

/// Makes the library usable for a thread that is between our handlers.
#[inline]
pub(super) fn step_aside() {
    match stage() {
        Stage::Paused(parent) if parent == std::process::id() => {
            STAGE.set(Stage::Aside);
            pause::end();
        }
        Stage::Paused(_) => reset_child(),
        Stage::None | Stage::Aside => {}
    }
}

/// Undoes [`step_aside`], since the `fork` may be yet to come.
#[inline]
pub(super) fn step_back() {
    if stage() == Stage::Aside {
        pause(registry::current());
    }
}

/// Runs `work` between [`step_aside`] and [`step_back`].
pub(super) fn aside<T>(work: impl FnOnce() -> T) -> T {
    step_aside();
    let result = work();
    step_back();
    result
}

/// Allocates nothing unless a report is being made: the allocator's own handler may be yet to run.
#[cold]
fn reset_child() {
    STAGE.set(Stage::None);
    FORKING.store(0, Ordering::Relaxed);
    let survivor = registry::current();
    // SAFETY: the child has one thread, which is not inside any of these modules.
    unsafe {
        private_heap::reset_after_fork();
        paths::reset_after_fork(survivor);
        revocation::reset_after_fork();
        visible::roll::reset_after_fork();
        for tx in roster::others(survivor.member()).map(|other| registry::descriptor(other.id)) {
            // One that is still running outlasted `prepare`, so it was blocked in the program's own
            // code. One that is not has committed or rolled back, whatever its method says.
            let is_open = tx.member().is_running() && !tx.is_isolated_by(Isolation::Serial);
            if let Some(method) = tx.method().filter(|_| is_open) {
                spare_memory(tx, true);
                (method.spec().roll_back)(&tx.attempt, DeadFrames::NONE);
            }
            revocation::release(&tx.attempt);
            paths::release(tx);
        }
        roster::reset_after_fork(survivor.member());
        contention::reset_after_fork(survivor.contender());
        reclaim::reset_after_fork();
        reporting::reset_after_fork(survivor);
    }
    // A serial transaction now has the token and a pause, so a promoted one must end as any other.
    if survivor.is_registered() && survivor.compiled.is_promoted.take() {
        survivor.add(Extra::Observed);
    }
    survivor
        .sched
        .reset_after_fork(survivor.is_registered().then(|| survivor.counters.commits.get()));
    if survivor.is_registered() {
        survivor.retry.forget();
    }
    clock::catch_up();
    barrier::init();
}

/// Keeps the rollback of a transaction that has lost its thread from writing to memory that has
/// been unmapped and, if `with_shared`, to memory that other processes use.
pub(super) fn spare_memory(tx: &Tx, with_shared: bool) {
    let writes = &tx.attempt.writes;
    if writes.is_empty() || !tx.method().is_some_and(Method::writes_in_place) {
        return;
    }
    pages::each_off_limits(with_shared, |range| {
        for (index, write) in writes.iter().enumerate() {
            if range.contains(&write.address.get()) {
                writes.set(index, Write { mask: 0, ..write });
            }
        }
    });
}
