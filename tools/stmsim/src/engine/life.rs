//! A thread's way from one attempt to the next: queues, admission, rescue and the choice of path.

use policies::{Host, Path, Start, ThreadId};

use super::gate::GateId;
use super::terms::{IDLE, SPIN, STALL};
use super::waiting::{Until, Wait};
use super::{Engine, Next, Step, counter};

/// A waiter for the turn spins for this many looks, each twice as long after the last.
const SPINNING_LOOKS: u32 = 8;
const FIRST_LOOK: u64 = 50;
/// After that it sleeps, for at most this many doublings of this time.
const FIRST_SLEEP: u64 = 50_000;
const SLEEP_DOUBLINGS: u32 = 4;

impl Engine<'_> {
    pub(super) fn draw(&mut self, id: ThreadId) -> Next {
        if !self.take_from_round(id) {
            return self.end_round(id);
        }
        self.source.draw(id, &mut self.threads[id].transaction);
        let thread = &self.threads[id];
        self.outcome.drawn_nanos += thread.transaction.gap + thread.transaction.length;
        match self.crowded(id, thread.transaction.gap) {
            gap if gap > IDLE && thread.lease.is_some() => {
                Next::After(IDLE, Step::Lapse(gap - IDLE))
            }
            gap => Next::After(gap, Step::Begin),
        }
    }

    pub(super) fn begin(&mut self, id: ThreadId) -> Next {
        let Some(start) = self.tell_begin(id) else { return self.pass_counter(id) };
        self.threads[id].progress.overhead += self.setup.costs.clock_read;
        match start {
            _ if self.is_rescued(id) => Next::After(0, Step::Admit),
            Start::Run => Next::After(0, Step::Admit),
            Start::Behind(other) => self.behind(id, other, STALL, Step::Admit),
            Start::Serialised(queue) => Next::After(0, Step::Serialise(queue)),
            Start::SerialisedBehind(queue, other) => {
                self.behind(id, other, STALL, Step::Serialise(queue))
            }
        }
    }

    pub(super) fn serialise(&mut self, id: ThreadId, queue: usize) -> Next {
        let gate = GateId::Serial(queue);
        if self.threads[id].serial == Some(gate) {
            return Next::After(0, Step::Admit);
        }
        if queue == counter::QUEUE && self.machine.counter.is_some() {
            return self.pass_counter(id);
        }
        self.give_up_turn(id);
        self.charge_gate(id);
        self.queue_at(id, gate, Step::Admit)
    }

    /// A seat for one transaction takes two visits to the gate, and each moves its lock and its line.
    fn charge_gate(&mut self, id: ThreadId) {
        let thread = &mut self.threads[id];
        let transfers = 2 * self.machine.transfer(self.gate_line.core, thread.core);
        thread.progress.overhead +=
            self.setup.costs.seat / 2 + self.gate_line.fetch(thread.core, self.now, transfers);
    }

    fn is_rescued(&self, id: ThreadId) -> bool {
        self.rescues.front() == Some(&id)
    }

    pub(super) fn admit(&mut self, id: ThreadId) -> Next {
        if self.is_rescued(id) {
            return Next::After(self.setup.costs.heavy_barrier, Step::Enter);
        }
        let thread = &self.threads[id];
        if thread.pin.is_some_and(|core| core != thread.core) {
            return Next::Wait(Wait::forever(Until::Moved), Step::Admit);
        }
        let limit = (self.gates.get(GateId::Limit).seats != usize::MAX).then_some(GateId::Limit);
        let wanted = thread.run_queue.map(GateId::Run).or(limit);
        let may_stay =
            |gate: GateId| thread.lease == wanted && !self.gates.get(gate).recalls(id, self.now);
        if thread.lease.is_some_and(may_stay) {
            return Next::After(0, Step::Enter);
        }
        self.give_up_lease(id);
        let needed =
            wanted.filter(|&gate| !(self.setup.has_guests && self.passes_as_guest(id, gate)));
        needed.map_or(Next::After(0, Step::Enter), |gate| self.queue_at(id, gate, Step::Enter))
    }

    fn queue_at(&mut self, id: ThreadId, gate: GateId, step: Step) -> Next {
        if !self.gates.get(gate).enter(id, self.now) {
            return Next::Wait(Wait::forever(Until::Called), step);
        }
        self.note_seat(id, gate);
        Next::After(0, step)
    }

    fn note_seat(&mut self, id: ThreadId, gate: GateId) {
        if let GateId::Serial(_) = gate {
            self.threads[id].serial = Some(gate);
        } else {
            self.threads[id].lease = Some(gate);
            self.note_lease(id);
        }
    }

    pub(super) fn give_up_lease(&mut self, id: ThreadId) {
        if let Some(gate) = self.threads[id].lease.take() {
            self.gates.get(gate).leave(id);
            self.seat_waiters(gate);
        }
    }

    pub(super) fn give_up_turn(&mut self, id: ThreadId) {
        if let Some(gate) = self.threads[id].serial.take() {
            self.charge_gate(id);
            self.gates.get(gate).leave(id);
            self.seat_waiters(gate);
        }
    }

    pub(super) fn seat_waiters(&mut self, gate: GateId) {
        while let Some(waiter) = self.gates.get(gate).seat_next(self.now) {
            self.machine.delays[waiter].for_seats += self.waited(waiter);
            self.note_seat(waiter, gate);
            self.wake(waiter);
        }
    }

    /// The policy's path, or solo for a limit of 1 or a lone thread, where the design allows it.
    fn wanted_path(&self) -> Path {
        let is_alone = self.wished_limit == Some(1) || self.machine.threads == 1;
        let wish = self.wished_path.or(is_alone.then_some(Path::Solo));
        let has_guest = |path| path == Path::Solo && self.now < self.software_until;
        wish.filter(|path| self.machine.offers(*path) && !has_guest(*path))
            .unwrap_or(Path::Software)
    }

    pub(super) fn enter(&mut self, id: ThreadId) -> Next {
        let is_rescued = self.is_rescued(id);
        if !self.rescues.is_empty() && !is_rescued {
            self.giving_way.push(id);
            return Next::Wait(Wait::forever(Until::Called), Step::Admit);
        }
        let path = self.wanted_path();
        let is_change = path != self.machine.path;
        if self.machine.running > 0 && (is_rescued || is_change || path != Path::Software) {
            if path == Path::Turns && !is_change {
                return self.miss_turn(id);
            }
            let other = self.machine.is_running.iter().position(|running| *running).unwrap_or(id);
            return self.behind(
                id,
                other,
                STALL,
                if is_rescued { Step::Enter } else { Step::Admit },
            );
        }
        if is_change {
            self.machine.path = path;
            self.threads[id].progress.overhead += self.setup.costs.heavy_barrier;
        }
        self.start_attempt(id)
    }

    /// The turn is not fair: waiters look less and less often, and whoever finds it free has it.
    fn miss_turn(&mut self, id: ThreadId) -> Next {
        let looks = self.threads[id].progress.looks;
        self.threads[id].progress.looks += 1;
        match looks.checked_sub(SPINNING_LOOKS) {
            None => Next::After(FIRST_LOOK << looks, Step::Enter),
            Some(sleeps) => {
                let sleep = SPIN + (FIRST_SLEEP << sleeps.min(SLEEP_DOUBLINGS));
                Next::Wait(Wait::new(Until::Called, sleep), Step::Admit)
            }
        }
    }

    /// A starving thread runs alone, after those that starved before it.
    pub(super) fn claim_rescue(&mut self, id: ThreadId) -> Next {
        self.rescues.push_back(id);
        if self.is_rescued(id) {
            return Next::After(0, Step::Begin);
        }
        Next::Wait(Wait::forever(Until::Called), Step::Begin)
    }

    pub(super) fn end_rescue(&mut self, id: ThreadId) {
        if !self.is_rescued(id) {
            return;
        }
        self.rescues.pop_front();
        match self.rescues.front() {
            Some(next) => self.wake(*next),
            None => std::mem::take(&mut self.giving_way).into_iter().for_each(|id| self.wake(id)),
        }
    }
}
