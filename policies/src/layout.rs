//! A machine's cores and NUMA nodes as plain tables, for a host that has no real ones.

use crate::prelude::*;

/// The distance from a node to its own memory, on the scale of ACPI's table.
pub const LOCAL_DISTANCE: u64 = 10;

/// Which node each core is on, and how far apart the nodes are.
#[derive(Clone, Debug)]
pub struct Layout {
    node_of_core: Vec<usize>,
    physical_of_core: Vec<usize>,
    /// One row for each node.
    distances: Vec<Vec<u64>>,
}

impl Layout {
    /// From the node of each core, and the distance between any two of `nodes` nodes.
    pub fn new(
        node_of_core: Vec<usize>,
        nodes: usize,
        distance: impl Fn(usize, usize) -> u64,
    ) -> Layout {
        let row = |from| (0..nodes).map(|to| distance(from, to)).collect();
        let physical_of_core = (0..node_of_core.len()).collect();
        Layout { node_of_core, physical_of_core, distances: (0..nodes).map(row).collect() }
    }

    /// Makes the cores for which `physical` agrees hardware threads of one physical core.
    pub fn with_hardware_threads(self, physical: impl Fn(usize) -> usize) -> Layout {
        Layout { physical_of_core: (0..self.cores()).map(physical).collect(), ..self }
    }

    /// Equal nodes, to which another's memory is twice as far as their own.
    pub fn uniform(nodes: usize, cores_each: usize) -> Layout {
        let node_of_core = (0..nodes * cores_each).map(|core| core / cores_each).collect();
        Layout::new(node_of_core, nodes, |from, to| LOCAL_DISTANCE << u32::from(from != to))
    }

    /// One node.
    pub fn flat(cores: usize) -> Layout {
        Layout::uniform(1, cores.max(1))
    }

    /// The number of cores.
    pub fn cores(&self) -> usize {
        self.node_of_core.len()
    }

    /// The number of nodes.
    pub fn nodes(&self) -> usize {
        self.distances.len()
    }

    /// The node of a core.
    pub fn node_of_core(&self, core: usize) -> usize {
        self.node_of_core[core]
    }

    /// The other hardware threads of a core's physical core.
    pub fn siblings(&self, core: usize) -> impl Iterator<Item = usize> {
        let physical = &self.physical_of_core;
        (0..self.cores()).filter(move |other| *other != core && physical[*other] == physical[core])
    }

    /// The relative latency from one node to another's memory.
    pub fn distance(&self, from: usize, to: usize) -> u64 {
        self.distances[from][to]
    }
}
