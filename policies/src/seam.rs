//! The seam between scheduling policies and whatever carries their decisions out.
//!
//! A policy receives events and makes decisions. It never reads a clock, sleeps or makes a system
//! call, so the same code runs on real threads and in the simulator. Decisions are advice: every
//! wait that they cause is bounded.
//!
//! Events cost time, so a policy chooses which transactions it observes. [`Agent::commit`] returns
//! how many of the thread's next transactions to skip. A skipped transaction raises no event
//! unless it aborts; from then on it is observed until it ends.

use crate::log::Log;
use crate::prelude::*;
use crate::{OptionSpec, Options, Path};

/// A registered thread. Ids are small, start at 0, and are reused after a thread leaves.
pub type ThreadId = usize;

/// An atomic block: its `attr.id`, or the return address of `stm_start` when that is 0.
pub type BlockId = usize;

/// A time or a duration, in nanoseconds.
pub type Nanos = u64;

/// A line of the table of schedulers.
pub struct SchedulerSpec {
    /// The name in `STM_SCHED`.
    pub name: &'static str,
    /// One line for `stmctl list`.
    pub summary: &'static str,
    /// The options that may follow the name.
    pub options: &'static [OptionSpec],
    /// Makes an instance.
    pub build: &'static (dyn Fn(&Options) -> Arc<dyn Scheduler> + Sync),
}

impl core::fmt::Debug for SchedulerSpec {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.write_str(self.name)
    }
}

/// The part of a policy that all threads share.
pub trait Scheduler: Send + Sync {
    /// A thread has registered. The result receives that thread's events.
    fn join(self: Arc<Self>, thread: ThreadId, host: &dyn Host) -> Box<dyn Agent>;

    /// Whether the policy looks at the addresses in [`Attempt::reads`]. Observed transactions then
    /// keep their whole read set even when they are read-only.
    fn wants_reads(&self) -> bool {
        false
    }

    /// Whether the policy pins threads or asks about nodes. The topology is then loaded in `stm_init`,
    /// and not while the first threads wait.
    fn wants_topology(&self) -> bool {
        false
    }

    /// Whether every transaction is to go through serial queue 0. While [`Host::demand`] gives a
    /// figure, the host sees to that, and the policy need not observe them all.
    fn admits_each(&self) -> bool {
        false
    }

    /// What the policy has done so far, as named figures for the report.
    fn report(&self) -> Vec<(&'static str, f64)> {
        Vec::new()
    }

    /// What it has decided so far and why, or why it has never acted.
    fn log(&self) -> Log {
        Log::default()
    }
}

/// The part of a policy that belongs to one thread. Its first transaction is observed.
pub trait Agent: Send {
    /// An attempt is about to start.
    fn begin(&mut self, _event: &Begin, _host: &dyn Host) -> Start {
        Start::Run
    }

    /// An attempt that has written is about to commit. Returns a thread to wait behind first.
    fn precommit(&mut self, _attempt: &Attempt<'_>, _host: &dyn Host) -> Option<ThreadId> {
        None
    }

    /// An attempt has lost a conflict. An explicit abort is no conflict, and raises no event.
    fn abort(&mut self, _attempt: &Attempt<'_>, _conflict: &Conflict, _host: &dyn Host) {}

    /// A transaction has committed, after `skipped` commits of this thread that raised no event.
    /// Returns how many transactions to skip next.
    fn commit(&mut self, attempt: &Attempt<'_>, skipped: u64, host: &dyn Host) -> u32;

    /// The thread is leaving the library.
    fn leave(&mut self, _host: &dyn Host) {}
}

/// An attempt that has yet to start.
#[derive(Clone, Copy, Debug)]
pub struct Begin {
    /// The time, before any wait for admission.
    pub now: Nanos,
    /// The atomic block.
    pub block: BlockId,
    /// The conflicts that this transaction has lost so far.
    pub retries: u32,
}

/// An attempt that is ending.
#[derive(Clone, Copy, Debug)]
pub struct Attempt<'a> {
    /// The time.
    pub now: Nanos,
    /// When the attempt began to run, after any wait. `None` if it began unobserved.
    pub started: Option<Nanos>,
    /// The atomic block.
    pub block: BlockId,
    /// The conflicts that this transaction lost before this attempt.
    pub retries: u32,
    /// The addresses read, with repeats. The `hardware` path keeps none.
    pub reads: &'a [usize],
    /// The addresses written.
    pub writes: &'a [usize],
}

/// What an attempt lost to.
#[derive(Clone, Copy, Debug, Default)]
pub struct Conflict {
    /// The thread that held or last wrote the data, if known.
    pub opponent: Option<ThreadId>,
    /// The contended address, if known.
    pub address: Option<usize>,
    /// The thread's commits since its last [`Agent::commit`] event. The next one reports them too.
    pub skipped: u64,
}

/// How an attempt starts. Any admission limit or queue of the thread applies as well.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Start {
    /// At once.
    Run,
    /// After that thread's running transaction, if it has one, has ended.
    Behind(ThreadId),
    /// Through this serial queue, which runs transactions in order of arrival, and one at a time
    /// unless [`Decision::Seats`] says otherwise. The transaction keeps its turn until
    /// it commits or aborts itself.
    Serialised(usize),
    /// [`Start::Behind`] the thread, and then [`Start::Serialised`] in the queue.
    SerialisedBehind(usize, ThreadId),
}

/// A change that lasts until another one replaces it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decision {
    /// Admit at most this many busy threads at a time, in order of arrival; `None` admits all. An
    /// admitted thread keeps its seat for a batch of transactions, or until it stops writing. A
    /// thread that has had less than its [`crate::share`] needs no seat.
    /// A limit of 1 selects [`Path::Solo`] where the design allows it.
    Limit(Option<usize>),
    /// Make the thread a member of a run queue, or of none. A queue admits one member at a time, in
    /// batches, and takes the place of the limit. Run queues and serial queues are numbered apart.
    Queue(ThreadId, Option<usize>),
    /// Let a serial queue run this many transactions at a time.
    Seats(usize, usize),
    /// Keep the thread on a core (below [`Host::cores`]), or leave it to the kernel. The library
    /// takes it there whenever it takes a seat or is observed, and never narrows its affinity for long.
    Pin(ThreadId, Option<usize>),
    /// Use this path where it is available. A lone thread runs solo, unless the user names a path.
    Path(Path),
}

/// The machine as a policy sees it: real threads, or the simulator.
pub trait Host {
    /// Carries a decision out, at the latest before the threads concerned next begin.
    fn decide(&self, decision: Decision);

    /// The cores that the process may use. Neighbours in the topology have adjacent numbers.
    fn cores(&self) -> usize;

    /// A number that tells the core of the thread whose event this is from those of other threads.
    fn core_of(&self, thread: ThreadId) -> usize {
        thread
    }

    /// The number of NUMA nodes.
    fn nodes(&self) -> usize {
        (0..self.cores()).map(|core| self.node_of_core(core) + 1).max().unwrap_or(1)
    }

    /// The NUMA node of a core.
    fn node_of_core(&self, core: usize) -> usize;

    /// The NUMA node that holds the page of an address. This is slow.
    fn node_of_address(&self, address: usize) -> Option<usize>;

    /// The relative latency from one node to another's memory; 10 is local.
    fn distance(&self, from: usize, to: usize) -> u64;

    /// The number of registered threads.
    fn threads(&self) -> usize;

    /// The number of threads that are inside an attempt. This visits every thread.
    fn running(&self) -> usize;

    /// Whether this thread is inside an attempt.
    fn is_running(&self, thread: ThreadId) -> bool;

    /// The thread that holds the write lock of an address.
    fn writer_of(&self, address: usize) -> Option<ThreadId>;

    /// The commits and lost conflicts of all threads so far. This visits every thread.
    fn totals(&self) -> Totals;

    /// Whether [`Decision::Path`] can select this path.
    fn offers(&self, path: Path) -> bool;

    /// The path in use, which follows a decision after a short delay.
    fn path(&self) -> Path;

    /// How long an admitted thread may stay outside transactions and still keep its seat.
    fn seat_grace(&self) -> Nanos {
        50_000
    }

    /// Under [`Scheduler::admits_each`], the other transactions that are running or waiting to.
    fn demand(&self) -> Option<usize> {
        None
    }

    /// What has held a thread up since it registered.
    fn delays(&self, _thread: ThreadId) -> Delays {
        Delays::default()
    }
}

/// What has held one thread up, in observed transactions and skipped ones alike.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Delays {
    /// The time in line for the limit, a run queue or a serial queue.
    pub for_seats: Nanos,
    /// The locks that it met and outwaited. TinySTM would have aborted at each.
    pub lock_waits: u64,
}

/// Counts over all threads, past and present.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Totals {
    /// Committed transactions.
    pub commits: u64,
    /// Those of them that wrote.
    pub updates: u64,
    /// Attempts that lost a conflict.
    pub aborts: u64,
}
