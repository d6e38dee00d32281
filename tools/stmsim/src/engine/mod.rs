//! Threads that run a workload on simulated cores, as the library would run them.
//!
//! Each thread is a state machine with one alarm. `life` takes it from one transaction to the next,
//! `attempt` through an attempt, `waiting` on and off cores, `phase` through barriers, and
//! `events` tells the policy.

mod attempt;
mod caches;
mod chain;
mod counter;
mod events;
mod gate;
mod guest;
mod host;
mod kernel;
mod life;
mod manager;
mod memory;
mod phase;
mod pulsating;
mod terms;
mod waiting;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use policies::{LOCAL_DISTANCE, Nanos, Path, Scheduler, ThreadId, Totals};

use self::attempt::Progress;
use self::caches::{HotLine, LockLines};
use self::chain::Chains;
use self::events::Observer;
use self::gate::{GateId, Gates};
use self::host::Machine;
use self::kernel::Kernel;
use self::memory::{Clash, HOME_NODE};
use self::phase::Round;
use self::pulsating::Timestamps;
use self::waiting::Wait;
use crate::agenda::Agenda;
use crate::draw::{Source, Transaction};
use crate::workload::{HOT_WORDS, Workload};
use crate::{Admission, Design, Manager, Outcome, Setup};

impl Setup {
    /// Runs a workload that has passed [`Workload::check`].
    pub fn simulate(&self, workload: &Workload) -> Outcome {
        let scheduler = self.sched.build();
        let mut engine = Engine::new(self, workload, scheduler.clone());
        (0..self.threads.min(self.topology.cores())).for_each(|thread| engine.join(thread));
        (0..self.threads).for_each(|thread| engine.make_ready(thread));
        engine.start_round();
        let spent = engine.run(self.most_events / 2, self.warm_up);
        let (warm, warm_at) = (engine.machine.totals, engine.now + engine.phases_owed());
        engine.run(self.most_events - spent, self.most_nanos);
        let Totals { commits, aborts, .. } = engine.machine.totals;
        if commits < self.transactions {
            assert!(engine.agenda.first().is_some(), "the simulated threads are deadlocked");
            engine.outcome.nanos = engine.now + engine.phases_owed();
        }
        Outcome {
            nanos: engine.outcome.nanos.saturating_sub(warm_at),
            commits: commits - warm.commits,
            aborts: aborts - warm.aborts,
            report: scheduler.report(),
            log: scheduler.log(),
            ..engine.outcome
        }
    }
}

/// What a thread does when it next has a core.
#[derive(Clone, Copy, Debug)]
enum Step {
    /// Registers with the library, which it cannot do before it has had a core.
    Join,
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
    /// Does its part of a phase's parallel work.
    Share,
    /// Comes to the barrier before the serial work.
    Gather,
    /// Has done the serial work, and lets the others go on.
    Resume,
}

/// What a step leads to.
enum Next {
    /// That step, after keeping the core busy for this long.
    After(Nanos, Step),
    /// That step, once the wait is over.
    Wait(Wait, Step),
    /// That step, when another thread sets the alarm. Until then it keeps the core.
    Spin(Step),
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
    guest: guest::Guest,
    /// The threads that wait for its attempt to end.
    watchers: Vec<ThreadId>,
    /// The word whose lock it last waited for in a chain.
    awaited_word: Option<u32>,
    /// The transactions that it has drawn in this round.
    drawn: u64,
    transaction: Transaction,
    progress: Progress,
    observer: Observer,
}

impl Thread {
    fn new(core: usize, is_pinned: bool) -> Thread {
        Thread {
            step: Step::Join,
            wait: None,
            core,
            has_core: false,
            parked_at: None,
            pin: is_pinned.then_some(core),
            run_queue: None,
            lease: None,
            guest: guest::Guest::default(),
            serial: None,
            watchers: Vec::new(),
            awaited_word: None,
            drawn: 0,
            transaction: Transaction::default(),
            progress: Progress::default(),
            observer: Observer::default(),
        }
    }
}

struct Engine<'a> {
    scheduler: Arc<dyn Scheduler>,
    setup: &'a Setup,
    workload: &'a Workload,
    now: Nanos,
    agenda: Agenda,
    source: Source<'a>,
    /// The transactions that are left after this round.
    undrawn: u64,
    round: Round,
    /// The state of the `pulsating` design, if it is in use.
    timestamps: Option<Timestamps>,
    chains: Chains,
    jitter: fastrand::Rng,
    threads: Vec<Thread>,
    machine: Machine<'a>,
    kernel: Kernel,
    gates: Gates,
    /// The policy's last decisions.
    wished_limit: Option<usize>,
    wished_path: Option<Path>,
    /// A guest keeps the solo path out of use until this time.
    software_until: Nanos,
    /// The starving threads, of which the first runs alone, and those that give way to them.
    rescues: VecDeque<ThreadId>,
    giving_way: Vec<ThreadId>,
    clock_line: HotLine,
    turn_line: HotLine,
    /// The lock of the gates that are passed for each transaction.
    gate_line: HotLine,
    /// By word, for the hot ones.
    hot_lines: BTreeMap<u32, HotLine>,
    lock_lines: LockLines,
    wants_reads: bool,
    /// The addresses of the attempt that a policy is being told about.
    reads: Vec<usize>,
    writes: Vec<usize>,
    outcome: Outcome,
}

impl<'a> Engine<'a> {
    fn new(setup: &'a Setup, workload: &'a Workload, scheduler: Arc<dyn Scheduler>) -> Engine<'a> {
        let source = Source::new(workload, setup);
        let kernel = Kernel::new(&setup.topology, setup.costs.time_slice);
        let first_core =
            |id| if setup.is_pinned { id % setup.topology.cores() } else { kernel.nth_core(id) };
        Engine {
            setup,
            workload,
            now: 0,
            agenda: Agenda::new(setup.threads),
            undrawn: setup.transactions,
            round: Round::default(),
            timestamps: (setup.design == Design::Pulsating)
                .then(|| Timestamps::new(source.words(), setup.threads)),
            chains: Chains::new(),
            jitter: fastrand::Rng::with_seed(setup.seed),
            threads: (0..setup.threads)
                .map(|id| Thread::new(first_core(id), setup.is_pinned))
                .collect(),
            machine: Machine::new(setup, source.words(), scheduler.admits_each()),
            lock_lines: LockLines::new(source.lock_lines()),
            source,
            kernel,
            gates: Gates::new(),
            wished_limit: None,
            wished_path: None,
            software_until: 0,
            rescues: Default::default(),
            giving_way: Vec::new(),
            clock_line: HotLine::default(),
            turn_line: HotLine::default(),
            gate_line: HotLine::default(),
            hot_lines: BTreeMap::new(),
            wants_reads: scheduler.wants_reads(),
            scheduler,
            reads: Vec::new(),
            writes: Vec::new(),
            outcome: Outcome {
                scattered_aborts: vec![0; workload.blocks.len()],
                wasted_on: vec![0; HOT_WORDS],
                waited_on: vec![0; HOT_WORDS],
                ..Outcome::default()
            },
        }
    }

    /// Returns the number of events that it took.
    fn run(&mut self, most_events: u64, until: Nanos) -> u64 {
        for event in 0..most_events {
            let next = self.agenda.first().filter(|(at, _)| *at < until);
            let Some((now, thread)) = next else { return event };
            self.now = now;
            self.ring(thread);
        }
        most_events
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
                Next::Spin(step) => {
                    self.threads[id].step = step;
                    return self.agenda.clear(id);
                }
                Next::Exit => return self.release_core(id),
            }
        }
    }

    /// How long a thread's work takes now, beside the other threads and so far from its memory.
    fn crowded(&self, id: ThreadId, work: Nanos) -> Nanos {
        let Setup { threads, topology, .. } = self.setup;
        let factor = self.workload.slow_down(*threads, topology.cores(), self.kernel.busy_cores());
        let core = self.threads[id].core;
        let distance = topology.distance(topology.node_of_core(core), HOME_NODE);
        let farther = distance as f64 / LOCAL_DISTANCE as f64 - 1.0;
        let for_memory = 1.0 + self.workload.memory_share * farther.max(0.0);
        (work as f64 * factor * for_memory * self.kernel.slow_down(core)).round() as Nanos
    }

    fn take_step(&mut self, id: ThreadId) -> Next {
        match self.threads[id].step {
            Step::Join => {
                self.join(id);
                Next::After(0, Step::Draw)
            }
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
            Step::Share => self.share(),
            Step::Gather => self.gather(id),
            Step::Resume => self.resume(),
        }
    }
}
