//! One thread's dealings with the scheduler: it raises the events, and waits where it is told to.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use policies::{Agent, Attempt, Begin, BlockId, Conflict, Start, ThreadId, Totals};

use super::account::Account;
use super::counter::{CounterGate, Seat};
use super::engine::engine;
use super::gate::{Gate, Term, Waiter};
use super::holder::{PATIENCE, STALL};
use super::host::{self, Machine, STATES, ThreadState, machine};
use super::placement::{NONE, Placement};
use crate::memory::abort::{Abort, Cause};
use crate::memory::write_log::WriteLog;
use crate::sys::sync::{AtomicUsize, Counter, Ordering};
use crate::sys::time::now;
use crate::sys::{guest, process};
use crate::threads::{roster, waiting};

/// An attempt that is ending.
#[derive(Clone, Copy)]
pub struct Ending<'a> {
    /// The atomic block.
    pub block: BlockId,
    /// The thread's count of commits, with this one if it has committed.
    pub commits: u64,
    /// The addresses read.
    pub reads: &'a [usize],
    /// The words written.
    pub writes: &'a WriteLog,
}

/// A thread's part in scheduling.
pub struct Client {
    agent: RefCell<Option<Box<dyn Agent>>>,
    /// The count of commits from which the agent wants to observe again.
    due: Cell<u64>,
    /// The count of commits after the agent's last commit event.
    reported: Cell<u64>,
    /// Whether the agent observes the running transaction.
    is_observed: Cell<bool>,
    /// The conflicts that the running transaction has lost.
    conflicts_lost: Cell<u32>,
    started: Cell<Option<u64>>,
    written: RefCell<Vec<usize>>,
    /// The gates at which the thread may hold a seat.
    leased: Cell<Option<&'static Gate>>,
    serialised: Cell<Option<&'static Gate>>,
    /// The counter that each of its attempts must pass.
    counter: Cell<Option<&'static CounterGate>>,
    seat: Cell<Seat>,
    account: Account,
    state: ThreadState,
}

impl Client {
    /// One that has not joined.
    #[expect(clippy::new_without_default, reason = "only a descriptor holds one")]
    pub const fn new() -> Self {
        Client {
            agent: RefCell::new(None),
            due: Cell::new(0),
            reported: Cell::new(0),
            is_observed: Cell::new(false),
            conflicts_lost: Cell::new(0),
            started: Cell::new(None),
            written: RefCell::new(Vec::new()),
            leased: Cell::new(None),
            serialised: Cell::new(None),
            counter: Cell::new(None),
            seat: Cell::new(Seat::NONE),
            account: Account::new(),
            state: ThreadState {
                waiter: Waiter::new(),
                run_queue: AtomicUsize::new(NONE),
                placement: Placement::new(),
                queued: Counter::new(),
            },
        }
    }

    /// The thread's side of every gate.
    pub fn waiter(&self) -> &Waiter {
        &self.state.waiter
    }

    fn with_agent<T>(&self, event: impl FnOnce(&mut dyn Agent, &Machine) -> T) -> T {
        let mut agent = self.agent.borrow_mut();
        let (agent, machine) = (&mut *agent, machine());
        guest::computing(|| {
            let join = || Arc::clone(&machine.scheduler).join(self.waiter().thread(), machine);
            event(agent.get_or_insert_with(join).as_mut(), machine)
        })
    }

    /// Raises an event that describes the attempt which is ending.
    fn with_attempt<T>(
        &self,
        ending: Ending<'_>,
        event: impl FnOnce(&mut dyn Agent, &Attempt<'_>, &Machine) -> T,
    ) -> T {
        let mut written = self.written.borrow_mut();
        written.clear();
        written.extend(ending.writes.iter().map(|write| write.address.get()));
        let attempt = Attempt {
            now: now(),
            started: self.started.get(),
            block: ending.block,
            retries: self.conflicts_lost.get(),
            reads: ending.reads,
            writes: &written,
        };
        self.with_agent(|agent, machine| event(agent, &attempt, machine))
    }

    /// The calling thread has registered, and has yet to commit.
    pub fn join(&'static self, thread: ThreadId) {
        process::count_this_thread();
        self.start_afresh(thread, 0);
        STATES.set(thread, &self.state);
        self.with_agent(|_, _| ());
    }

    /// Forgets what the last agent asked for. The next event makes a new one.
    fn start_afresh(&self, thread: ThreadId, commits: u64) {
        self.waiter().follow(thread);
        self.account.start(commits);
        self.due.set(0);
        self.reported.set(commits);
        self.state.queued.set(0);
        self.state.run_queue.store(NONE, Ordering::SeqCst);
        self.state.placement.wanted.store(NONE, Ordering::SeqCst);
    }

    /// The thread is leaving the library.
    pub fn leave(&self) {
        self.with_agent(|agent, machine| agent.leave(machine));
        self.agent.take();
        self.written.take();
        self.move_to(&self.leased, None);
    }

    /// Whether it has had to pass a gate for its pass.
    pub fn is_gated(&self) -> bool {
        self.leased.get().is_some()
    }

    /// The thread is going to sleep.
    pub fn leave_gate(&self) {
        self.move_to(&self.leased, None);
    }

    /// The count of commits from which the thread's transactions must be observed.
    pub fn next_due(&self) -> u64 {
        self.due.get().min(self.account.until())
    }

    /// Whether the thread has passed a gate without a seat.
    pub fn is_guest(&self) -> bool {
        self.account.is_guest()
    }

    /// Whether the agent will look at the running transaction's reads.
    pub fn wants_reads(&self) -> bool {
        self.is_observed.get() && machine().wants_reads
    }

    /// An observed attempt is about to begin. One that others are waiting for `is_awaited`.
    pub fn before_attempt(&'static self, block: BlockId, commits: u64, is_awaited: bool) {
        if commits >= self.account.until() {
            self.waiter().member().withdraw_pass();
        }
        self.is_observed.set(self.is_observed.get() || commits >= self.due.get());
        if !self.is_observed.get() {
            return;
        }
        // A thread that keeps its seat, or needs none, would otherwise stay where the kernel took it.
        self.state.placement.apply(roster::count());
        let event = Begin { now: now(), block, retries: self.conflicts_lost.get() };
        // Stands if the attempt runs in hardware, where the clock is not read.
        self.started.set(Some(event.now));
        match self.with_agent(|agent, machine| agent.begin(&event, machine)) {
            _ if is_awaited => {}
            Start::Run => {}
            Start::Behind(thread) => self.wait_behind(thread),
            Start::Serialised(queue) => self.serialise(queue),
            Start::SerialisedBehind(queue, thread) => {
                self.wait_behind(thread);
                self.serialise(queue);
            }
        }
    }

    fn serialise(&'static self, queue: usize) {
        if let Some(counter) = machine().counter_for(queue).filter(|counter| counter.suffices()) {
            // Threads have left since this one got its pass.
            if counter.is_in_force() && !self.is_counted() {
                self.waiter().member().withdraw_pass();
            }
            return;
        }
        let gate = machine().queue(Term::Transaction, queue);
        self.move_to(&self.serialised, Some(gate));
        self.enter(gate, false, process::cores() > 1);
    }

    fn enter(&'static self, gate: &Gate, may_pass: bool, may_spin: bool) -> bool {
        let arrival = now();
        let has_passed = gate.enter(self.waiter(), may_pass, may_spin);
        self.state.queued.add(now().saturating_sub(arrival));
        has_passed
    }

    fn wait_behind(&self, thread: ThreadId) {
        let Some(other) = roster::get(thread).filter(|_| thread != self.waiter().thread()) else {
            return;
        };
        let progress = (engine().progress)(thread);
        let has_ended = || !other.is_running() || (engine().progress)(thread) != progress;
        PATIENCE.wait(STALL, |limit| waiting::for_attempt(thread, limit, has_ended));
    }

    /// Records the gate that the thread is about to use, and leaves the last one if that was another.
    fn move_to(&self, current: &Cell<Option<&'static Gate>>, gate: Option<&'static Gate>) {
        let old = current.replace(gate);
        if let Some(old) = old.filter(|old| !gate.is_some_and(|gate| std::ptr::eq(*old, gate))) {
            old.leave(self.waiter());
        }
    }

    /// Waits for a seat in the thread's run queue, or under the limit, unless it is a guest.
    pub fn admit(&'static self, progress: Totals) {
        let (state, machine) = (&self.state, machine());
        self.counter.set(machine.counter.as_ref().filter(|counter| counter.is_in_force()));
        let (gate, seats) = match (state.run_queue.load(Ordering::SeqCst), machine.limit()) {
            (NONE, None) => (None, 0),
            (NONE, Some(limit)) => (Some(&machine.admission), limit),
            (queue, _) => (Some(machine.queue(Term::Lease, queue)), 1),
        };
        self.move_to(&self.leased, gate);
        if let Some(gate) = gate {
            let may_spin = seats < process::cores() && !state.placement.is_chosen();
            let enter = |may_pass| self.enter(gate, may_pass, may_spin);
            self.account.visit(&self.waiter().clock, progress, enter);
        } else {
            self.account.leave();
        }
        state.placement.apply(roster::count());
    }

    /// Whether each of the thread's attempts must call [`Client::enter_counter`].
    pub fn is_counted(&self) -> bool {
        self.counter.get().is_some()
    }

    /// Waits for a seat for one attempt.
    #[inline]
    pub fn enter_counter(&self) {
        let Some(counter) = self.counter.get() else { return };
        self.seat.set(counter.try_enter().unwrap_or_else(|| {
            let (arrival, seat) = (now(), counter.enter());
            self.state.queued.add(now() - arrival);
            seat
        }));
    }

    /// That attempt has ended.
    #[inline]
    pub fn leave_counter(&self) {
        self.counter.get().inspect(|counter| counter.leave(self.seat.get()));
    }

    /// The thread has its pass.
    pub fn admitted(&self) {
        self.waiter().arrived();
    }

    /// An observed attempt has begun.
    pub fn attempt_began(&self) {
        self.account.attempt_began(&self.waiter().clock);
        if self.is_observed.get() {
            self.started.set(Some(now()));
        }
    }

    /// An observed attempt that may still wait is about to commit.
    pub fn precommit(&self, ending: Ending<'_>) {
        if self.is_observed.get() && !ending.writes.is_empty() {
            let behind =
                self.with_attempt(ending, |agent, attempt, host| agent.precommit(attempt, host));
            behind.inspect(|&thread| self.wait_behind(thread));
        }
    }

    /// An observed transaction has committed.
    pub fn committed(&self, ending: Ending<'_>) {
        if self.is_observed.get() {
            let skipped = ending.commits - 1 - self.reported.replace(ending.commits);
            let skip = self
                .with_attempt(ending, |agent, attempt, host| agent.commit(attempt, skipped, host));
            self.due.set(ending.commits + u64::from(skip));
        }
        self.transaction_ended();
    }

    /// An attempt has been rolled back.
    pub fn aborted(&self, ending: Ending<'_>, abort: &Abort) {
        if abort.cause.is_conflict() {
            self.account.lost_conflict();
            self.is_observed.set(true);
            let conflict = Conflict {
                opponent: abort.lock.thread().filter(|&thread| thread != self.waiter().thread()),
                address: abort.address.map(|address| address.get()),
                skipped: ending.commits - self.reported.get(),
            };
            self.with_attempt(ending, |agent, attempt, host| agent.abort(attempt, &conflict, host));
            self.conflicts_lost.set(self.conflicts_lost.get().saturating_add(1));
        } else if abort.cause == Cause::Explicit {
            // It may be waiting for a thread that wants its seat.
            self.move_to(&self.serialised, None);
            if self.leased.get().is_some_and(Gate::is_contended) {
                self.waiter().recall();
                self.waiter().member().withdraw_pass();
            }
        }
    }

    /// An observed transaction has ended, with or without a commit.
    pub fn transaction_ended(&self) {
        self.account.transaction_ended(&self.waiter().clock);
        self.is_observed.set(false);
        self.started.set(None);
        self.conflicts_lost.set(0);
        self.move_to(&self.serialised, None);
    }

    /// Starts scheduling afresh in the child of a `fork`. The caller is the only thread, and this is
    /// its client if it has committed `commits` since it registered.
    pub fn reset_after_fork(&self, commits: Option<u64>) {
        host::forget_machine();
        if let Some(commits) = commits {
            std::mem::forget(self.agent.take());
            self.leased.set(None);
            self.serialised.set(None);
            self.start_afresh(self.waiter().thread(), commits);
        }
    }
}
