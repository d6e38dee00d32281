//! A scripted host: a scene says what each thread does, and reads the decisions back.

use alloc::collections::{BTreeMap, BTreeSet};
use core::cell::RefCell;

use crate::*;

/// What a transaction does.
#[derive(Clone, Default)]
pub struct Script {
    pub block: BlockId,
    pub length: Nanos,
    pub reads: Vec<usize>,
    pub writes: Vec<usize>,
}

impl Script {
    pub fn writing(address: usize) -> Script {
        Script { block: 1, length: 1000, reads: vec![address], writes: vec![address] }
    }
}

#[derive(Default)]
pub struct Decided {
    /// Each limit in turn.
    pub limits: Vec<usize>,
    pub queues: BTreeMap<ThreadId, usize>,
    pub pins: BTreeMap<ThreadId, usize>,
}

pub struct Machine {
    topology: Layout,
    threads: usize,
    totals: Totals,
    pub decided: RefCell<Decided>,
    pub running: BTreeSet<ThreadId>,
    pub writers: BTreeMap<usize, ThreadId>,
    pub pages: BTreeMap<usize, usize>,
}

impl Host for Machine {
    fn decide(&self, decision: Decision) {
        let mut decided = self.decided.borrow_mut();
        match decision {
            Decision::Limit(limit) => decided.limits.push(limit.unwrap_or(usize::MAX)),
            Decision::Queue(thread, Some(queue)) => _ = decided.queues.insert(thread, queue),
            Decision::Pin(thread, Some(core)) => _ = decided.pins.insert(thread, core),
            Decision::Queue(thread, None) => _ = decided.queues.remove(&thread),
            Decision::Pin(thread, None) => _ = decided.pins.remove(&thread),
            _ => {}
        }
    }
    fn cores(&self) -> usize {
        self.topology.cores()
    }
    fn core_of(&self, thread: ThreadId) -> usize {
        thread % self.cores()
    }
    fn node_of_core(&self, core: usize) -> usize {
        self.topology.node_of_core(core)
    }
    fn node_of_address(&self, address: usize) -> Option<usize> {
        self.pages.get(&address).copied()
    }
    fn distance(&self, from: usize, to: usize) -> u64 {
        self.topology.distance(from, to)
    }
    fn threads(&self) -> usize {
        self.threads
    }
    fn running(&self) -> usize {
        self.running.len()
    }
    fn is_running(&self, thread: ThreadId) -> bool {
        self.running.contains(&thread)
    }
    fn writer_of(&self, address: usize) -> Option<ThreadId> {
        self.writers.get(&address).copied()
    }
    fn totals(&self) -> Totals {
        self.totals
    }
    fn offers(&self, path: Path) -> bool {
        path == Path::Software
    }
    fn path(&self) -> Path {
        Path::Software
    }
}

struct Actor {
    agent: Box<dyn Agent>,
    skip: u64,
    skipped: u64,
    retries: u32,
    started: Option<Nanos>,
}

/// Threads under one scheduler. It honours skip counts as the runtime does.
pub struct Stage {
    pub scheduler: std::sync::Arc<dyn Scheduler>,
    pub machine: Machine,
    pub now: Nanos,
    actors: Vec<Actor>,
}

impl Stage {
    pub fn new(setting: &str, topology: Layout, threads: usize) -> Stage {
        let scheduler = Sched::parse(setting).unwrap().build();
        let (totals, decided, running, writers, pages) = Default::default();
        let mut machine =
            Machine { topology, threads: 0, totals, decided, running, writers, pages };
        let join = |thread| {
            machine.threads += 1;
            let agent = scheduler.clone().join(thread, &machine);
            Actor { agent, skip: 0, skipped: 0, retries: 0, started: None }
        };
        let actors = (0..threads).map(join).collect();
        Stage { scheduler, machine, now: 1, actors }
    }

    pub fn flat(setting: &str, cores: usize, threads: usize) -> Stage {
        Stage::new(setting, Layout::flat(cores), threads)
    }

    pub fn begin(&mut self, thread: ThreadId, script: &Script) -> Start {
        let actor = &mut self.actors[thread];
        let is_observed = actor.retries > 0 || actor.skipped >= actor.skip;
        actor.started = is_observed.then_some(self.now);
        let event = Begin { now: self.now, block: script.block, retries: actor.retries };
        let start = if is_observed { actor.agent.begin(&event, &self.machine) } else { Start::Run };
        self.machine.running.insert(thread);
        start
    }

    fn end<'a>(&mut self, thread: ThreadId, script: &'a Script) -> Attempt<'a> {
        self.now += script.length;
        self.machine.running.remove(&thread);
        let Actor { started, retries, .. } = self.actors[thread];
        let Script { block, reads, writes, .. } = script;
        Attempt { now: self.now, started, block: *block, retries, reads, writes }
    }

    pub fn abort(&mut self, thread: ThreadId, script: &Script, opponent: ThreadId) {
        let attempt = self.end(thread, script);
        let actor = &mut self.actors[thread];
        let address = script.reads.last().copied();
        let conflict = Conflict { opponent: Some(opponent), address, skipped: actor.skipped };
        self.machine.totals.aborts += 1;
        actor.agent.abort(&attempt, &conflict, &self.machine);
        actor.retries += 1;
    }

    /// Returns the thread that the commit was told to wait for.
    pub fn commit(&mut self, thread: ThreadId, script: &Script) -> Option<ThreadId> {
        let attempt = self.end(thread, script);
        let actor = &mut self.actors[thread];
        self.machine.totals.commits += 1;
        self.machine.totals.updates += 1;
        if actor.started.is_none() {
            actor.skipped += 1;
            return None;
        }
        let wait = actor.agent.precommit(&attempt, &self.machine);
        actor.skip = actor.agent.commit(&attempt, actor.skipped, &self.machine).into();
        (actor.skipped, actor.retries) = (0, 0);
        wait
    }

    /// Runs attempts that all lose, and returns how each started.
    pub fn lose(
        &mut self,
        thread: ThreadId,
        script: &Script,
        to: ThreadId,
        times: usize,
    ) -> Vec<Start> {
        let attempt = |_| {
            let start = self.begin(thread, script);
            self.abort(thread, script, to);
            start
        };
        (0..times).map(attempt).collect()
    }

    /// Runs an attempt that commits, and returns how it started.
    pub fn win(&mut self, thread: ThreadId, script: &Script) -> Start {
        let start = self.begin(thread, script);
        self.commit(thread, script);
        start
    }

    pub fn leave(&mut self, thread: ThreadId) {
        self.actors[thread].agent.leave(&self.machine);
        self.machine.threads -= 1;
    }

    /// The run queue of each thread, which must also be its core.
    pub fn queues(&self) -> Result<Vec<usize>, String> {
        let decided = self.machine.decided.borrow();
        super::expect("pins", &decided.pins, &decided.queues)?;
        Ok(decided.queues.values().copied().collect())
    }

    /// The number of threads admitted now.
    pub fn admitted(&self) -> usize {
        let limit = self.machine.decided.borrow().limits.last().copied();
        limit.unwrap_or(usize::MAX).min(self.machine.threads)
    }
}
