//! The operating system's scheduler: round robin with time slices, and affinity.

use std::collections::{BTreeSet, VecDeque};

use policies::{Nanos, ThreadId};

#[derive(Clone, Default)]
struct Core {
    /// The thread that runs here, or that did so last.
    thread: Option<ThreadId>,
    slice_end: Nanos,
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
    idle: BTreeSet<usize>,
    /// The threads that are ready to run anywhere.
    ready: VecDeque<(Nanos, ThreadId)>,
}

impl Kernel {
    pub fn new(cores: usize, time_slice: Nanos) -> Kernel {
        Kernel {
            cores: vec![Core::default(); cores],
            time_slice,
            idle: (0..cores).collect(),
            ready: VecDeque::new(),
        }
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
        let preferred = Some(pin.unwrap_or(last)).filter(|core| self.idle.contains(core));
        let core = preferred.or(self.idle.first().copied().filter(|_| pin.is_none()));
        if let Some(core) = core {
            self.idle.remove(&core);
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
                self.idle.insert(core);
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
