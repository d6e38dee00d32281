//! One attempt: its accesses, its commit or abort, and what the contention manager does next.

use policies::{Host, Nanos, Path, ThreadId};

use super::costs::{AFTER_LOSSES, EVENT, LINE_TRANSFER, ROLLBACK, SPIN, STALL, WAIT_FROM};
use super::memory::{self, Clash};
use super::waiting::{Until, Wait};
use super::{Admission, Engine, Manager, Next, Step};

/// An attempt makes its accesses in at most this many bursts, which bounds its events.
const BURSTS: usize = 4;

/// How far a thread is with its transaction.
#[derive(Default)]
pub struct Progress {
    /// The accesses that the attempt has made.
    pub done: usize,
    bursts_done: usize,
    snapshot: u32,
    /// The library's clock when the thread last read it.
    clock_seen: u32,
    /// The conflicts that the transaction has lost.
    pub losses: u32,
    /// Time that the thread owes, to be spent with its next stretch of work.
    pub overhead: Nanos,
    /// How often it has found the turn taken.
    pub looks: u32,
}

impl Engine<'_> {
    pub(super) fn start_attempt(&mut self, id: ThreadId) -> Next {
        self.machine.running += 1;
        self.machine.is_running[id] = true;
        let thread = &mut self.threads[id];
        thread.observer.attempt_began(self.now);
        let (memory, core) = (&self.machine.memory, thread.core);
        let progress = &mut thread.progress;
        (progress.done, progress.bursts_done, progress.looks) = (0, 0, 0);
        progress.snapshot = memory.clock;
        let has_ticked =
            std::mem::replace(&mut progress.clock_seen, memory.passed) != memory.passed;
        if self.machine.path != Path::Software {
            return self.run_alone(id);
        }
        if has_ticked && self.clock_line.core != core {
            progress.overhead +=
                self.machine.cost_between(LINE_TRANSFER, self.clock_line.core, core);
        }
        self.work_until_next_burst(id)
    }

    /// On the solo and turns paths nothing can conflict, but data still moves between caches.
    fn run_alone(&mut self, id: ThreadId) -> Next {
        for index in 0..self.threads[id].transaction.accesses.len() {
            self.charge_access(id, index);
        }
        let thread = &mut self.threads[id];
        thread.progress.done = thread.transaction.accesses.len();
        let mut time = std::mem::take(&mut thread.progress.overhead);
        if self.machine.path == Path::Turns {
            let transfer =
                self.machine.cost_between(LINE_TRANSFER, self.turn_line.core, thread.core);
            time += self.turn_line.write(thread.core, self.now, transfer);
        }
        time += (thread.transaction.length as f64 * self.workload.solo_factor).ceil() as Nanos;
        Next::After(time, Step::Precommit)
    }

    /// Each burst falls in the middle of its share of the attempt.
    fn work_until_next_burst(&mut self, id: ThreadId) -> Next {
        let thread = &mut self.threads[id];
        let (length, progress) = (thread.transaction.length, &mut thread.progress);
        let bursts = thread.transaction.accesses.len().min(BURSTS) as u64;
        let time_of = |burst: u64| length.min(length * (2 * burst + 1) / (2 * bursts).max(1));
        let next = progress.bursts_done as u64;
        let work = time_of(next) - next.checked_sub(1).map_or(0, time_of);
        let step = if next < bursts { Step::Advance } else { Step::Precommit };
        Next::After(work + std::mem::take(&mut progress.overhead), step)
    }

    fn charge_access(&mut self, id: ThreadId, index: usize) {
        let thread = &mut self.threads[id];
        let access = thread.transaction.accesses[index];
        if !self.machine.memory.misses(access, thread.core) {
            return;
        }
        if self.machine.path == Path::Software && self.machine.memory.ticks(access, id) {
            let transfer =
                self.machine.cost_between(LINE_TRANSFER, self.clock_line.core, thread.core);
            thread.progress.overhead += self.clock_line.write(thread.core, self.now, transfer);
        }
        let home = self.machine.node_of_address(memory::address_of(access.word)).unwrap_or(0);
        thread.progress.overhead +=
            self.machine.cost_to_node(self.workload.miss_ns as Nanos, thread.core, home);
    }

    pub(super) fn advance(&mut self, id: ThreadId) -> Next {
        let Progress { done, bursts_done, .. } = self.threads[id].progress;
        let accesses = self.threads[id].transaction.accesses.len();
        for index in done..accesses * (bursts_done + 1) / accesses.min(BURSTS) {
            let thread = &mut self.threads[id];
            let so_far = &thread.transaction.accesses[..=index];
            match self.machine.memory.access(so_far, id, &mut thread.progress.snapshot) {
                Ok(()) => thread.progress.done += 1,
                // Only a lock on the word at hand is worth a wait. One on an earlier read is fatal.
                Err(clash)
                    if clash.is_locked
                        && clash.word == so_far[index].word
                        && self.setup.manager == Manager::Auto =>
                {
                    let wait = Wait::new(Until::Ended(clash.opponent), SPIN);
                    return Next::Wait(wait.or_else(Step::Abort(clash)), Step::Advance);
                }
                Err(clash) => return self.roll_back(id, clash),
            }
            self.charge_access(id, index);
        }
        self.threads[id].progress.bursts_done += 1;
        self.work_until_next_burst(id)
    }

    fn roll_back(&mut self, id: ThreadId, clash: Clash) -> Next {
        Next::After(
            ROLLBACK + std::mem::take(&mut self.threads[id].progress.overhead),
            Step::Abort(clash),
        )
    }

    fn writes(&self, id: ThreadId) -> bool {
        let transaction = &self.threads[id].transaction;
        transaction.harmless[1] > 0 || transaction.accesses.iter().any(|access| access.is_write)
    }

    pub(super) fn precommit(&mut self, id: ThreadId) -> Next {
        match self.writes(id).then(|| self.tell_precommit(id)).flatten() {
            Some(other) => self.behind(id, other, STALL, Step::Commit),
            None => Next::After(0, Step::Commit),
        }
    }

    pub(super) fn commit(&mut self, id: ThreadId) -> Next {
        if self.writes(id) {
            let (thread, memory) = (&self.threads[id], &mut self.machine.memory);
            let (accesses, snapshot) = (&thread.transaction.accesses, thread.progress.snapshot);
            if snapshot != memory.clock
                && let Err(clash) = memory.validate(accesses, id, snapshot)
            {
                return self.roll_back(id, clash);
            }
            memory.publish(accesses, id);
            self.machine.totals.updates += 1;
        }
        self.machine.totals.commits += 1;
        self.outcome.nanos = self.now;
        self.end_attempt(id);
        let was_observed = self.tell_commit(id);
        self.threads[id].progress.losses = 0;
        self.give_up_turn(id);
        if self.setup.admission == Admission::Single {
            self.give_up_lease(id);
        }
        Next::After(if was_observed { EVENT } else { 0 }, Step::Draw)
    }

    pub(super) fn abort(&mut self, id: ThreadId, clash: Clash) -> Next {
        let thread = &self.threads[id];
        self.machine.memory.roll_back(&thread.transaction.accesses[..thread.progress.done]);
        self.machine.totals.aborts += 1;
        self.outcome.aborts_by_block[thread.transaction.block] += 1;
        self.end_attempt(id);
        self.tell_abort(id, clash);
        self.threads[id].progress.losses += 1;
        let losses = self.threads[id].progress.losses;
        if losses >= AFTER_LOSSES {
            return self.claim_rescue(id);
        }
        let is_held =
            self.machine.writer_of(memory::address_of(clash.word)) == Some(clash.opponent);
        if is_held && (self.setup.manager != Manager::Suicide || losses >= WAIT_FROM) {
            return self.behind(id, clash.opponent, 2 * STALL, Step::Begin);
        }
        Next::After(EVENT, Step::Begin)
    }

    fn end_attempt(&mut self, id: ThreadId) {
        self.machine.running -= 1;
        self.machine.is_running[id] = false;
        self.wake_watchers(id);
        self.end_rescue(id);
    }
}
