//! Threads that run a workload on simulated cores, as the library would run them.
//!
//! Each thread is a state machine with one alarm. `life` takes it from one transaction to the next,
//! `attempt` through an attempt, `waiting` on and off cores, and `events` tells the policy.

mod attempt;
mod costs;
mod events;
mod gate;
mod host;
mod kernel;
mod life;
mod memory;
mod waiting;

use policies::{Layout, Nanos, Path, Sched, ThreadId};

use self::attempt::Progress;
use self::events::Observer;
use self::gate::{GateId, Gates};
use self::host::Machine;
use self::kernel::Kernel;
use self::memory::{Clash, HotLine};
use self::waiting::Wait;
use crate::agenda::Agenda;
use crate::draw::{Source, Transaction};
use crate::workload::Workload;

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
}

/// The values of `STM_CM` that are modelled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Manager {
    /// Waits briefly for a lock, then restarts once it is free.
    Auto,
    /// Restarts at once.
    Suicide,
    /// Restarts once the contended lock is free.
    Delay,
}

/// Everything that decides a run, apart from the workload.
#[derive(Clone, Debug)]
pub struct Setup {
    /// The machine.
    pub topology: Layout,
    /// From 1 to [`crate::MOST_THREADS`].
    pub threads: usize,
    /// The scheduler.
    pub sched: Sched,
    /// The design.
    pub design: Design,
    /// The contention manager.
    pub manager: Manager,
    /// How long an admitted thread keeps its seat.
    pub admission: Admission,
    /// The transactions that the threads commit between them.
    pub transactions: u64,
    /// Chooses the transactions.
    pub seed: u64,
}

/// What a run did.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Outcome {
    /// The simulated time until the last commit.
    pub nanos: Nanos,
    /// The committed transactions.
    pub commits: u64,
    /// The aborted attempts of each block.
    pub aborts_by_block: Vec<u64>,
    /// How often a thread lost its core at the end of a time slice.
    pub preemptions: u64,
    /// How often a thread went on on another core.
    pub migrations: u64,
    /// The scheduler's own figures.
    pub report: Vec<(&'static str, f64)>,
}

impl Outcome {
    /// The aborted attempts.
    pub fn aborts(&self) -> u64 {
        self.aborts_by_block.iter().sum()
    }
}

impl Setup {
    /// A thread for each core of a flat machine, with the library's defaults.
    pub fn new(cores: usize, sched: Sched, transactions: u64) -> Setup {
        Setup {
            topology: Layout::flat(cores),
            threads: cores,
            sched,
            design: Design::Auto,
            manager: Manager::Auto,
            admission: Admission::Batches,
            transactions,
            seed: 1,
        }
    }

    /// Runs a workload that has passed [`Workload::check`].
    pub fn simulate(&self, workload: &Workload) -> Outcome {
        let scheduler = self.sched.build();
        let mut engine = Engine::new(self, workload, scheduler.wants_reads());
        for _ in 0..self.threads {
            engine.join(scheduler.clone());
        }
        (0..self.threads).for_each(|thread| engine.make_ready(thread));
        while let Some((now, thread)) = engine.agenda.first() {
            engine.now = now;
            engine.ring(thread);
        }
        let commits = engine.machine.totals.commits;
        assert_eq!(commits, self.transactions, "the simulated threads are deadlocked");
        Outcome { commits, report: scheduler.report(), ..engine.outcome }
    }
}

/// What a thread does when it next has a core.
#[derive(Clone, Copy, Debug)]
enum Step {
    /// Takes the next transaction, and runs the code before it.
    Draw,
    /// Has been outside for long enough to lose its seat, with this much time still to go.
    Lapse(Nanos),
    /// Asks the policy how to start.
    Begin,
    Serialise(usize),
    Admit,
    /// Has a seat, and waits for the path to be ready.
    Enter,
    /// Makes the next few accesses.
    Advance,
    Precommit,
    Commit,
    Abort(Clash),
}

/// What a step leads to.
enum Next {
    /// That step, after keeping the core busy for this long.
    After(Nanos, Step),
    /// That step, once the wait is over.
    Wait(Wait, Step),
    Exit,
}

struct Thread {
    step: Step,
    wait: Option<Wait>,
    /// The core that it has, or had last.
    core: usize,
    has_core: bool,
    /// When it was last waiting without a core.
    parked_at: Option<Nanos>,
    pin: Option<usize>,
    run_queue: Option<usize>,
    /// The gates at which it holds a seat.
    lease: Option<GateId>,
    serial: Option<GateId>,
    /// The threads that wait for its attempt to end.
    watchers: Vec<ThreadId>,
    transaction: Transaction,
    progress: Progress,
    observer: Observer,
}

struct Engine<'a> {
    setup: &'a Setup,
    workload: &'a Workload,
    now: Nanos,
    agenda: Agenda,
    source: Source<'a>,
    undrawn: u64,
    threads: Vec<Thread>,
    machine: Machine<'a>,
    kernel: Kernel,
    gates: Gates,
    /// The policy's last decisions.
    wished_limit: Option<usize>,
    wished_path: Option<Path>,
    /// The starving threads, of which the first runs alone, and those that give way to them.
    rescues: std::collections::VecDeque<ThreadId>,
    giving_way: Vec<ThreadId>,
    clock_line: HotLine,
    turn_line: HotLine,
    wants_reads: bool,
    /// The addresses of the attempt that a policy is being told about.
    reads: Vec<usize>,
    writes: Vec<usize>,
    outcome: Outcome,
}

impl<'a> Engine<'a> {
    fn new(setup: &'a Setup, workload: &'a Workload, wants_reads: bool) -> Engine<'a> {
        let source = Source::new(workload, setup.seed);
        Engine {
            setup,
            workload,
            now: 0,
            agenda: Agenda::new(setup.threads),
            undrawn: setup.transactions,
            threads: Vec::new(),
            machine: Machine::new(setup, source.words()),
            source,
            kernel: Kernel::new(setup.topology.cores()),
            gates: Gates::new(),
            wished_limit: None,
            wished_path: None,
            rescues: Default::default(),
            giving_way: Vec::new(),
            clock_line: HotLine::default(),
            turn_line: HotLine::default(),
            wants_reads,
            reads: Vec::new(),
            writes: Vec::new(),
            outcome: Outcome {
                aborts_by_block: vec![0; workload.blocks.len()],
                ..Outcome::default()
            },
        }
    }

    /// A thread's alarm has gone off.
    fn ring(&mut self, id: ThreadId) {
        if self.threads[id].wait.is_some() {
            return self.keep_waiting(id);
        }
        if self.kernel.should_preempt(self.threads[id].core, self.now) {
            return self.preempt(id);
        }
        loop {
            match self.take_step(id) {
                Next::After(delay, step) => {
                    self.threads[id].step = step;
                    if delay > 0 {
                        return self.agenda.set(id, self.now + delay);
                    }
                }
                Next::Wait(wait, step) => {
                    self.threads[id].step = step;
                    return self.start_waiting(id, wait);
                }
                Next::Exit => return self.release_core(id),
            }
        }
    }

    fn take_step(&mut self, id: ThreadId) -> Next {
        match self.threads[id].step {
            Step::Draw => self.draw(id),
            Step::Lapse(rest) => {
                self.give_up_lease(id);
                Next::After(rest, Step::Begin)
            }
            Step::Begin => self.begin(id),
            Step::Serialise(queue) => self.serialise(id, queue),
            Step::Admit => self.admit(id),
            Step::Enter => self.enter(id),
            Step::Advance => self.advance(id),
            Step::Precommit => self.precommit(id),
            Step::Commit => self.commit(id),
            Step::Abort(clash) => self.abort(id, clash),
        }
    }
}
