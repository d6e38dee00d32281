//! The real machine, as a policy sees it.

use std::sync::Arc;

use super::gate::{Gate, Tenure};
use crate::config::Config;
use crate::design::lock_table::LockTable;
use crate::sched::{Decision, Delays, Host, Nanos, Path, Scheduler, ThreadId, Totals};
use crate::sys::sync::{AtomicUsize, Monitor, OnceLock, Ordering};
use crate::sys::topology::Topology;
use crate::sys::{affinity, guest, process};
use crate::tx::{Tx, paths, registry};

/// "No limit", "no queue" and "no core" in an atomic.
pub(super) const NONE: usize = usize::MAX;

/// Loading takes milliseconds, so it waits until a policy asks.
pub(super) fn topology() -> &'static Topology {
    static TOPOLOGY: OnceLock<Topology> = OnceLock::new();
    TOPOLOGY.get_or_init(|| guest::on_roomy_stack(|| Topology::load(&process::cpus())))
}

/// What the policy has asked for.
#[derive(Default)]
struct Wishes {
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
    limit: AtomicUsize,
    migrations: AtomicUsize,
    wishes: Monitor<Wishes>,
    run_queues: Monitor<Vec<&'static Gate>>,
    serial_queues: Monitor<Vec<&'static Gate>>,
}

impl Machine {
    pub(super) fn new(config: &Config) -> Machine {
        let scheduler = config.sched.build();
        if scheduler.wants_topology() {
            topology();
        }
        Machine {
            wants_reads: scheduler.wants_reads(),
            is_described: ["HWLOC_SYNTHETIC", "HWLOC_XMLFILE"]
                .iter()
                .any(|name| process::variable(name).is_some()),
            scheduler,
            admission: Gate::new(Tenure::Lease, NONE),
            limit: AtomicUsize::new(NONE),
            migrations: AtomicUsize::new(0),
            wishes: Monitor::new(Wishes::default()),
            run_queues: Monitor::new(Vec::new()),
            serial_queues: Monitor::new(Vec::new()),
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
        let old = registry::get(thread).map(|tx| tx.sched.placement.wanted.load(Ordering::SeqCst));
        if old.zip(core).is_some_and(|(old, core)| old != NONE && old != core) {
            self.migrations.fetch_add(1, Ordering::Relaxed);
        }
        assign(thread, |tx| &tx.sched.placement.wanted, core);
    }

    /// A thread that is waiting in its old queue does not wait any longer.
    fn change_queue(&self, thread: ThreadId, queue: Option<usize>) {
        let Some(tx) = registry::get(thread) else { return };
        let old = tx.sched.run_queue.load(Ordering::SeqCst);
        assign(thread, |tx| &tx.sched.run_queue, queue);
        if old != NONE && Some(old) != queue {
            self.queue(Tenure::Lease, old).dismiss(tx);
        }
    }

    /// A run queue or a serial queue, made on first use.
    pub(super) fn queue(&self, tenure: Tenure, number: usize) -> &'static Gate {
        let queues = if tenure == Tenure::Lease { &self.run_queues } else { &self.serial_queues };
        let mut queues = queues.lock();
        while queues.len() <= number {
            queues.push(Box::leak(Box::new(Gate::new(tenure, 1))));
        }
        queues[number]
    }

    /// The solo path implies a limit of 1, and that limit selects the path unless another is named.
    fn change_wishes(&self, change: impl FnOnce(&mut Wishes)) {
        let mut wishes = self.wishes.lock();
        change(&mut wishes);
        let path = wishes.path.or((wishes.limit == Some(1)).then_some(Path::Solo));
        let limit = if path == Some(Path::Solo) { 1 } else { wishes.limit.unwrap_or(NONE).max(1) };
        if self.limit.swap(limit, Ordering::SeqCst) != limit {
            self.admission.resize(limit);
            paths::withdraw_all();
        }
        paths::wish(path);
    }
}

/// Sets one of a thread's assignments, which it acts on before it next begins.
fn assign(thread: ThreadId, field: impl Fn(&Tx) -> &AtomicUsize, value: Option<usize>) {
    let value = value.unwrap_or(NONE);
    if let Some(tx) =
        registry::get(thread).filter(|tx| field(tx).swap(value, Ordering::SeqCst) != value)
    {
        paths::withdraw(tx);
    }
}

impl Host for Machine {
    fn decide(&self, decision: Decision) {
        match decision {
            Decision::Limit(limit) => self.change_wishes(|wishes| wishes.limit = limit),
            Decision::Path(path) => self.change_wishes(|wishes| wishes.path = Some(path)),
            Decision::Queue(thread, queue) => self.change_queue(thread, queue),
            Decision::Seats(queue, seats) => self.queue(Tenure::Transaction, queue).resize(seats),
            Decision::Pin(thread, core) => self.pin(thread, core),
        }
    }

    fn cores(&self) -> usize {
        if self.is_described { topology().cores() } else { process::cores() }
    }

    fn core_of(&self, thread: ThreadId) -> usize {
        affinity::current_cpu().unwrap_or(thread)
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
        registry::count()
    }

    fn running(&self) -> usize {
        registry::all().filter(|tx| tx.is_running()).count()
    }

    fn is_running(&self, thread: ThreadId) -> bool {
        registry::get(thread).is_some_and(Tx::is_running)
    }

    fn writer_of(&self, address: usize) -> Option<ThreadId> {
        Some(LockTable::global().of(address).get()).filter(|lock| lock.is_held())?.thread()
    }

    fn totals(&self) -> Totals {
        crate::tx::reporting::progress()
    }

    fn offers(&self, path: Path) -> bool {
        paths::offers(path)
    }

    fn path(&self) -> Path {
        paths::current()
    }

    fn slot_grace(&self) -> Nanos {
        policies::terms::IDLE
    }

    fn delays(&self, thread: ThreadId) -> Delays {
        registry::get(thread).map_or_else(Delays::default, |tx| Delays {
            for_seats: tx.sched.queued.get(),
            lock_waits: tx.counters.lock_waits.get(),
        })
    }
}
