//! The gate of MCATS's paper (section 8.1): one counter of the running transactions, changed by
//! compare-and-swap. Waiters spin on it in no order, so it serves only while each has a core.

use policies::{Nanos, ThreadId};

use super::caches::HotLine;
use super::{Engine, Next, Step};

pub struct Counter {
    /// The serial queue that it stands for.
    queue: usize,
    seats: usize,
    holders: Vec<ThreadId>,
    /// Each with the time since when.
    spinners: Vec<(ThreadId, Nanos)>,
    line: HotLine,
}

impl Engine<'_> {
    pub(super) fn set_counter(&mut self, queue: usize, seats: usize) {
        let (holders, spinners, line) = Default::default();
        self.counter.get_or_insert(Counter { queue, seats, holders, spinners, line }).seats = seats;
        self.alert_spinners(0);
    }

    pub(super) fn is_counted(&self, queue: usize) -> bool {
        self.counter.as_ref().is_some_and(|counter| counter.queue == queue)
    }

    /// Takes a seat, or else spins and then takes the step `again`.
    pub(super) fn pass_counter(&mut self, id: ThreadId, again: Step) -> Next {
        match &mut self.counter {
            Some(counter) if counter.holders.contains(&id) => Next::After(0, Step::Admit),
            Some(counter) if counter.holders.len() >= counter.seats => {
                counter.spinners.push((id, self.now));
                Next::Spin(again)
            }
            Some(counter) => {
                counter.holders.push(id);
                self.threads[id].progress.overhead += self.change_counter(id);
                Next::After(0, Step::Admit)
            }
            None => Next::After(0, Step::Admit),
        }
    }

    pub(super) fn leave_counter(&mut self, id: ThreadId) {
        let Some(counter) = &mut self.counter else { return };
        let Some(place) = counter.holders.iter().position(|holder| *holder == id) else { return };
        counter.holders.swap_remove(place);
        let delay = self.change_counter(id);
        self.threads[id].progress.overhead += delay;
        self.alert_spinners(delay);
    }

    /// The time for which a thread waits for the counter's line.
    fn change_counter(&mut self, id: ThreadId) -> Nanos {
        let (Some(Counter { line, .. }), core) = (&mut self.counter, self.threads[id].core) else {
            return 0;
        };
        line.fetch(core, self.now, self.machine.transfer(line.core, core))
    }

    /// One spinner for each free seat sees it first. A newcomer may still be quicker.
    fn alert_spinners(&mut self, delay: Nanos) {
        let Some(counter) = &mut self.counter else { return };
        let free = counter.seats.saturating_sub(counter.holders.len());
        for _ in 0..free.min(counter.spinners.len()) {
            let (id, since) =
                counter.spinners.swap_remove(self.jitter.usize(..counter.spinners.len()));
            let at =
                self.now + delay + self.machine.transfer(counter.line.core, self.threads[id].core);
            self.machine.delays[id].for_seats += at - since;
            self.agenda.set(id, at);
        }
    }
}
