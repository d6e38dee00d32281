//! The phases without transactions: a barrier, work for every thread, another barrier, and work for one.

use policies::{Nanos, ThreadId};

use super::waiting::{Until, Wait};
use super::{Engine, Next, Step};

/// The transactions between two phases.
#[derive(Default)]
pub struct Round {
    pub undrawn: u64,
    length: u64,
    /// The threads that are waiting at the barrier.
    arrived: Vec<ThreadId>,
}

impl Engine<'_> {
    /// Takes the next round from the run's transactions.
    pub(super) fn start_round(&mut self) {
        let length = self.workload.phase.map_or(self.undrawn, |p| p.every.min(self.undrawn));
        self.undrawn -= length;
        (self.round.undrawn, self.round.length) = (length, length);
    }

    /// Whether the round has another transaction for this thread.
    pub(super) fn take_from_round(&mut self, id: ThreadId) -> bool {
        let (threads, drawn) = (self.setup.threads as u64, &mut self.threads[id].drawn);
        let has_more = match self.workload.divided {
            true => *drawn * threads + (id as u64) < self.round.length,
            false => self.round.undrawn > 0,
        };
        *drawn = if has_more { *drawn + 1 } else { 0 };
        self.round.undrawn -= u64::from(has_more);
        has_more
    }

    /// The serial and parallel work that is due after this round. A short round has less of it.
    fn work_due(&self) -> Option<[Nanos; 2]> {
        let phase = self.workload.phase.filter(|_| self.round.length > 0)?;
        let share = self.round.length as f64 / phase.every as f64;
        Some([phase.serial_ns, phase.parallel_ns].map(|time| (share * time).ceil() as Nanos))
    }

    /// The time for the phase that the commits of an unfinished round stand for.
    pub(super) fn phases_owed(&self) -> Nanos {
        let [serial, parallel] = self.work_due().unwrap_or_default();
        let cores = self.setup.threads.min(self.setup.topology.cores()) as Nanos;
        let done = (self.round.length - self.round.undrawn) as f64 / self.round.length as f64;
        (done * (serial + parallel / cores) as f64) as Nanos
    }

    /// The round has no transaction left for this thread.
    pub(super) fn end_round(&mut self, id: ThreadId) -> Next {
        self.give_up_lease(id);
        match self.work_due() {
            Some([_, 0]) => self.gather(id),
            Some(_) if self.is_last_to_arrive(id) => {
                self.open_barrier();
                Next::After(0, Step::Share)
            }
            Some(_) => Next::Wait(Wait::forever(Until::Called), Step::Share),
            None => {
                self.leave(id);
                Next::Exit
            }
        }
    }

    pub(super) fn share(&mut self) -> Next {
        let [_, parallel] = self.work_due().unwrap_or_default();
        Next::After(parallel.div_ceil(self.setup.threads as Nanos), Step::Gather)
    }

    pub(super) fn gather(&mut self, id: ThreadId) -> Next {
        if !self.is_last_to_arrive(id) {
            return Next::Wait(Wait::forever(Until::Called), Step::Draw);
        }
        Next::After(self.work_due().unwrap_or_default()[0], Step::Resume)
    }

    pub(super) fn resume(&mut self) -> Next {
        self.outcome.nanos = self.now;
        self.start_round();
        self.open_barrier();
        Next::After(0, Step::Draw)
    }

    fn is_last_to_arrive(&mut self, id: ThreadId) -> bool {
        let is_last = self.round.arrived.len() + 1 == self.setup.threads;
        if !is_last {
            self.round.arrived.push(id);
        }
        is_last
    }

    fn open_barrier(&mut self) {
        std::mem::take(&mut self.round.arrived).into_iter().for_each(|id| self.wake(id));
    }
}
