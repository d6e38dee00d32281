//! The gate of MCATS's paper (section 8.1): one counter of the running transactions, changed by
//! compare-and-swap. Waiters spin on it in no order, so it serves only while each has a core.

use policies::{Nanos, ThreadId};

use super::caches::HotLine;
use super::{Engine, Next, Step};

/// The serial queue that it stands for.
pub const QUEUE: usize = 0;

/// The number of seats that admits everyone, and needs no counting.
const OPEN: usize = usize::MAX;

pub struct Counter {
    seats: usize,
    holders: Vec<ThreadId>,
    /// Each with the time since when.
    spinners: Vec<(ThreadId, Nanos)>,
    line: HotLine,
}

impl Counter {
    pub fn open() -> Counter {
        Counter { seats: OPEN, holders: Vec::new(), spinners: Vec::new(), line: HotLine::default() }
    }

    pub fn waiting(&self) -> usize {
        self.spinners.len()
    }
}

impl Engine<'_> {
    pub(super) fn resize_counter(&mut self, seats: usize) {
        self.machine.counter.iter_mut().for_each(|counter| counter.seats = seats);
        self.alert_spinners(0);
    }

    /// Takes a seat until the commit, if one is needed, or else spins and tries again.
    pub(super) fn pass_counter(&mut self, id: ThreadId) -> Next {
        let is_needed = |gate: &&mut Counter| gate.seats != OPEN && !gate.holders.contains(&id);
        if let Some(counter) = self.machine.counter.as_mut().filter(is_needed) {
            if counter.holders.len() >= counter.seats {
                counter.spinners.push((id, self.now));
                return Next::Spin(Step::Serialise(QUEUE));
            }
            counter.holders.push(id);
            self.threads[id].progress.overhead += self.change_counter(id);
        }
        Next::After(0, Step::Admit)
    }

    /// Gives up the thread's seat, if it has one. Returns how long that takes.
    pub(super) fn leave_counter(&mut self, id: ThreadId) -> Nanos {
        let Some(Counter { holders, .. }) = &mut self.machine.counter else { return 0 };
        let Some(place) = holders.iter().position(|holder| *holder == id) else { return 0 };
        holders.swap_remove(place);
        let delay = self.change_counter(id);
        self.alert_spinners(delay);
        delay
    }

    /// The time that the counter's line takes to reach a thread, with no rival.
    fn journey_to(&self, id: ThreadId) -> Nanos {
        let journey = |gate: &Counter| self.machine.transfer(gate.line.core, self.threads[id].core);
        self.machine.counter.as_ref().map_or(0, journey)
    }

    /// The time for which a thread waits for that line.
    fn change_counter(&mut self, id: ThreadId) -> Nanos {
        let (core, journey) = (self.threads[id].core, self.journey_to(id));
        self.machine.counter.as_mut().map_or(0, |gate| gate.line.fetch(core, self.now, journey))
    }

    /// One spinner for each free seat sees it first. A newcomer may still be quicker.
    fn alert_spinners(&mut self, delay: Nanos) {
        let Some(Counter { seats, holders, spinners, .. }) = &mut self.machine.counter else {
            return;
        };
        let free = seats.saturating_sub(holders.len()).min(spinners.len());
        let pick = |_| spinners.swap_remove(self.jitter.usize(..spinners.len()));
        for (id, since) in Vec::from_iter((0..free).map(pick)) {
            let at = self.now + delay + self.journey_to(id);
            self.machine.delays[id].for_seats += at - since;
            self.agenda.set(id, at);
        }
    }
}
