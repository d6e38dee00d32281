//! The operating system's scheduler: round robin with time slices, and affinity.

use std::collections::{BTreeSet, VecDeque};

use policies::{Layout, Nanos, ThreadId};

/// Two busy hardware threads are taken to do a quarter more than one. This has not been measured.
const BESIDE_A_SIBLING: f64 = 1.6;

#[derive(Clone, Default)]
struct Core {
    /// The thread that runs here, or that did so last.
    thread: Option<ThreadId>,
    slice_end: Nanos,
    is_busy: bool,
    siblings: Vec<usize>,
    /// Its place in [`Kernel::order`].
    rank: usize,
    /// The pinned threads that are ready, each with the time since when.
    ready: VecDeque<(Nanos, ThreadId)>,
}

/// A thread has been given a core.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dispatch {
    pub thread: ThreadId,
    pub core: usize,
    /// Another thread has run there since this one did.
    pub is_switch: bool,
}

pub struct Kernel {
    cores: Vec<Core>,
    time_slice: Nanos,
    /// The cores as the kernel fills them: the nodes in turn, and whole cores first.
    order: Vec<usize>,
    /// The ranks of the idle ones.
    idle: BTreeSet<usize>,
    /// The threads that are ready to run anywhere.
    ready: VecDeque<(Nanos, ThreadId)>,
}

impl Kernel {
    pub fn new(layout: &Layout, time_slice: Nanos) -> Kernel {
        let mut on_node = vec![0; layout.nodes()];
        let (mut cores, mut keys) = (Vec::new(), Vec::new());
        for core in 0..layout.cores() {
            let (siblings, node) =
                (Vec::from_iter(layout.siblings(core)), layout.node_of_core(core));
            on_node[node] += 1;
            keys.push((siblings.partition_point(|other| *other < core), on_node[node], node));
            cores.push(Core { siblings, ..Core::default() });
        }
        let mut order = Vec::from_iter(0..cores.len());
        order.sort_by_key(|core| keys[*core]);
        order.iter().enumerate().for_each(|(rank, core)| cores[*core].rank = rank);
        Kernel {
            idle: (0..cores.len()).collect(),
            cores,
            time_slice,
            order,
            ready: VecDeque::new(),
        }
    }

    /// Where the nth thread starts.
    pub fn nth_core(&self, thread: ThreadId) -> usize {
        self.order[thread % self.order.len()]
    }

    /// How much longer work takes on this core than on one whose siblings are idle.
    pub fn slow_down(&self, core: usize) -> f64 {
        let is_shared = self.cores[core].siblings.iter().any(|other| self.cores[*other].is_busy);
        if is_shared { BESIDE_A_SIBLING } else { 1.0 }
    }

    pub fn busy_cores(&self) -> usize {
        self.cores.len() - self.idle.len()
    }

    /// Gives a thread an idle core, its last one if it can, or else queues it.
    pub fn make_ready(
        &mut self,
        thread: ThreadId,
        pin: Option<usize>,
        last: usize,
        now: Nanos,
    ) -> Option<Dispatch> {
        let preferred = Some(pin.unwrap_or(last)).filter(|core| !self.cores[*core].is_busy);
        let any = self.idle.first().filter(|_| pin.is_none()).map(|rank| self.order[*rank]);
        if let Some(core) = preferred.or(any) {
            self.idle.remove(&self.cores[core].rank);
            self.cores[core].is_busy = true;
            return Some(self.dispatch(thread, core, now));
        }
        pin.map_or(&mut self.ready, |core| &mut self.cores[core].ready).push_back((now, thread));
        None
    }

    /// Takes a core from its thread, and gives it to the one that has been ready longest.
    pub fn release(&mut self, core: usize, now: Nanos) -> Option<Dispatch> {
        let queues = [&mut self.cores[core].ready, &mut self.ready];
        let oldest =
            queues.into_iter().filter(|queue| !queue.is_empty()).min_by_key(|queue| queue[0]);
        match oldest.and_then(VecDeque::pop_front) {
            Some((_, thread)) => Some(self.dispatch(thread, core, now)),
            None => {
                self.idle.insert(self.cores[core].rank);
                self.cores[core].is_busy = false;
                None
            }
        }
    }

    /// Whether the core's thread has had its slice while another is ready.
    pub fn should_preempt(&self, core: usize, now: Nanos) -> bool {
        let core = &self.cores[core];
        now >= core.slice_end && !(self.ready.is_empty() && core.ready.is_empty())
    }

    fn dispatch(&mut self, thread: ThreadId, core: usize, now: Nanos) -> Dispatch {
        let is_switch = self.cores[core].thread.replace(thread) != Some(thread);
        self.cores[core].slice_end = now + self.time_slice;
        Dispatch { thread, core, is_switch }
    }
}
