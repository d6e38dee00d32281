//! Waits, and the moves of threads on and off cores.

use policies::{Nanos, ThreadId};

use super::kernel::Dispatch;
use super::terms::{IDLE, SPIN, WATCH};
use super::{Engine, Next, Step};

/// What ends a wait, apart from its patience running out.
#[derive(Clone, Copy, PartialEq)]
pub enum Until {
    /// The end of that thread's attempt.
    Ended(ThreadId),
    /// A seat at a gate, or the end of a rescue.
    Called,
    /// Its core is the one that it is pinned to.
    Moved,
}

/// A waiter spins, then offers its core to others, then loses its lease.
#[derive(Clone, Copy)]
pub struct Wait {
    until: Until,
    patience: Nanos,
    since: Nanos,
    /// The step to take instead if patience runs out.
    otherwise: Option<Step>,
}

impl Wait {
    pub fn new(until: Until, patience: Nanos) -> Wait {
        Wait { until, patience, since: 0, otherwise: None }
    }

    pub fn forever(until: Until) -> Wait {
        Wait::new(until, Nanos::MAX)
    }

    pub fn or_else(self, step: Step) -> Wait {
        Wait { otherwise: Some(step), ..self }
    }
}

impl Engine<'_> {
    /// Takes a step after another thread's running attempt, if it has one.
    pub(super) fn behind(
        &self,
        id: ThreadId,
        other: ThreadId,
        patience: Nanos,
        step: Step,
    ) -> Next {
        if other == id || self.machine.is_running.get(other) != Some(&true) {
            return Next::After(0, step);
        }
        Next::Wait(Wait::new(Until::Ended(other), patience), step)
    }

    pub(super) fn start_waiting(&mut self, id: ThreadId, wait: Wait) {
        match wait.until {
            Until::Moved => {
                self.release_core(id);
                return self.make_ready(id);
            }
            Until::Ended(other) => self.threads[other].watchers.push(id),
            Until::Called => {}
        }
        self.threads[id].wait = Some(Wait { since: self.now, ..wait });
        self.agenda.set(id, self.now + SPIN.min(wait.patience));
    }

    pub(super) fn waited(&self, id: ThreadId) -> Nanos {
        self.threads[id].wait.map_or(0, |wait| self.now - wait.since)
    }

    /// A waiter's alarm has gone off.
    pub(super) fn keep_waiting(&mut self, id: ThreadId) {
        let Some(wait) = self.threads[id].wait else { return };
        let waited = self.now - wait.since;
        if waited >= wait.patience {
            self.threads[id].step = wait.otherwise.unwrap_or(self.threads[id].step);
            return self.wake(id);
        }
        if self.threads[id].has_core {
            self.threads[id].parked_at = Some(self.now);
            self.release_core(id);
        }
        if waited >= IDLE && !self.machine.is_running[id] {
            self.give_up_lease(id);
        }
        match if waited < IDLE { IDLE.min(wait.patience) } else { wait.patience } {
            Nanos::MAX => self.agenda.clear(id),
            next => self.agenda.set(id, wait.since + next),
        }
    }

    pub(super) fn wake(&mut self, id: ThreadId) {
        if let Some(Wait { since, otherwise: Some(Step::Abort(clash)), .. }) =
            self.threads[id].wait.take()
            && let Some(word) = self.source.as_hot(clash.word)
        {
            self.outcome.waited_on[word] += self.now - since;
        }
        if self.threads[id].has_core {
            return self.agenda.set(id, self.now + self.setup.costs.line_transfer);
        }
        self.agenda.clear(id);
        self.make_ready(id);
    }

    pub(super) fn wake_watchers(&mut self, id: ThreadId) {
        while let Some(watcher) = self.threads[id].watchers.pop() {
            // One whose patience ran out may be waiting for something else by now.
            if let Some(wait) =
                self.threads[watcher].wait.filter(|wait| wait.until == Until::Ended(id))
            {
                // Only a wait for a lock has an abort to fall back on.
                self.machine.delays[watcher].lock_waits += u64::from(wait.otherwise.is_some());
                self.wake(watcher);
            }
        }
    }

    pub(super) fn preempt(&mut self, id: ThreadId) {
        self.outcome.preemptions += 1;
        self.release_core(id);
        self.make_ready(id);
        if !self.machine.is_running[id] {
            self.give_up_lease(id);
            if let Step::Enter = self.threads[id].step {
                self.threads[id].step = Step::Admit;
            }
        }
    }

    pub(super) fn make_ready(&mut self, id: ThreadId) {
        let thread = &self.threads[id];
        if let Some(dispatch) = self.kernel.make_ready(id, thread.pin, thread.core, self.now) {
            let has_slept = thread.parked_at.is_some_and(|since| self.now - since > WATCH);
            let costs = &self.setup.costs;
            self.dispatch(dispatch, if has_slept { costs.wake_up } else { costs.line_transfer });
        }
    }

    pub(super) fn release_core(&mut self, id: ThreadId) {
        self.agenda.clear(id);
        self.threads[id].has_core = false;
        if let Some(dispatch) = self.kernel.release(self.threads[id].core, self.now) {
            self.dispatch(dispatch, 0);
        }
    }

    fn dispatch(&mut self, Dispatch { thread: id, core, is_switch }: Dispatch, mut delay: Nanos) {
        let thread = &mut self.threads[id];
        let last = std::mem::replace(&mut thread.core, core);
        (thread.has_core, thread.parked_at) = (true, None);
        if is_switch {
            delay += self.setup.costs.context_switch;
        }
        // At the start no thread has anything in a cache.
        if last != core && self.now > 0 {
            self.outcome.migrations += 1;
            delay += self.machine.cost_between(self.setup.costs.migration, last, core);
        }
        self.agenda.set(id, self.now + delay);
    }
}
