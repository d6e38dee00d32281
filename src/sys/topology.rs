//! The cores that the process may use, their NUMA nodes, and the distances between nodes.
//!
//! hwloc is consulted once and copied into plain tables, so a lookup costs an index.

use std::collections::BTreeMap;
use std::path::Path;

use hwlocality::object::TopologyObject;
use hwlocality::object::distance::DistancesKind;
use hwlocality::object::types::ObjectType;

use super::{affinity, diagnose, hwloc};

/// The distance from a node to its own memory, on the scale of ACPI's table.
pub const LOCAL_DISTANCE: u64 = 10;

/// The distance between two nodes when the topology gives none.
const REMOTE_DISTANCE: u64 = 20;

#[derive(Clone, Copy, Debug)]
struct Core {
    os_cpu: Option<usize>,
    node: usize,
    /// The same for the hardware threads of one physical core.
    physical: usize,
}

/// A machine. Cores are hardware threads. One of each physical core comes first, node by node, so a
/// policy that takes the first few gets whole cores that are close together.
#[derive(Clone, Debug)]
pub struct Topology {
    cores: Vec<Core>,
    /// The kernel's number for each node.
    os_nodes: Vec<usize>,
    /// One row for each node.
    distances: Vec<u64>,
}

impl Topology {
    /// This machine, cut down to the given CPUs; or the one that `HWLOC_SYNTHETIC` or
    /// `HWLOC_XMLFILE` describes, whole. Without hwloc it says so, and the CPUs form one node.
    pub fn load(allowed_cpus: &[usize]) -> Topology {
        let built = hwloc::builder().and_then(|it| it.build().map_err(|error| error.to_string()));
        let machine = match built {
            Ok(machine) => machine,
            Err(cause) => {
                diagnose::warn(format_args!("{cause}, so the scheduler sees one NUMA node"));
                return Topology::single_node(allowed_cpus.iter().copied().map(Some));
            }
        };
        let mut topology = Topology::copy_of(&machine);
        if machine.is_this_system() {
            topology.cores.retain(|core| core.os_cpu.is_some_and(|c| allowed_cpus.contains(&c)));
        }
        if topology.cores.is_empty() {
            return Topology::single_node(allowed_cpus.iter().copied().map(Some));
        }
        let here = affinity::current_cpu();
        let home = topology.cores.iter().position(|core| core.os_cpu == here && here.is_some());
        topology.ordered_from(home.unwrap_or(0))
    }

    /// Numbers the cores from this one on. Starting where the kernel has put the process keeps
    /// processes from all choosing the same cores.
    fn ordered_from(mut self, home: usize) -> Topology {
        let home = self.cores[home];
        let mut seen = BTreeMap::new();
        let mut keyed = Vec::from_iter(self.cores.iter().map(|&core| {
            let rank = *seen.entry(core.physical).and_modify(|rank| *rank += 1).or_insert(0);
            let node = core.node.wrapping_sub(home.node);
            ((rank, node, core.physical.wrapping_sub(home.physical)), core)
        }));
        keyed.sort_by_key(|(key, _)| *key);
        self.cores = keyed.into_iter().map(|(_, core)| core).collect();
        self
    }

    /// An imaginary machine from an hwloc description such as `numa:4 core:16 pu:1`.
    pub fn synthetic(description: &str) -> Result<Topology, String> {
        let builder = hwloc::builder()?.from_synthetic(description).ok();
        let machine = builder.and_then(|builder| builder.build().ok());
        machine.map(|machine| Topology::copy_of(&machine).ordered_from(0)).ok_or_else(|| {
            format!("{description:?} is not an hwloc description such as \"numa:4 core:16 pu:1\"")
        })
    }

    /// The machine in a file that `lstopo --of xml` wrote.
    pub fn from_xml_file(path: &Path) -> Result<Topology, String> {
        std::fs::File::open(path).map_err(|error| format!("{}: {error}", path.display()))?;
        let builder = hwloc::builder()?.from_xml_file(path).ok();
        let machine = builder.and_then(|builder| builder.build().ok());
        machine.map(|machine| Topology::copy_of(&machine).ordered_from(0)).ok_or_else(|| {
            format!("{} is not an hwloc topology; write one with lstopo --of xml", path.display())
        })
    }

    fn single_node(cpus: impl Iterator<Item = Option<usize>>) -> Topology {
        let whole = |(physical, os_cpu)| Core { os_cpu, node: 0, physical };
        let mut cores: Vec<Core> = cpus.enumerate().map(whole).collect();
        if cores.is_empty() {
            cores.push(whole((0, None)));
        }
        Topology { cores, os_nodes: vec![0], distances: vec![LOCAL_DISTANCE] }
    }

    fn copy_of(machine: &hwlocality::Topology) -> Topology {
        let nodes: Vec<&TopologyObject> = machine.objects_with_type(ObjectType::NUMANode).collect();
        let is_real = machine.is_this_system();
        let cores = machine.objects_with_type(ObjectType::PU).map(|unit| Core {
            os_cpu: unit.os_index().filter(|_| is_real),
            node: nodes.iter().position(|node| contains(node, unit)).unwrap_or(0),
            physical: first_of_its_core(unit).logical_index(),
        });
        Topology {
            cores: cores.collect(),
            os_nodes: nodes.iter().map(|node| node.os_index().unwrap_or(0)).collect(),
            distances: distances(machine, &nodes),
        }
    }

    /// The number of cores, at least 1.
    #[inline]
    pub fn cores(&self) -> usize {
        self.cores.len()
    }

    /// The number of NUMA nodes, at least 1.
    #[inline]
    pub fn nodes(&self) -> usize {
        self.os_nodes.len()
    }

    /// The kernel's number for a core, or `None` if the core is imaginary.
    pub fn os_cpu(&self, core: usize) -> Option<usize> {
        self.cores.get(core)?.os_cpu
    }

    /// The node of a core.
    #[inline]
    pub fn node_of_core(&self, core: usize) -> usize {
        self.cores.get(core).map_or(0, |core| core.node)
    }

    /// A number that a core shares with the other hardware threads of its physical core.
    pub fn physical_core(&self, core: usize) -> usize {
        self.cores.get(core).map_or(core, |core| core.physical)
    }

    /// The relative latency from one node to another's memory.
    #[inline]
    pub fn distance(&self, from: usize, to: usize) -> u64 {
        self.distances[from * self.nodes() + to]
    }

    /// The node that holds the page of an address, or `None` if the kernel does not say. With
    /// several nodes this is a system call.
    pub fn node_of_address(&self, address: usize) -> Option<usize> {
        if self.nodes() == 1 {
            return Some(0);
        }
        let os_node = os_node_of_address(address)?;
        self.os_nodes.iter().position(|known| *known == os_node)
    }
}

fn first_of_its_core(unit: &TopologyObject) -> &TopologyObject {
    let core = unit.parent().filter(|parent| parent.object_type() == ObjectType::Core);
    core.and_then(|core| core.normal_children().next()).unwrap_or(unit)
}

fn contains(node: &TopologyObject, unit: &TopologyObject) -> bool {
    node.cpuset().zip(unit.cpuset()).is_some_and(|(outer, inner)| outer.includes(inner))
}

fn distances(machine: &hwlocality::Topology, nodes: &[&TopologyObject]) -> Vec<u64> {
    let matrices = machine
        .distances_with_type(Some(DistancesKind::MEANS_LATENCY), ObjectType::NUMANode)
        .unwrap_or_default();
    let between = |from: usize, to: usize| {
        let measured =
            matrices.iter().find_map(|m| m.object_pair_distance((nodes[from], nodes[to])));
        let assumed = if from == to { LOCAL_DISTANCE } else { REMOTE_DISTANCE };
        measured.map_or(assumed, |(outward, _)| outward)
    };
    (0..nodes.len().pow(2)).map(|cell| between(cell / nodes.len(), cell % nodes.len())).collect()
}

/// Asks the kernel directly: hwloc's query needs a live reference, and the address may be freed.
fn os_node_of_address(address: usize) -> Option<usize> {
    let mut status: libc::c_int = -1;
    let no_targets = std::ptr::null::<libc::c_int>();
    // SAFETY: without targets, `move_pages` moves nothing. It reads one address and writes one
    // status, and reports an unmapped address instead of touching it.
    let result = unsafe {
        libc::syscall(libc::SYS_move_pages, 0, 1usize, &address, no_targets, &mut status, 0)
    };
    usize::try_from(status).ok().filter(|_| result == 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_synthetic_machine_has_adjacent_cores_on_a_node_and_no_real_cpus() {
        let machine = Topology::synthetic("numa:4 core:2 pu:1").unwrap();
        let nodes: Vec<_> = (0..machine.cores()).map(|core| machine.node_of_core(core)).collect();
        assert_eq!(nodes, [0, 0, 1, 1, 2, 2, 3, 3]);
        assert_eq!((machine.distance(2, 2), machine.distance(2, 3)), (10, 20));
        assert_eq!(machine.os_cpu(0), None);
    }

    #[test]
    fn whole_cores_come_before_second_hardware_threads_starting_from_home() {
        let machine = Topology::synthetic("numa:2 core:2 pu:2").unwrap();
        let order = |machine: &Topology| {
            Vec::from_iter((0..8).map(|c| (machine.node_of_core(c), machine.physical_core(c))))
        };
        assert_eq!(order(&machine), [(0, 0), (0, 2), (1, 4), (1, 6)].repeat(2));
        assert_eq!(order(&machine.ordered_from(3)), [(1, 6), (1, 4), (0, 0), (0, 2)].repeat(2));
    }

    #[test]
    fn the_real_machine_is_cut_down_to_the_allowed_cpus() {
        // SAFETY: `sched_getcpu` has no preconditions.
        let cpu = usize::try_from(unsafe { libc::sched_getcpu() }).unwrap();
        let machine = Topology::load(&[cpu]);
        assert_eq!((machine.cores(), machine.os_cpu(0)), (1, Some(cpu)));
    }

    #[test]
    fn only_a_mapped_page_has_a_node() {
        let touched = std::hint::black_box(Box::new(1u64));
        assert_eq!(os_node_of_address(8), None);
        // SAFETY: with no pages, `move_pages` reads and writes nothing.
        let is_allowed =
            unsafe { libc::syscall(libc::SYS_move_pages, 0, 0usize, 0usize, 0usize, 0usize, 0) }
                == 0;
        // A kernel without NUMA, or a container's filter, refuses the call.
        assert_eq!(os_node_of_address(&raw const *touched as usize).is_some(), is_allowed);
    }

    #[test]
    fn a_file_gives_its_own_distances() {
        let machine = Topology::from_xml_file(Path::new("src/sys/two-nodes.xml")).unwrap();
        assert_eq!((machine.cores(), machine.node_of_core(1)), (2, 1));
        assert_eq!((machine.distance(0, 1), machine.distance(1, 0)), (31, 32));
    }

    #[test]
    fn a_bad_description_or_file_is_named() {
        assert!(Topology::synthetic("four nodes").unwrap_err().contains("four nodes"));
        assert!(Topology::from_xml_file(Path::new("absent.xml")).unwrap_err().contains("absent"));
        assert!(Topology::from_xml_file(Path::new("Cargo.toml")).unwrap_err().contains("lstopo"));
    }
}
