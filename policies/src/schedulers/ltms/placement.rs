//! Which run queue each thread belongs to. Queue `n` runs on core `n`.

use alloc::collections::BTreeMap;

use crate::prelude::*;
use crate::{Decision, Host, ThreadId};

/// How threads are first dealt to the queues.
#[derive(Clone, Copy, PartialEq)]
pub enum Deal {
    /// One to each queue in turn.
    Sequential,
    /// In blocks of threads / queues neighbours.
    Chunks,
}

#[derive(Clone, Copy, Default)]
struct Member {
    queue: Option<usize>,
    migrated: bool,
}

/// The members of every queue.
pub struct Placement {
    deal: Deal,
    members: BTreeMap<ThreadId, Member>,
    /// The most queues that were in use at once.
    pub most_queues: usize,
}

impl Placement {
    pub fn new(deal: Deal) -> Placement {
        Placement { deal, members: BTreeMap::new(), most_queues: 0 }
    }

    pub fn queue_of(&self, thread: ThreadId) -> Option<usize> {
        self.members.get(&thread)?.queue
    }

    pub fn join(&mut self, thread: ThreadId, host: &dyn Host) {
        self.members.insert(thread, Member::default());
        let threads = self.members.len();
        let queues = threads.min(host.cores());
        self.most_queues = self.most_queues.max(queues);
        if self.deal == Deal::Sequential {
            // The first of the shortest queues is the next in turn, even after threads have left.
            let lengths = self.lengths(host);
            let shortest = (0..lengths.len()).min_by_key(|queue| lengths[*queue]);
            return self.assign(thread, shortest.unwrap_or(0), host);
        }
        // The size of a chunk depends on the number of threads, so every arrival deals again.
        let ranked = self.members.iter().enumerate().filter(|(_, (_, member))| !member.migrated);
        let dealt: Vec<_> = ranked.map(|(rank, (id, _))| (*id, rank * queues / threads)).collect();
        for (id, queue) in dealt {
            self.assign(id, queue, host);
        }
    }

    /// If that empties a queue, it takes a thread from the longest, so that no core falls idle.
    pub fn leave(&mut self, thread: ThreadId, host: &dyn Host) {
        let Some(freed) = self.members.remove(&thread).and_then(|member| member.queue) else {
            return;
        };
        let lengths = self.lengths(host);
        let unmoved = self.members.iter().filter(|(_, member)| !member.migrated);
        let crowded = unmoved.filter_map(|(id, member)| Some((lengths[member.queue?], *id))).max();
        if let Some((2.., id)) = crowded.filter(|_| lengths[freed] == 0) {
            self.assign(id, freed, host);
        }
    }

    pub fn migrate(&mut self, thread: ThreadId, queue: usize, host: &dyn Host) {
        self.members.entry(thread).or_default().migrated = true;
        self.assign(thread, queue, host);
    }

    fn assign(&mut self, thread: ThreadId, queue: usize, host: &dyn Host) {
        if self.members.entry(thread).or_default().queue.replace(queue) != Some(queue) {
            host.decide(Decision::Queue(thread, Some(queue)));
            host.decide(Decision::Pin(thread, Some(queue)));
        }
    }

    fn lengths(&self, host: &dyn Host) -> Vec<usize> {
        let mut lengths = vec![0; host.cores()];
        for queue in self.members.values().filter_map(|member| member.queue) {
            lengths[queue] += 1;
        }
        lengths
    }
}
