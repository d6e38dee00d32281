//! A limited number of seats, taken in order of arrival.
//!
//! A thread with a leased seat runs transaction after transaction without coming back here. The
//! first waiter does all the policing: it takes the seat of a holder that has stopped using it,
//! and recalls the oldest lease when it has waited long enough. The others sleep.

use std::collections::VecDeque;

use policies::terms::{self, IDLE};

use super::holder::Holder;
pub use super::holder::Waiter;
use crate::sys::checking::{Bug, Step, has_bug, shortened, step};
use crate::sys::sync::{AtomicU32, Monitor, MutexGuard, Ordering};
use crate::sys::time::{MICROSECOND, SECOND, now};
use crate::sys::wait;

const LEASE: u64 = shortened(terms::LEASE);

/// The first waiter looks at the holders at these intervals, which grow while leases run their course.
const SHORTEST_NAP: u64 = 30 * MICROSECOND;
const LONGEST_NAP: u64 = 400 * MICROSECOND;

/// How long a seat is kept.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Term {
    /// For a batch of transactions.
    Lease,
    /// Until the holder leaves.
    Transaction,
}

struct Line {
    seats: usize,
    /// Oldest first.
    holders: Vec<Holder>,
    waiters: VecDeque<&'static Waiter>,
    /// Leases in a row that ran until they were recalled.
    busy_leases: u32,
}

/// The seats and their queue.
pub struct Gate {
    term: Term,
    line: Monitor<Line>,
    /// The length of `waiters`, for a look without the lock.
    waiting: AtomicU32,
    /// Counts freed seats, for a waiter that spins.
    vacancies: AtomicU32,
}

impl Gate {
    /// An empty gate.
    pub const fn new(term: Term, seats: usize) -> Gate {
        let line = Line { seats, holders: Vec::new(), waiters: VecDeque::new(), busy_leases: 0 };
        Gate {
            term,
            line: Monitor::new(line),
            waiting: AtomicU32::new(0),
            vacancies: AtomicU32::new(0),
        }
    }

    /// Changes the number of seats. Holders beyond it queue again when they next come here.
    pub fn resize(&self, seats: usize) {
        let mut line = self.line.lock();
        line.seats = seats;
        self.ring(&line);
        // All at once, or each would have to wake up before the next could.
        line.waiters.iter().take(line.vacancies()).skip(1).for_each(|it| it.bell.notify_one());
    }

    /// Whether a thread is waiting.
    pub fn is_contended(&self) -> bool {
        self.waiting.load(Ordering::Relaxed) != 0
    }

    /// Returns once the thread holds a seat, or has been dismissed. A thread that `may_pass` waits
    /// for none, and the result says whether it has passed so. `may_spin` says that a waiter has a
    /// core to itself.
    pub fn enter(&self, waiter: &'static Waiter, may_pass: bool, may_spin: bool) -> bool {
        let mut line = self.line.lock_wakefully(wait::SHORT_SPIN);
        let is_recalled =
            self.term == Term::Lease && waiter.recalled.swap(false, Ordering::Relaxed);
        let may_stay =
            line.holders.len() <= line.seats && (!is_recalled || line.waiters.is_empty());
        if !(may_stay && line.seat_of(waiter).is_some()) {
            self.vacate(&mut line, waiter);
            // Each waiter has a claim to a seat. To wait for it to wake up would start a convoy.
            if line.waiters.len() >= line.vacancies() + usize::from(has_bug(Bug::ExtraSeat)) {
                if may_pass {
                    return true;
                }
                let Some(seated) = self.queue(line, waiter, may_spin) else { return false };
                line = seated;
                step(Step::Queued);
            }
            line.holders.push(Holder::new(waiter));
        }
        if self.term == Term::Lease {
            waiter.arriving.store(true, Ordering::Relaxed);
        }
        false
    }

    /// Gives up the thread's seat, if it still has one.
    pub fn leave(&self, waiter: &Waiter) {
        self.vacate(&mut self.line.lock(), waiter);
    }

    /// Sends a waiter away without a seat, to ask for admission again.
    pub fn dismiss(&self, waiter: &Waiter) {
        let mut line = self.line.lock();
        if let Some(place) = line.place_of(waiter) {
            waiter.member().withdraw_pass();
            self.leave_line(&mut line, place);
            self.ring(&line);
            waiter.bell.notify_one();
        }
    }

    fn leave_line(&self, line: &mut Line, place: usize) {
        line.waiters.remove(place);
        self.waiting.fetch_sub(1, Ordering::Relaxed);
    }

    fn vacate(&self, line: &mut Line, waiter: &Waiter) {
        if let Some(seat) = line.seat_of(waiter) {
            line.holders.remove(seat);
            self.ring(line);
        }
    }

    /// Wakes the first waiter, which has a seat to take or holders to watch.
    fn ring(&self, line: &Line) {
        if let Some(first) = line.waiters.front().filter(|_| !has_bug(Bug::SilentVacancy)) {
            self.vacancies.fetch_add(1, Ordering::Relaxed);
            first.bell.notify_one();
        }
    }

    /// Waits in line until a seat is free. Fails if the thread is dismissed.
    fn queue<'a>(
        &'a self,
        mut line: MutexGuard<'a, Line>,
        waiter: &'static Waiter,
        may_spin: bool,
    ) -> Option<MutexGuard<'a, Line>> {
        let bell = &waiter.bell;
        line.waiters.push_back(waiter);
        self.waiting.fetch_add(1, Ordering::Relaxed);
        while line.place_of(waiter)? >= line.vacancies().max(1) {
            line = self.line.wait_on(bell, line, SECOND);
        }
        let mut eager_since = now();
        // With no core to spare, each look and each hand-over takes time from a holder.
        let (lease, shares) = if may_spin { (LEASE, 1) } else { (4 * LEASE, 2) };
        let mut recall_at = eager_since + lease / line.seats.clamp(shares, 16) as u64;
        loop {
            let (place, now) = (line.place_of(waiter)?, now());
            self.evict_one(&mut line, now);
            if place < line.vacancies() {
                self.leave_line(&mut line, place);
                self.ring(&line);
                return Some(line);
            }
            if self.term == Term::Lease && now >= recall_at {
                line.recall_one();
                line.busy_leases = (line.busy_leases + 1).min(5);
                (eager_since, recall_at) = (now, now + LEASE);
            }
            // A seat is likeliest to come free just after arriving, and just after a recall.
            let waited = now - eager_since;
            line = if may_spin && waited < wait::LONG_SPIN {
                self.spin(line)
            } else {
                let trust = if may_spin { 0 } else { line.busy_leases };
                let nap = waited.min(LONGEST_NAP).max(SHORTEST_NAP << trust);
                self.line.wait_on(
                    bell,
                    line,
                    nap.min(recall_at.saturating_sub(now).max(LONGEST_NAP)),
                )
            };
        }
    }

    /// Watches for a vacancy without the lock. Each look at a holder costs it a cache miss.
    fn spin<'a>(&'a self, line: MutexGuard<'a, Line>) -> MutexGuard<'a, Line> {
        let vacancies = self.vacancies.load(Ordering::Relaxed);
        drop(line);
        let end = now() + IDLE / 2;
        while self.vacancies.load(Ordering::Relaxed) == vacancies && now() < end {
            wait::spin(2);
        }
        self.line.lock()
    }

    /// Takes the seat of one holder that has stopped using it, if all seats are taken.
    fn evict_one(&self, line: &mut Line, now: u64) {
        if line.holders.len() < line.seats {
            return;
        }
        let has_lapsed = |holder: &mut Holder| holder.has_lapsed(now, self.term == Term::Lease);
        if let Some(position) = line.holders.iter_mut().position(has_lapsed) {
            let holder = line.holders.remove(position);
            line.busy_leases = 0;
            if self.term == Term::Lease {
                holder.waiter.member().withdraw_pass();
            }
        }
    }
}

impl Line {
    fn vacancies(&self) -> usize {
        self.seats.saturating_sub(self.holders.len())
    }

    fn seat_of(&self, waiter: &Waiter) -> Option<usize> {
        self.holders.iter().position(|holder| holder.waiter.thread() == waiter.thread())
    }

    fn place_of(&self, waiter: &Waiter) -> Option<usize> {
        self.waiters.iter().position(|other| other.thread() == waiter.thread())
    }

    /// Recalls the oldest lease that is not recalled yet.
    fn recall_one(&self) {
        let is_fresh = |holder: &&Holder| !holder.waiter.recalled.load(Ordering::Relaxed);
        if let Some(holder) = self.holders.iter().find(is_fresh) {
            holder.waiter.recall();
            holder.waiter.member().withdraw_pass();
        }
    }
}
