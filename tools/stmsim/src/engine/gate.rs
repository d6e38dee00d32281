//! The seats of an admission limit, a run queue or a serial queue.

use std::collections::VecDeque;

use policies::{Nanos, ThreadId};

use super::terms::LEASE;

/// Which gate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GateId {
    Limit,
    Run(usize),
    Serial(usize),
}

/// Seats that are taken in order of arrival.
#[derive(Clone)]
pub struct Gate {
    pub seats: usize,
    /// With no core for the first waiter, a hand-over costs more, so leases are longer.
    pub has_spare_core: bool,
    /// The oldest first.
    holders: Vec<ThreadId>,
    waiters: VecDeque<ThreadId>,
    /// When the first waiter recalls the oldest lease.
    recall_at: Nanos,
}

impl Gate {
    fn new(seats: usize) -> Gate {
        Gate {
            seats,
            has_spare_core: false,
            holders: Vec::new(),
            waiters: VecDeque::new(),
            recall_at: 0,
        }
    }

    pub fn has_waiters(&self) -> bool {
        !self.waiters.is_empty()
    }

    pub fn is_full(&self) -> bool {
        self.has_waiters() || self.holders.len() >= self.seats
    }

    /// Takes a seat, or else joins the line.
    pub fn enter(&mut self, thread: ThreadId, now: Nanos) -> bool {
        let is_free = !self.is_full();
        if is_free {
            self.holders.push(thread);
        } else {
            if self.waiters.is_empty() {
                self.plan_recall(now);
            }
            self.waiters.push_back(thread);
        }
        is_free
    }

    pub fn leave(&mut self, thread: ThreadId) {
        self.holders.retain(|holder| *holder != thread);
    }

    /// Takes a thread out of the line. Returns whether it was there.
    pub fn dismiss(&mut self, thread: ThreadId) -> bool {
        let place = self.waiters.iter().position(|waiter| *waiter == thread);
        place.and_then(|place| self.waiters.remove(place)).is_some()
    }

    /// Gives a free seat to the first waiter.
    pub fn seat_next(&mut self, now: Nanos) -> Option<ThreadId> {
        let thread = *self.waiters.front().filter(|_| self.holders.len() < self.seats)?;
        self.waiters.pop_front();
        self.holders.push(thread);
        self.plan_recall(now);
        Some(thread)
    }

    /// Whether a holder must give up its lease before it begins again.
    pub fn recalls(&self, thread: ThreadId, now: Nanos) -> bool {
        self.holders.len() > self.seats
            || (now >= self.recall_at && !self.waiters.is_empty() && self.holders[0] == thread)
    }

    fn plan_recall(&mut self, now: Nanos) {
        let (lease, shares) = if self.has_spare_core { (LEASE, 1) } else { (4 * LEASE, 2) };
        self.recall_at = now + lease / self.seats.clamp(shares, 16) as Nanos;
    }
}

/// Every gate. Queues are made on first use.
pub struct Gates {
    limit: Gate,
    run: Vec<Gate>,
    serial: Vec<Gate>,
}

impl Gates {
    pub fn new() -> Gates {
        Gates { limit: Gate::new(usize::MAX), run: Vec::new(), serial: Vec::new() }
    }

    pub fn get(&mut self, id: GateId) -> &mut Gate {
        let (queues, number) = match id {
            GateId::Limit => return &mut self.limit,
            GateId::Run(number) => (&mut self.run, number),
            GateId::Serial(number) => (&mut self.serial, number),
        };
        if queues.len() <= number {
            queues.resize(number + 1, Gate::new(1));
        }
        &mut queues[number]
    }
}
