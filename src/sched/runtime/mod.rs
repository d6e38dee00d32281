//! Delivers events to the scheduler, and carries its decisions out on real threads.

pub mod gate;
mod host;
mod placement;

use std::cell::{Cell, RefCell};
use std::ptr::null_mut;
use std::sync::Arc;

use gate::{Gate, Tenure, Visitor};
pub use host::Machine;
use host::NONE;
use placement::Placement;

use super::{Agent, Attempt, Begin, Conflict, Start, ThreadId};
use crate::config::Config;
use crate::contention::rescue;
use crate::design::abort::{Abort, Cause};
use crate::sys::sync::{AtomicPtr, AtomicUsize, Counter, Ordering};
use crate::sys::time::now;
use crate::sys::{guest, process, wait};
use crate::tx::{Tx, lifecycle, paths, registry};

static MACHINE: AtomicPtr<Machine> = AtomicPtr::new(null_mut());

/// A thread's part in scheduling.
pub struct SchedState {
    agent: RefCell<Option<Box<dyn Agent>>>,
    /// The count of commits from which the agent wants to observe again.
    due: Cell<u64>,
    /// The count of commits after the agent's last commit event.
    reported: Cell<u64>,
    /// The count of commits at which the thread next checks that it is on the right path.
    pub next_review: Cell<u64>,
    /// Whether the agent observes the running transaction.
    is_observed: Cell<bool>,
    started: Cell<Option<u64>>,
    /// How long the thread has waited at gates since it registered.
    queued: Counter,
    written: RefCell<Vec<usize>>,
    visitor: Visitor,
    /// The run queue that the policy chose.
    run_queue: AtomicUsize,
    /// The gates at which the thread may hold a seat.
    leased: Cell<Option<&'static Gate>>,
    serialised: Cell<Option<&'static Gate>>,
    placement: Placement,
}

impl SchedState {
    pub(crate) const fn new() -> Self {
        SchedState {
            agent: RefCell::new(None),
            due: Cell::new(0),
            reported: Cell::new(0),
            next_review: Cell::new(0),
            is_observed: Cell::new(false),
            started: Cell::new(None),
            queued: Counter::new(),
            written: RefCell::new(Vec::new()),
            visitor: Visitor::new(),
            run_queue: AtomicUsize::new(NONE),
            leased: Cell::new(None),
            serialised: Cell::new(None),
            placement: Placement::new(),
        }
    }
}

/// Builds the scheduler, unless another thread does so first.
#[cold]
pub(crate) fn init(config: &Config) -> &'static Machine {
    let own = Box::into_raw(guest::computing(|| Box::new(Machine::new(config))));
    let first = MACHINE.compare_exchange(null_mut(), own, Ordering::AcqRel, Ordering::Acquire);
    // SAFETY: either pointer is a leaked box.
    unsafe { &*first.err().unwrap_or(own) }
}

/// The scheduler in force. The library has started.
pub fn machine() -> &'static Machine {
    // SAFETY: the pointer is null or a leaked box.
    unsafe { MACHINE.load(Ordering::Acquire).as_ref() }.unwrap_or_else(|| init(lifecycle::config()))
}

fn with_agent<T>(tx: &Tx, event: impl FnOnce(&mut dyn Agent, &Machine) -> T) -> T {
    let mut agent = tx.sched.agent.borrow_mut();
    let (agent, machine) = (&mut *agent, machine());
    guest::computing(|| {
        let join = || Arc::clone(&machine.scheduler).join(tx.id, machine);
        event(agent.get_or_insert_with(join).as_mut(), machine)
    })
}

/// Raises an event that describes the attempt which is ending.
fn with_attempt<T>(tx: &Tx, event: impl FnOnce(&mut dyn Agent, &Attempt<'_>, &Machine) -> T) -> T {
    let mut written = tx.sched.written.borrow_mut();
    written.clear();
    written.extend(tx.writes.iter().map(|write| write.address.get()));
    let attempt = Attempt {
        now: now(),
        started: tx.sched.started.get(),
        block: tx.block(),
        retries: tx.counters.conflicts_lost.get(),
        // SAFETY: a policy makes no transactional access.
        reads: unsafe { tx.reads.as_slice() },
        writes: &written,
    };
    with_agent(tx, |agent, machine| event(agent, &attempt, machine))
}

pub(crate) fn join(tx: &Tx) {
    process::count_this_thread();
    start_afresh(tx);
    with_agent(tx, |_, _| ());
}

/// Forgets what the last agent asked for. The next event makes a new one.
fn start_afresh(tx: &Tx) {
    let state = &tx.sched;
    state.visitor.clock.follow_this_thread();
    state.due.set(0);
    state.queued.set(0);
    state.reported.set(tx.counters.commits.get());
    state.next_review.set(0);
    state.run_queue.store(NONE, Ordering::SeqCst);
    state.placement.wanted.store(NONE, Ordering::SeqCst);
}

pub(crate) fn leave(tx: &Tx) {
    with_agent(tx, |agent, machine| agent.leave(machine));
    tx.sched.agent.take();
    tx.sched.written.take();
    tx.sched.leased.take().inspect(|gate| gate.leave(tx));
}

/// The count of commits from which the thread's transactions must be observed.
pub(crate) fn next_due(tx: &Tx) -> u64 {
    tx.sched.due.get()
}

pub(crate) fn wants_reads(tx: &Tx) -> bool {
    tx.sched.is_observed.get() && machine().wants_reads
}

pub(crate) fn before_attempt(tx: &'static Tx) {
    let state = &tx.sched;
    state.is_observed.set(state.is_observed.get() || tx.counters.commits.get() >= state.due.get());
    if !state.is_observed.get() {
        return;
    }
    // A thread that keeps its seat, or needs none, would otherwise stay where the kernel took it.
    state.placement.apply(registry::count());
    let event = Begin { now: now(), block: tx.block(), retries: tx.counters.conflicts_lost.get() };
    // Stands if the attempt runs in hardware, where the clock is not read.
    state.started.set(Some(event.now));
    match with_agent(tx, |agent, machine| agent.begin(&event, machine)) {
        // Others are waiting for this transaction.
        _ if rescue::is_rescued(tx) || tx.order.has_ticket() => {}
        Start::Run => {}
        Start::Behind(thread) => wait_behind(tx, thread),
        Start::Serialised(queue) => serialise(tx, queue),
        Start::SerialisedBehind(queue, thread) => {
            wait_behind(tx, thread);
            serialise(tx, queue);
        }
    }
}

fn serialise(tx: &'static Tx, queue: usize) {
    let gate = machine().queue(Tenure::Transaction, queue);
    move_to(&tx.sched.serialised, Some(gate), tx);
    let arrival = now();
    gate.enter(tx, process::cores() > 1);
    tx.sched.queued.add(now().saturating_sub(arrival));
}

pub(crate) fn attempt_began(tx: &Tx) {
    if tx.sched.is_observed.get() {
        tx.sched.started.set(Some(now()));
    }
}

fn wait_behind(tx: &Tx, thread: ThreadId) {
    let Some(other) = registry::get(thread).filter(|other| other.id != tx.id) else { return };
    let ended = other.counters.attempts_ended();
    wait::within(gate::STALL, || !other.is_running() || other.counters.attempts_ended() != ended);
}

/// Records the gate that the thread is about to use, and leaves the last one if that was another.
fn move_to(current: &Cell<Option<&'static Gate>>, gate: Option<&'static Gate>, tx: &Tx) {
    let old = current.replace(gate);
    if let Some(old) = old.filter(|old| !gate.is_some_and(|gate| std::ptr::eq(*old, gate))) {
        old.leave(tx);
    }
}

/// Waits for a seat in the thread's run queue, or under the limit.
pub(crate) fn admit(tx: &'static Tx) {
    let (state, machine) = (&tx.sched, machine());
    let (gate, seats) = match (state.run_queue.load(Ordering::SeqCst), machine.limit()) {
        (NONE, None) => (None, 0),
        (NONE, Some(limit)) => (Some(&machine.admission), limit),
        (queue, _) => (Some(machine.queue(Tenure::Lease, queue)), 1),
    };
    move_to(&state.leased, gate, tx);
    if let Some(gate) = gate {
        let arrival = now();
        gate.enter(tx, seats < process::cores() && !state.placement.is_chosen());
        state.queued.add(now().saturating_sub(arrival));
    }
    state.placement.apply(registry::count());
}

pub(crate) fn admitted(tx: &Tx) {
    tx.sched.visitor.arrived();
}

pub(crate) fn precommit(tx: &Tx) {
    if tx.sched.is_observed.get() && !tx.writes.is_empty() && !tx.is_irrevocable() {
        let behind = with_attempt(tx, |agent, attempt, machine| agent.precommit(attempt, machine));
        behind.inspect(|&thread| wait_behind(tx, thread));
    }
}

pub(crate) fn committed(tx: &Tx) {
    let state = &tx.sched;
    if state.is_observed.get() {
        let commits = tx.counters.commits.get();
        let skipped = commits - 1 - state.reported.replace(commits);
        let skip =
            with_attempt(tx, |agent, attempt, machine| agent.commit(attempt, skipped, machine));
        state.due.set(commits + u64::from(skip));
    }
    transaction_ended(tx);
}

pub(crate) fn aborted(tx: &Tx, abort: &Abort) {
    let state = &tx.sched;
    if abort.cause.is_conflict() {
        state.is_observed.set(true);
        let conflict = Conflict {
            opponent: abort.lock.thread().filter(|&thread| thread != tx.id),
            address: abort.address.map(|address| address.get()),
            skipped: tx.counters.commits.get() - state.reported.get(),
        };
        with_attempt(tx, |agent, attempt, machine| agent.abort(attempt, &conflict, machine));
        tx.counters.conflicts_lost.set(tx.counters.conflicts_lost.get().saturating_add(1));
    } else if abort.cause == Cause::Explicit {
        // It may be waiting for a thread that wants its seat.
        move_to(&state.serialised, None, tx);
        if state.leased.get().is_some_and(Gate::is_contended) {
            state.visitor.recall();
            paths::withdraw(tx);
        }
    }
}

pub(crate) fn transaction_ended(tx: &Tx) {
    tx.sched.is_observed.set(false);
    tx.sched.started.set(None);
    tx.counters.conflicts_lost.set(0);
    move_to(&tx.sched.serialised, None, tx);
}

/// Drops the scheduler, since a thread that no longer exists may hold its locks. The next event
/// builds another: the allocator's own fork handler may not have run yet.
///
/// # Safety
/// The caller is the only thread.
pub(crate) unsafe fn reset_after_fork(survivor: &Tx) {
    MACHINE.store(null_mut(), Ordering::Relaxed);
    paths::wish(None);
    if survivor.is_registered() {
        std::mem::forget(survivor.sched.agent.take());
        survivor.sched.leased.set(None);
        survivor.sched.serialised.set(None);
        start_afresh(survivor);
    }
}
