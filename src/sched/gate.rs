//! A limited number of seats, taken in order of arrival.
//!
//! A thread with a leased seat runs transaction after transaction without coming back here. The
//! first waiter does all the policing: it takes the seat of a holder that has fallen idle or has
//! stalled, and recalls the oldest lease when it has waited long enough. The others sleep.

use std::collections::VecDeque;

use policies::terms::{self, IDLE};

use super::engine::engine;
use crate::sys::checking::{Bug, Step, has_bug, shortened, step};
use crate::sys::cpu::CpuClock;
use crate::sys::patience::Patience;
use crate::sys::sync::{
    AtomicBool, AtomicU32, AtomicUsize, Condvar, Monitor, MutexGuard, Ordering,
};
use crate::sys::time::{MICROSECOND, SECOND, now};
use crate::sys::wait;
use crate::threads::{Member, ThreadId, roster};

const LEASE: u64 = shortened(terms::LEASE);
pub(super) const STALL: u64 = shortened(terms::STALL);
/// A holder that has worked on one attempt for this long loses its seat, since it may be spinning.
const OVERSTAY: u64 = 10 * STALL;
/// Shortens both, and every other wait for a transaction, while they keep running out.
pub(super) static PATIENCE: Patience = Patience::new();

/// How long the first waiter spins before it sleeps, when it has a core to itself.
const SPIN: u64 = 40 * MICROSECOND;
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

/// A thread's side of every gate.
pub struct Waiter {
    thread: AtomicUsize,
    bell: Condvar,
    /// The holder is to queue again when it next begins.
    recalled: AtomicBool,
    /// The thread is on its way to an attempt, so it is not idle.
    arriving: AtomicBool,
    /// Tells a holder that is blocked from one that is working.
    clock: CpuClock,
}

impl Waiter {
    pub(super) const fn new() -> Self {
        Waiter {
            thread: AtomicUsize::new(0),
            bell: Condvar::new(),
            recalled: AtomicBool::new(false),
            arriving: AtomicBool::new(false),
            clock: CpuClock::new(),
        }
    }

    /// Makes it the calling thread's, which has this id.
    pub(super) fn follow(&self, thread: ThreadId) {
        self.thread.store(thread, Ordering::Relaxed);
        self.clock.follow_this_thread();
    }

    pub(super) fn thread(&self) -> ThreadId {
        self.thread.load(Ordering::Relaxed)
    }

    pub(super) fn member(&self) -> &'static Member {
        roster::get(self.thread()).expect("a waiter has registered")
    }

    /// The thread has got as far as its attempt.
    pub(super) fn arrived(&self) {
        self.arriving.store(false, Ordering::Relaxed);
    }

    /// Asks the thread to give its seat to any waiter when it next comes to the gate.
    pub(super) fn recall(&self) {
        self.recalled.store(true, Ordering::Relaxed);
    }
}

struct Holder {
    waiter: &'static Waiter,
    seen: Sighting,
}

/// A holder's last sign of progress.
#[derive(Clone, Copy)]
struct Sighting {
    attempts_ended: u64,
    /// When that count was first seen.
    since: u64,
    /// When its processor time was last read, and what it was.
    checked: (u64, Option<u64>),
}

impl Sighting {
    /// Differs from any real one. With an `Option`, the compiler would compare the count of a
    /// `None`, which Valgrind reports.
    const NONE: Sighting = Sighting { attempts_ended: u64::MAX, since: 0, checked: (0, None) };
}

impl Holder {
    /// Whether the holder has stalled, or is idle when it may not be.
    fn has_lapsed(&mut self, now: u64, may_idle: bool) -> bool {
        let is_busy =
            self.waiter.member().is_running() || self.waiter.arriving.load(Ordering::Relaxed);
        let attempts_ended = (engine().attempts_ended)(self.waiter.thread());
        let seen = &mut self.seen;
        if seen.attempts_ended != attempts_ended {
            *seen = Sighting { attempts_ended, since: now, checked: (now, None) };
        }
        if !is_busy && !may_idle {
            return now - seen.since >= IDLE;
        }
        if now - seen.checked.0 < PATIENCE.limit(STALL) / 2 {
            return false;
        }
        let worked = Some(self.waiter.clock.read());
        let is_blocked = std::mem::replace(&mut seen.checked, (now, worked)).1 == worked;
        if is_blocked {
            PATIENCE.charge(STALL);
        }
        is_blocked || PATIENCE.has_run_out(OVERSTAY, now - seen.since)
    }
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
        self.ring_first(&line);
    }

    /// Whether a thread is waiting.
    pub fn is_contended(&self) -> bool {
        self.waiting.load(Ordering::Relaxed) != 0
    }

    /// Returns once the thread holds a seat, or has been dismissed. `may_spin` says that a waiter has a core to itself.
    pub fn enter(&self, waiter: &'static Waiter, may_spin: bool) {
        let mut line = self.line.lock();
        let is_recalled =
            self.term == Term::Lease && waiter.recalled.swap(false, Ordering::Relaxed);
        let may_stay =
            line.holders.len() <= line.seats && (!is_recalled || line.waiters.is_empty());
        if !(may_stay
            && line.holders.iter().any(|holder| holder.waiter.thread() == waiter.thread()))
        {
            self.vacate(&mut line, waiter);
            let seats = line.seats + usize::from(has_bug(Bug::ExtraSeat));
            // Each waiter has a claim to a seat. To wait for it to wake up would start a convoy.
            if line.holders.len() + line.waiters.len() >= seats {
                let Some(seated) = self.queue(line, waiter, may_spin) else { return };
                line = seated;
                step(Step::Queued);
            }
            line.holders.push(Holder { waiter, seen: Sighting::NONE });
        }
        if self.term == Term::Lease {
            waiter.arriving.store(true, Ordering::Relaxed);
        }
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
            waiter.bell.notify_one();
        }
    }

    fn leave_line(&self, line: &mut Line, place: usize) {
        line.waiters.remove(place);
        self.waiting.fetch_sub(1, Ordering::Relaxed);
        self.ring_first(line);
    }

    fn vacate(&self, line: &mut Line, waiter: &Waiter) {
        if let Some(position) =
            line.holders.iter().position(|holder| holder.waiter.thread() == waiter.thread())
        {
            line.holders.remove(position);
            self.ring_first(line);
        }
    }

    fn ring_first(&self, line: &Line) {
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
        while line.place_of(waiter)? != 0 {
            line = self.line.wait_on(bell, line, SECOND);
        }
        let mut eager_since = now();
        // With no core to spare, each look and each hand-over takes time from a holder.
        let (lease, shares) = if may_spin { (LEASE, 1) } else { (4 * LEASE, 2) };
        let mut recall_at = eager_since + lease / line.seats.clamp(shares, 16) as u64;
        loop {
            line.place_of(waiter)?;
            let now = now();
            self.evict_one(&mut line, now);
            if line.holders.len() < line.seats {
                break;
            }
            if self.term == Term::Lease && now >= recall_at {
                line.recall_one();
                line.busy_leases = (line.busy_leases + 1).min(5);
                (eager_since, recall_at) = (now, now + LEASE);
            }
            // A seat is likeliest to come free just after arriving, and just after a recall.
            let waited = now - eager_since;
            line = if may_spin && waited < SPIN {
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
        self.leave_line(&mut line, 0);
        Some(line)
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

    /// Takes the seat of one holder that is idle or stalled, if all seats are taken.
    fn evict_one(&self, line: &mut Line, now: u64) {
        if line.holders.len() < line.seats {
            return;
        }
        let has_lapsed =
            |holder: &mut Holder| holder.has_lapsed(now, self.term == Term::Transaction);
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
