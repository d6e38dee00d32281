//! What goes into a run, apart from the workload, and what comes out.

use policies::log::Log;
use policies::{Layout, Nanos, Path, Sched};

use crate::costs::Costs;

/// How long an admitted thread keeps its seat.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Admission {
    /// For a batch of transactions, as in the library.
    Batches,
    /// For one transaction, as in the papers.
    Single,
}

/// The values of `STM_DESIGN` that are modelled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Design {
    /// `wb-etl`, with the solo and turns paths.
    Auto,
    /// `wb-etl` alone.
    WbEtl,
    /// Timestamps on the data, and locks only in the commit.
    Pulsating,
    /// Writers line up.
    Chain {
        /// Whether a running transaction passes its values on: `forward=active`.
        forwards: bool,
        /// How long a transaction waits behind one holder.
        timeout: Nanos,
    },
}

impl Design {
    /// Whether the model of this design has the path.
    pub fn offers(self, path: Path) -> bool {
        path == Path::Software || (self == Design::Auto && !path.is_concurrent())
    }
}

/// The values of `STM_CM` that are modelled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Manager {
    /// Waits briefly for a lock, then restarts once it is free.
    Auto,
    /// Restarts at once, until it has lost several times.
    Suicide,
    /// Restarts once the contended lock is free.
    Delay,
    /// Restarts at once, with no wait and no rescue, however often it loses.
    Bare,
}

/// When the shared clock advances.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Clock {
    /// When a transaction meets a word that is newer, as in the library.
    Lagging,
    /// At every commit that writes, as in TinySTM.
    EachCommit,
}

/// Everything that decides a run, apart from the workload.
#[derive(Clone, Debug)]
pub struct Setup {
    /// The machine.
    pub topology: Layout,
    /// What it charges.
    pub costs: Costs,
    /// From 1 to [`crate::MOST_THREADS`].
    pub threads: usize,
    /// Whether the program pins thread t to core t. Otherwise the kernel spreads the threads.
    pub is_pinned: bool,
    /// When the shared clock advances.
    pub clock: Clock,
    /// The scheduler.
    pub sched: Sched,
    /// The design.
    pub design: Design,
    /// The contention manager.
    pub manager: Manager,
    /// How long an admitted thread keeps its seat.
    pub admission: Admission,
    /// Whether a thread that has had less than its share passes a full gate, as in the library.
    pub has_guests: bool,
    /// The transactions that the threads commit between them.
    pub transactions: u64,
    /// The run is cut short after this many events, since one that thrashes may never end.
    pub most_events: u64,
    /// It is also cut short at this simulated time.
    pub most_nanos: Nanos,
    /// The outcome's time, commits and aborts leave out this much simulated time at the start, or
    /// half of the events if those take less.
    pub warm_up: Nanos,
    /// Chooses the transactions.
    pub seed: u64,
}

impl Setup {
    /// A thread for each core of a flat machine, with the library's defaults.
    pub fn new(cores: usize, sched: Sched, transactions: u64) -> Setup {
        Setup {
            topology: Layout::flat(cores),
            costs: Costs::default(),
            threads: cores,
            is_pinned: false,
            clock: Clock::Lagging,
            sched,
            design: Design::Auto,
            manager: Manager::Auto,
            admission: Admission::Batches,
            has_guests: true,
            transactions: 0,
            most_events: 0,
            most_nanos: Nanos::MAX,
            warm_up: 0,
            seed: 1,
        }
        .with_length(transactions)
    }

    /// For this many transactions, with more events than any run needs that gets anywhere.
    pub fn with_length(self, transactions: u64) -> Setup {
        let most_events = transactions.saturating_mul(1000).max(50_000_000);
        Setup { transactions, most_events, ..self }
    }

    /// Says what the library would do with these settings that the simulator cannot imitate.
    pub fn check(&self) -> Result<(), String> {
        let fixed = (self.sched.spec.name == "auto").then(|| self.sched.options.word("path"));
        let offered = Path::all().filter(|path| self.design.offers(*path)).map(Path::name);
        let modelled = Vec::from_iter(offered.chain(["auto", "shuffle"]));
        if let Some(name) = fixed.filter(|name| !modelled.contains(name)) {
            return Err(format!(
                "the simulator does not model path={name} here: it has software, and under the \
                 design auto also solo and turns"
            ));
        }
        if matches!(self.design, Design::Chain { .. }) && self.threads > self.topology.cores() {
            return Err("the simulator does not model chain with more threads than cores".into());
        }
        Ok(())
    }
}

/// What a run did.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Outcome {
    /// The simulated time until the end of the work.
    pub nanos: Nanos,
    /// The committed transactions. Fewer than were asked for mean that the run was cut short.
    pub commits: u64,
    /// The time that the drawn transactions and the code before them would take a lone thread.
    pub drawn_nanos: Nanos,
    /// The aborted attempts.
    pub aborts: u64,
    /// For each block, those of them that lost on a word that is not hot.
    pub scattered_aborts: Vec<u64>,
    /// For each hot word, the time in the attempts that lost on it and in the waits after them.
    pub wasted_on: Vec<Nanos>,
    /// For each hot word, the time that attempts waited for its lock.
    pub waited_on: Vec<Nanos>,
    /// How often a thread lost its core at the end of a time slice.
    pub preemptions: u64,
    /// How often a thread went on on another core.
    pub migrations: u64,
    /// The scheduler's own figures.
    pub report: Vec<(&'static str, f64)>,
    /// Its decisions and predictions.
    pub log: Log,
}

impl Outcome {
    /// The run's time for each commit.
    pub fn ns_per_commit(&self) -> f64 {
        self.nanos as f64 / self.commits.max(1) as f64
    }

    /// Its aborts for each commit.
    pub fn aborts_per_commit(&self) -> f64 {
        self.aborts as f64 / self.commits.max(1) as f64
    }
}
