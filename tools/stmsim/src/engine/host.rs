//! The simulated machine, as a policy sees it.

use std::cell::RefCell;

use policies::{Decision, Delays, Host, LOCAL_DISTANCE, Nanos, Path, ThreadId, Totals};

use super::counter::Counter;
use super::memory::{HOME_NODE, Memory};
use super::{Admission, Setup, terms};

pub struct Machine<'a> {
    pub setup: &'a Setup,
    pub memory: Memory,
    pub threads: usize,
    pub running: usize,
    pub is_running: Vec<bool>,
    pub delays: Vec<Delays>,
    pub totals: Totals,
    pub path: Path,
    /// The gate of MCATS's paper, if the policy wants it and it can serve.
    pub counter: Option<Counter>,
    /// What the policy has decided during the current event.
    pub decisions: RefCell<Vec<Decision>>,
}

impl Machine<'_> {
    pub fn new(setup: &Setup, words: usize, admits_each: bool) -> Machine<'_> {
        Machine {
            setup,
            memory: Memory::new(words),
            threads: 0,
            running: 0,
            is_running: vec![false; setup.threads],
            delays: vec![Delays::default(); setup.threads],
            totals: Totals::default(),
            path: Path::Software,
            counter: (admits_each && setup.threads <= setup.topology.cores()).then(Counter::open),
            decisions: RefCell::default(),
        }
    }

    /// What something that costs `local` within a node costs from a core to this node.
    pub fn cost_to_node(&self, local: Nanos, core: usize, node: usize) -> Nanos {
        local * self.distance(self.node_of_core(core), node) / LOCAL_DISTANCE
    }

    /// Moving a cache line from one core to another.
    pub fn transfer(&self, from: usize, to: usize) -> Nanos {
        self.cost_between(self.setup.costs.line_transfer, from, to)
    }

    pub fn cost_between(&self, local: Nanos, from: usize, to: usize) -> Nanos {
        self.cost_to_node(local, from, self.node_of_core(to))
    }
}

impl Host for Machine<'_> {
    fn decide(&self, decision: Decision) {
        self.decisions.borrow_mut().push(decision);
    }

    fn cores(&self) -> usize {
        self.setup.topology.cores()
    }

    fn nodes(&self) -> usize {
        self.setup.topology.nodes()
    }

    fn node_of_core(&self, core: usize) -> usize {
        self.setup.topology.node_of_core(core)
    }

    fn node_of_address(&self, _address: usize) -> Option<usize> {
        Some(HOME_NODE)
    }

    fn distance(&self, from: usize, to: usize) -> u64 {
        self.setup.topology.distance(from, to)
    }

    fn threads(&self) -> usize {
        self.threads
    }

    fn running(&self) -> usize {
        self.running
    }

    fn is_running(&self, thread: ThreadId) -> bool {
        self.is_running.get(thread) == Some(&true)
    }

    fn writer_of(&self, address: usize) -> Option<ThreadId> {
        self.memory.holder_of(address)
    }

    fn totals(&self) -> Totals {
        self.totals
    }

    fn offers(&self, path: Path) -> bool {
        self.setup.design.offers(path)
    }

    fn path(&self) -> Path {
        self.path
    }

    fn demand(&self) -> Option<usize> {
        self.counter.as_ref().map(|counter| self.running + counter.waiting())
    }

    fn delays(&self, thread: ThreadId) -> Delays {
        self.delays[thread]
    }

    fn seat_grace(&self) -> Nanos {
        if self.setup.admission == Admission::Batches { terms::IDLE } else { 0 }
    }
}
