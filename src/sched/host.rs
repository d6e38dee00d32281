//! The real machine, as a policy sees it.

use std::ptr::null_mut;
use std::sync::Arc;

use policies::{Decision, Delays, Host, Nanos, Path, Sched, Scheduler, ThreadId, Totals};

use super::counter::CounterGate;
use super::engine::engine;
use super::gate::{Gate, Term, Waiter};
use super::placement::{NONE, Placement, topology};
use crate::memory::lock_table::LockTable;
use crate::memory::stripes::Stripe;
use crate::sys::sync::{AtomicPtr, AtomicUsize, Counter, Monitor, Ordering};
use crate::sys::{affinity, guest, process};
use crate::threads::{Member, PerThread, roster};

static MACHINE: AtomicPtr<Machine> = AtomicPtr::new(null_mut());
pub(super) static STATES: PerThread<ThreadState> = PerThread::new();

/// The scheduler in force, which is built on first use.
pub fn machine() -> &'static Machine {
    // SAFETY: the pointer is null or a leaked box.
    unsafe { MACHINE.load(Ordering::Acquire).as_ref() }.unwrap_or_else(build)
}

/// Builds the scheduler, unless another thread does so first.
#[cold]
fn build() -> &'static Machine {
    let own = Box::into_raw(guest::computing(|| Box::new(Machine::new(super::engine::sched()))));
    let first = MACHINE.compare_exchange(null_mut(), own, Ordering::AcqRel, Ordering::Acquire);
    // SAFETY: either pointer is a leaked box.
    unsafe { &*first.err().unwrap_or(own) }
}

/// Drops the scheduler, since a thread that no longer exists may hold its locks. The next event
/// builds another: the allocator's own fork handler may not have run yet.
pub(super) fn forget_machine() {
    MACHINE.store(null_mut(), Ordering::Relaxed);
    (engine().prefer)(None);
}

/// What the policy has decided about one thread, and what it may ask about it.
pub(super) struct ThreadState {
    pub waiter: Waiter,
    pub run_queue: AtomicUsize,
    pub placement: Placement,
    /// How long the thread has waited at gates since it registered.
    pub queued: Counter,
}

// SAFETY: of the placement, other threads use only `wanted`.
unsafe impl Sync for ThreadState {}

/// What the policy has asked for.
#[derive(Default)]
struct Requests {
    limit: Option<usize>,
    path: Option<Path>,
}

/// The scheduler in force, and the means of carrying its decisions out.
pub struct Machine {
    /// The policy.
    pub scheduler: Arc<dyn Scheduler>,
    pub(super) wants_reads: bool,
    /// Whether the environment describes an imaginary machine.
    is_described: bool,
    pub(super) admission: Gate,
    /// It stands in for serial queue 0, if the policy admits each transaction.
    pub(super) counter: Option<CounterGate>,
    limit: AtomicUsize,
    migrations: AtomicUsize,
    requests: Monitor<Requests>,
    run_queues: Monitor<Vec<&'static Gate>>,
    serial_queues: Monitor<Vec<&'static Gate>>,
}

impl Machine {
    fn new(sched: &Sched) -> Machine {
        let scheduler = sched.build();
        Machine {
            wants_reads: scheduler.wants_reads(),
            is_described: ["HWLOC_SYNTHETIC", "HWLOC_XMLFILE"]
                .iter()
                .any(|name| process::variable(name).is_some()),
            counter: scheduler.admits_each().then(CounterGate::new),
            scheduler,
            admission: Gate::new(Term::Lease, NONE),
            limit: AtomicUsize::new(NONE),
            migrations: AtomicUsize::new(0),
            requests: Monitor::new(Requests::default()),
            run_queues: Monitor::new(Vec::new()),
            serial_queues: Monitor::new(Vec::new()),
        }
    }

    /// Loads the topology if the policy will want it. That takes milliseconds.
    pub fn prepare(&self) {
        if self.scheduler.wants_topology() {
            topology();
        }
    }

    /// The admission limit in force.
    pub fn limit(&self) -> Option<usize> {
        Some(self.limit.load(Ordering::SeqCst)).filter(|&limit| limit != NONE)
    }

    /// How often the policy has moved a thread from one core to another.
    pub fn migrations(&self) -> u64 {
        self.migrations.load(Ordering::Relaxed) as u64
    }

    fn pin(&self, thread: ThreadId, core: Option<usize>) {
        let old = STATES.get(thread).map(|state| state.placement.wanted.load(Ordering::SeqCst));
        if old.zip(core).is_some_and(|(old, core)| old != NONE && old != core) {
            self.migrations.fetch_add(1, Ordering::Relaxed);
        }
        assign(thread, |state| &state.placement.wanted, core);
    }

    /// A thread that is waiting in its old queue does not wait any longer.
    fn change_queue(&self, thread: ThreadId, queue: Option<usize>) {
        let Some(state) = STATES.get(thread) else { return };
        let old = state.run_queue.load(Ordering::SeqCst);
        assign(thread, |state| &state.run_queue, queue);
        if old != NONE && Some(old) != queue {
            self.queue(Term::Lease, old).dismiss(&state.waiter);
        }
    }

    pub(super) fn counter_for(&self, queue: usize) -> Option<&CounterGate> {
        self.counter.as_ref().filter(|_| queue == 0)
    }

    /// A run queue or a serial queue, made on first use.
    pub(super) fn queue(&self, term: Term, number: usize) -> &'static Gate {
        let queues = if term == Term::Lease { &self.run_queues } else { &self.serial_queues };
        let mut queues = queues.lock();
        while queues.len() <= number {
            queues.push(Box::leak(Box::new(Gate::new(term, 1))));
        }
        queues[number]
    }

    /// The solo path implies a limit of 1, and that limit selects the path unless another is named.
    fn change_requests(&self, change: impl FnOnce(&mut Requests)) {
        let mut requests = self.requests.lock();
        change(&mut requests);
        let path = requests.path.or((requests.limit == Some(1)).then_some(Path::Solo));
        let limit =
            if path == Some(Path::Solo) { 1 } else { requests.limit.unwrap_or(NONE).max(1) };
        if self.limit.swap(limit, Ordering::SeqCst) != limit {
            self.admission.resize(limit);
            roster::withdraw_all();
        }
        (engine().prefer)(path);
    }
}

/// Sets one of a thread's assignments, which it acts on before it next begins.
fn assign(thread: ThreadId, field: impl Fn(&ThreadState) -> &AtomicUsize, value: Option<usize>) {
    let value = value.unwrap_or(NONE);
    if let Some(state) =
        STATES.get(thread).filter(|state| field(state).swap(value, Ordering::SeqCst) != value)
    {
        state.waiter.member().withdraw_pass();
    }
}

impl Host for Machine {
    fn decide(&self, decision: Decision) {
        match decision {
            Decision::Limit(limit) => self.change_requests(|requests| requests.limit = limit),
            Decision::Path(path) => self.change_requests(|requests| requests.path = Some(path)),
            Decision::Queue(thread, queue) => self.change_queue(thread, queue),
            Decision::Seats(queue, seats) => {
                self.queue(Term::Transaction, queue).resize(seats);
                self.counter_for(queue).inspect(|counter| counter.resize(seats));
            }
            Decision::Pin(thread, core) => self.pin(thread, core),
        }
    }

    fn cores(&self) -> usize {
        if self.is_described { topology().cores() } else { process::cores() }
    }

    fn core_of(&self, thread: ThreadId) -> usize {
        affinity::current_cpu().unwrap_or(thread)
    }

    fn nodes(&self) -> usize {
        topology().nodes()
    }

    fn node_of_core(&self, core: usize) -> usize {
        topology().node_of_core(core)
    }

    fn node_of_address(&self, address: usize) -> Option<usize> {
        topology().node_of_address(address)
    }

    fn distance(&self, from: usize, to: usize) -> u64 {
        topology().distance(from, to)
    }

    fn threads(&self) -> usize {
        roster::count()
    }

    fn running(&self) -> usize {
        roster::all().filter(|member| member.is_running()).count()
    }

    fn is_running(&self, thread: ThreadId) -> bool {
        roster::get(thread).is_some_and(Member::is_running)
    }

    fn writer_of(&self, address: usize) -> Option<ThreadId> {
        let held = Some(LockTable::global().of(address).get()).filter(|lock| lock.is_held());
        held.map_or_else(|| Stripe::of(address).writer(), |lock| lock.thread())
    }

    fn totals(&self) -> Totals {
        (engine().totals)()
    }

    fn offers(&self, path: Path) -> bool {
        (engine().offers)(path)
    }

    fn path(&self) -> Path {
        (engine().path)()
    }

    fn seat_grace(&self) -> Nanos {
        policies::terms::IDLE
    }

    fn demand(&self) -> Option<usize> {
        let counter = self.counter.as_ref().filter(|counter| counter.suffices())?;
        Some(self.running() + counter.waiting())
    }

    fn delays(&self, thread: ThreadId) -> Delays {
        STATES.get(thread).map_or_else(Delays::default, |state| Delays {
            for_seats: state.queued.get(),
            lock_waits: (engine().lock_waits)(thread),
        })
    }
}
