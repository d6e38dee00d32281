//! One attempt: its accesses, and its commit or abort.

use policies::{Nanos, Path, ThreadId};

use super::chain::Link;
use super::memory::Clash;
use super::terms::{SPIN, STALL};
use super::waiting::{Until, Wait};
use super::{Admission, Design, Engine, Manager, Next, Step};
use crate::Clock;
use crate::draw::Access;

/// How far a thread is with its transaction.
#[derive(Default)]
pub struct Progress {
    /// The accesses that the attempt has made.
    pub done: usize,
    bursts_done: usize,
    /// It has read the word that its next access writes.
    has_loaded: bool,
    pub snapshot: u32,
    /// The library's clock when the thread last read it.
    clock_seen: u32,
    /// When the attempt began.
    pub began: Nanos,
    /// The conflicts that the transaction has lost.
    pub losses: u32,
    /// The hot word on which the last attempt lost.
    pub lost_on: Option<usize>,
    /// Time that the thread owes, to be spent with its next stretch of work.
    pub overhead: Nanos,
    /// How often it has found the turn taken.
    pub looks: u32,
    pub link: Link,
}

impl Engine<'_> {
    pub(super) fn start_attempt(&mut self, id: ThreadId) -> Next {
        self.machine.running += 1;
        self.machine.is_running[id] = true;
        let thread = &mut self.threads[id];
        thread.observer.attempt_began(self.now);
        let (memory, core) = (&self.machine.memory, thread.core);
        let progress = &mut thread.progress;
        if let Some(word) = progress.lost_on.take() {
            self.outcome.wasted_on[word] += self.now - progress.began;
        }
        (progress.done, progress.bursts_done, progress.looks) = (0, 0, 0);
        progress.has_loaded = false;
        (progress.snapshot, progress.began) = (memory.clock, self.now);
        let has_ticked =
            std::mem::replace(&mut progress.clock_seen, memory.passed) != memory.passed;
        if self.machine.path != Path::Software {
            return self.run_alone(id);
        }
        if has_ticked && self.clock_line.core != core {
            progress.overhead += self.machine.transfer(self.clock_line.core, core);
        }
        self.work_until_next_burst(id)
    }

    /// On the solo and turns paths nothing can conflict, but data still moves between caches.
    fn run_alone(&mut self, id: ThreadId) -> Next {
        for index in 0..self.threads[id].transaction.accesses.len() {
            self.charge(id, self.threads[id].transaction.accesses[index]);
        }
        let work = self.threads[id].transaction.length as f64 * self.workload.solo_factor;
        let mut time = self.crowded(id, work.ceil() as Nanos);
        let thread = &mut self.threads[id];
        thread.progress.done = thread.transaction.accesses.len();
        time += std::mem::take(&mut thread.progress.overhead);
        if self.machine.path == Path::Turns {
            let transfer = self.machine.transfer(self.turn_line.core, thread.core);
            time += self.turn_line.fetch(thread.core, self.now, transfer);
        }
        Next::After(time, Step::Precommit)
    }

    fn work_until_next_burst(&mut self, id: ThreadId) -> Next {
        let (transaction, next) =
            (&self.threads[id].transaction, self.threads[id].progress.bursts_done);
        let from = next.checked_sub(1).map_or(0, |last| transaction.bursts[last].at);
        let (to, step) = match transaction.bursts.get(next) {
            Some(burst) => (burst.at, Step::Advance),
            None => (transaction.length, Step::Precommit),
        };
        let work = self.crowded(id, to - from);
        Next::After(work + std::mem::take(&mut self.threads[id].progress.overhead), step)
    }

    pub(super) fn advance(&mut self, id: ThreadId) -> Next {
        let thread = &self.threads[id];
        let end = thread.transaction.bursts[thread.progress.bursts_done].end;
        while self.threads[id].progress.done < end {
            if let Some(next) = self.await_turn(id, Step::Advance).or_else(|| self.access(id)) {
                return next;
            }
            self.threads[id].progress.done += 1;
        }
        self.threads[id].progress.bursts_done += 1;
        self.work_until_next_burst(id)
    }

    /// Makes the attempt's next access, or else returns what it does instead.
    fn access(&mut self, id: ThreadId) -> Option<Next> {
        let (thread, memory) = (&mut self.threads[id], &mut self.machine.memory);
        let progress = &mut thread.progress;
        let so_far = &thread.transaction.accesses[..=progress.done];
        let access = so_far[progress.done];
        // An update that has to fetch its word takes the lock only once it has the value.
        let only_loads = access.is_write
            && !progress.has_loaded
            && matches!(self.setup.design, Design::Auto | Design::WbEtl)
            && memory.is_elsewhere(access.word, thread.core);
        let step = Access { is_write: access.is_write && !only_loads, ..access };
        let earlier = &so_far[..progress.done + usize::from(progress.has_loaded)];
        let dirties = match &mut self.timestamps {
            Some(stamps) => stamps.access(so_far, id).map_err(|word| memory.clash_on(word, id)),
            None => {
                memory.access(step, earlier, id, &mut progress.snapshot).map(|()| step.is_write)
            }
        };
        if dirties.is_ok() {
            progress.has_loaded = only_loads;
        }
        // Looking at a held lock also takes its line from the holder.
        self.charge(id, Access { is_write: dirties == Ok(true), ..access });
        let Err(clash) = dirties else {
            let overhead = &mut self.threads[id].progress.overhead;
            return only_loads.then(|| Next::After(std::mem::take(overhead), Step::Advance));
        };
        // Only a lock on the word at hand is worth a wait. One on an earlier read is fatal.
        let may_wait = clash.is_locked && clash.word == access.word;
        if may_wait && matches!(self.setup.design, Design::Chain { .. }) {
            return self.join_chain(id, clash);
        }
        if may_wait && self.setup.manager == Manager::Auto {
            let wait = Wait::new(Until::Ended(clash.opponent), SPIN);
            return Some(Next::Wait(wait.or_else(Step::Abort(clash)), Step::Advance));
        }
        Some(self.roll_back(id, clash))
    }

    /// The time varies a little, or two attempts could keep each other failing for ever.
    pub(super) fn roll_back(&mut self, id: ThreadId, clash: Clash) -> Next {
        let rollback = self.setup.costs.rollback;
        let time = 1 + self.jitter.u64(rollback / 2..=rollback * 3 / 2 + 1);
        Next::After(
            time + std::mem::take(&mut self.threads[id].progress.overhead),
            Step::Abort(clash),
        )
    }

    fn writes(&self, id: ThreadId) -> bool {
        let transaction = &self.threads[id].transaction;
        transaction.harmless[1] > 0 || transaction.accesses.iter().any(|access| access.is_write)
    }

    pub(super) fn precommit(&mut self, id: ThreadId) -> Next {
        if let Some(next) = self.await_turn(id, Step::Precommit) {
            return next;
        }
        for index in 0..self.threads[id].transaction.accesses.len() {
            let access = self.threads[id].transaction.accesses[index];
            if access.is_write {
                self.charge_write_back(id, access);
            }
        }
        if self.setup.clock == Clock::EachCommit && self.uses_clock() && self.writes(id) {
            self.machine.memory.passed = self.machine.memory.clock + 1;
            self.threads[id].progress.overhead += self.advance_clock(self.threads[id].core);
        }
        match self.writes(id).then(|| self.tell_precommit(id)).flatten() {
            Some(other) => self.behind(id, other, STALL, Step::Commit),
            None => {
                Next::After(std::mem::take(&mut self.threads[id].progress.overhead), Step::Commit)
            }
        }
    }

    fn validate(&mut self, id: ThreadId) -> Result<(), Clash> {
        let (thread, memory) = (&self.threads[id], &self.machine.memory);
        let (accesses, snapshot) = (&thread.transaction.accesses, thread.progress.snapshot);
        match &mut self.timestamps {
            Some(stamps) => stamps.commit(accesses, id).map_err(|word| memory.clash_on(word, id)),
            None if snapshot == memory.clock => Ok(()),
            None => memory.validate(accesses, id, snapshot),
        }
    }

    pub(super) fn commit(&mut self, id: ThreadId) -> Next {
        if self.writes(id) {
            if let Err(clash) = self.validate(id) {
                return self.roll_back(id, clash);
            }
            self.machine.memory.publish(&self.threads[id].transaction.accesses, id);
            self.machine.totals.updates += 1;
        }
        self.machine.totals.commits += 1;
        self.outcome.nanos = self.now;
        self.end_attempt(id, true);
        let was_observed = self.tell_commit(id);
        self.charge_share(id, self.writes(id));
        self.threads[id].progress.losses = 0;
        self.give_up_turn(id);
        if self.setup.admission == Admission::Single {
            self.give_up_lease(id);
        }
        let observing = if was_observed { self.setup.costs.clock_read } else { 0 };
        Next::After(observing + self.leave_counter(id), Step::Draw)
    }

    pub(super) fn abort(&mut self, id: ThreadId, clash: Clash) -> Next {
        self.machine.memory.roll_back(&self.threads[id].transaction.accesses, id);
        self.count_losses(id, clash, 1);
        self.end_attempt(id, false);
        self.tell_abort(id, clash);
        self.threads[id].progress.losses += 1;
        self.before_retry(id, clash)
    }

    fn end_attempt(&mut self, id: ThreadId, has_committed: bool) {
        self.machine.running -= 1;
        self.machine.is_running[id] = false;
        if let Design::Chain { .. } = self.setup.design {
            self.leave_chains(id, has_committed);
        }
        self.wake_watchers(id);
        self.end_rescue(id);
    }
}
