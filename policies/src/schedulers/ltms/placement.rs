//! Which run queue each thread belongs to. Queue `n` runs on core `n`.

use alloc::collections::BTreeMap;

use crate::log::{Change, Log};
use crate::prelude::*;
use crate::schedulers::parts::Figures;
use crate::{Decision, Host, Nanos, ThreadId};

/// How threads are first dealt to the queues.
#[derive(Clone, Copy, PartialEq)]
pub enum Deal {
    /// One to each queue in turn.
    Sequential,
    /// In blocks of threads / queues neighbours.
    Chunks,
}

/// When the queues bind the threads. A lone thread is always free.
#[derive(Clone, Copy, PartialEq)]
pub enum Binding {
    Always,
    /// While some threads must share a core.
    WhenCrowded,
    Never,
}

#[derive(Clone, Copy, Default)]
struct Member {
    queue: usize,
    /// The queue that the host was last told.
    bound: Option<usize>,
    migrated: bool,
    /// The thread that it is about to move next to.
    towards: Option<ThreadId>,
}

/// The members of every queue.
pub struct Placement {
    deal: Deal,
    pub binding: Binding,
    /// Whether the host is told when one queue holds every thread, so that it can spare them the locks.
    pub tells_of_one_queue: bool,
    has_told: bool,
    members: BTreeMap<ThreadId, Member>,
    /// The most queues that were dealt at once.
    most_queues: usize,
    pub migrations: u64,
    /// The latest time known, since joining and leaving bring none.
    pub now: Nanos,
    pub log: Log,
}

impl Placement {
    pub fn new(deal: Deal, binding: Binding) -> Placement {
        let (members, log) = Default::default();
        Placement {
            deal,
            binding,
            tells_of_one_queue: false,
            has_told: false,
            members,
            most_queues: 0,
            migrations: 0,
            now: 0,
            log,
        }
    }

    pub fn queue_of(&self, thread: ThreadId) -> Option<usize> {
        Some(self.members.get(&thread)?.queue)
    }

    /// The queue of each thread, in the order of their ids.
    pub fn queues(&self) -> Vec<usize> {
        self.members.values().map(|member| member.queue).collect()
    }

    pub fn join(&mut self, thread: ThreadId, host: &dyn Host) {
        // The first of the shortest queues is the next in turn, even after threads have left.
        let lengths = self.lengths(host);
        let queue = (0..lengths.len()).min_by_key(|queue| lengths[*queue]).unwrap_or(0);
        self.members.insert(thread, Member { queue, ..Member::default() });
        let threads = self.members.len();
        let queues = threads.min(host.cores());
        self.most_queues = self.most_queues.max(queues);
        if self.deal == Deal::Chunks {
            // The size of a chunk depends on the number of threads, so every arrival deals again.
            let ranked = self.members.values_mut().enumerate();
            for (rank, member) in ranked.filter(|(_, member)| !member.migrated) {
                member.queue = rank * queues / threads;
            }
        }
        self.carry_out("dealt to a queue", host);
    }

    /// If that empties a queue, it takes a thread from the longest, so that no core falls idle.
    /// With `keeps_migrants`, a thread that has migrated is not taken.
    pub fn leave(&mut self, thread: ThreadId, keeps_migrants: bool, host: &dyn Host) {
        let Some(gone) = self.members.remove(&thread) else { return };
        if gone.bound.is_some() {
            let change = Change::Move { thread, from: gone.bound, to: None, towards: None };
            self.log.push(self.now, change, "it left");
        }
        let lengths = self.lengths(host);
        let free = self.members.values_mut().filter(|member| !(keeps_migrants && member.migrated));
        if let Some(member) = free.max_by_key(|member| lengths[member.queue])
            && lengths[member.queue] > 1
            && lengths[gone.queue] == 0
        {
            member.queue = gone.queue;
        }
        self.carry_out("another thread left", host);
    }

    /// Takes effect at the next [`Placement::carry_out`].
    pub fn migrate(&mut self, thread: ThreadId, queue: usize, towards: Option<ThreadId>) {
        if let Some(member) = self.members.get_mut(&thread) {
            self.migrations += u64::from(member.queue != queue);
            *member = Member { queue, migrated: true, towards, ..*member };
        }
    }

    /// Whether the threads are in their queues, and not wherever the kernel puts them.
    pub fn binds(&self, host: &dyn Host) -> bool {
        match self.binding {
            Binding::Always => self.members.len() > 1,
            Binding::WhenCrowded => self.members.len() > host.cores(),
            Binding::Never => false,
        }
    }

    /// Tells the host and the log what has changed.
    pub fn carry_out(&mut self, reason: &'static str, host: &dyn Host) {
        let binds = self.binds(host);
        let is_one_queue =
            self.tells_of_one_queue && binds && self.lengths(host).contains(&self.members.len());
        if !is_one_queue && core::mem::take(&mut self.has_told) {
            host.decide(Decision::Limit(None));
        }
        for (&thread, member) in &mut self.members {
            let (to, towards) = (binds.then_some(member.queue), member.towards.take());
            let from = core::mem::replace(&mut member.bound, to);
            if from != to {
                host.decide(Decision::Pin(thread, to));
                host.decide(Decision::Queue(thread, to));
                self.log.push(self.now, Change::Move { thread, from, to, towards }, reason);
            }
        }
        if is_one_queue && !core::mem::replace(&mut self.has_told, true) {
            host.decide(Decision::Limit(Some(1)));
        }
    }

    pub fn figures(&self, considered: f64) -> Figures {
        vec![
            ("queues", self.most_queues as f64),
            ("migrations considered", considered),
            ("migrations", self.migrations as f64),
        ]
    }

    fn lengths(&self, host: &dyn Host) -> Vec<usize> {
        let mut lengths = vec![0; host.cores()];
        self.members.values().for_each(|member| lengths[member.queue] += 1);
        lengths
    }
}
