//! Tells the policy what happens, as the library's runtime does, and carries its decisions out.

use policies::{Agent, Attempt, Begin, Conflict, Decision, Host, Nanos, Path, Start, ThreadId};

use super::gate::GateId;
use super::memory::{self, Clash};
use super::{Engine, Step, Thread, counter};

/// Where the words lie that a group of threads only reads, and those that one thread writes.
const READ_ONLY: usize = 1 << 40;
const PRIVATE: usize = 2 << 40;
const REGION_BYTES: usize = 1 << 20;

/// A thread's agent, and which transactions it wants to see.
#[derive(Default)]
pub struct Observer {
    agent: Option<Box<dyn Agent>>,
    skip: u64,
    skipped: u64,
    is_observing: bool,
    started: Option<Nanos>,
}

impl Observer {
    fn agent(&mut self) -> &mut dyn Agent {
        self.agent.as_deref_mut().expect("a thread's first step is to join")
    }

    pub fn attempt_began(&mut self, now: Nanos) {
        self.started = self.is_observing.then_some(now);
    }
}

impl Engine<'_> {
    pub(super) fn join(&mut self, id: ThreadId) {
        self.machine.threads += 1;
        self.threads[id].observer.agent = Some(self.scheduler.clone().join(id, &self.machine));
        self.threads[id].step = Step::Draw;
        self.carry_out();
    }

    pub(super) fn leave(&mut self, id: ThreadId) {
        self.threads[id].observer.agent().leave(&self.machine);
        self.machine.threads -= 1;
        self.carry_out();
    }

    /// The policy's answer, if it observes the transaction.
    pub(super) fn tell_begin(&mut self, id: ThreadId) -> Option<Start> {
        let Thread { observer, transaction, progress, .. } = &mut self.threads[id];
        observer.is_observing |= observer.skipped >= observer.skip;
        let event = Begin { now: self.now, block: transaction.block + 1, retries: progress.losses };
        let start = observer.is_observing.then(|| observer.agent().begin(&event, &self.machine))?;
        self.carry_out();
        Some(start)
    }

    pub(super) fn tell_precommit(&mut self, id: ThreadId) -> Option<ThreadId> {
        self.tell(id, |observer, attempt, host| observer.agent().precommit(attempt, host))?
    }

    /// Returns whether the policy observed the transaction.
    pub(super) fn tell_commit(&mut self, id: ThreadId) -> bool {
        let told = self.tell(id, |observer, attempt, host| {
            let skipped = observer.skipped;
            observer.skip = observer.agent().commit(attempt, skipped, host).into();
        });
        let observer = &mut self.threads[id].observer;
        observer.skipped = if told.is_some() { 0 } else { observer.skipped + 1 };
        observer.is_observing = false;
        told.is_some()
    }

    pub(super) fn tell_abort(&mut self, id: ThreadId, clash: Clash) {
        self.threads[id].observer.is_observing = true;
        self.tell(id, |observer, attempt, host| {
            let (opponent, address) = (Some(clash.opponent), Some(memory::address_of(clash.word)));
            let conflict = Conflict { opponent, address, skipped: observer.skipped };
            observer.agent().abort(attempt, &conflict, host);
        });
    }

    /// Raises an event about the attempt that is ending, if it is observed.
    fn tell<T>(
        &mut self,
        id: ThreadId,
        event: impl FnOnce(&mut Observer, &Attempt<'_>, &dyn Host) -> T,
    ) -> Option<T> {
        if !self.threads[id].observer.is_observing {
            return None;
        }
        self.list_addresses(id);
        let Thread { observer, transaction, progress, .. } = &mut self.threads[id];
        let attempt = Attempt {
            now: self.now,
            started: observer.started,
            block: transaction.block + 1,
            retries: progress.losses,
            reads: &self.reads,
            writes: &self.writes,
        };
        let answer = event(observer, &attempt, &self.machine);
        self.carry_out();
        Some(answer)
    }

    fn list_addresses(&mut self, id: ThreadId) {
        let Thread { transaction, progress, .. } = &self.threads[id];
        let addresses = |list: &mut Vec<usize>, is_write: bool, region: usize| {
            let done = transaction.accesses[..progress.done].iter();
            list.extend(
                done.filter(|a| a.is_write == is_write).map(|a| memory::address_of(a.word)),
            );
            let harmless = transaction.harmless[usize::from(is_write)];
            let made = harmless * (progress.done + 1) / (transaction.accesses.len() + 1);
            list.extend((0..made).map(|word| region + 8 * word));
        };
        self.reads.clear();
        self.writes.clear();
        if self.wants_reads && self.machine.path == Path::Software {
            addresses(&mut self.reads, false, READ_ONLY + self.source.group_of(id) * REGION_BYTES);
        }
        addresses(&mut self.writes, true, PRIVATE + id * REGION_BYTES);
    }

    /// A thread that is waiting in its old queue does not wait any longer.
    fn change_queue(&mut self, id: ThreadId, queue: Option<usize>) {
        let old = std::mem::replace(&mut self.threads[id].run_queue, queue);
        if old != queue && old.is_some_and(|old| self.gates.get(GateId::Run(old)).dismiss(id)) {
            self.machine.delays[id].for_seats += self.waited(id);
            self.threads[id].step = Step::Admit;
            self.wake(id);
        }
    }

    fn carry_out(&mut self) {
        if self.machine.decisions.get_mut().is_empty() {
            return;
        }
        for decision in self.machine.decisions.take() {
            match decision {
                Decision::Limit(limit) => self.wished_limit = limit,
                Decision::Path(path) => self.wished_path = Some(path),
                Decision::Queue(thread, queue) => self.change_queue(thread, queue),
                Decision::Seats(counter::QUEUE, seats) if self.machine.counter.is_some() => {
                    self.resize_counter(seats);
                }
                Decision::Seats(queue, seats) => {
                    self.gates.get(GateId::Serial(queue)).seats = seats;
                    self.seat_waiters(GateId::Serial(queue));
                }
                Decision::Pin(thread, core) => self.threads[thread].pin = core,
            }
        }
        let limit = if self.wished_path == Some(Path::Solo) { Some(1) } else { self.wished_limit };
        let gate = self.gates.get(GateId::Limit);
        gate.seats = limit.unwrap_or(usize::MAX).max(1);
        gate.has_spare_core = gate.seats < self.machine.cores();
        self.seat_waiters(GateId::Limit);
    }
}
