//! Tells the threads that a gate holds back from those that it lets through.
//!
//! A seat is for a thread that keeps writing in transactions. One that has had less than its share
//! would wait far longer for a seat than it would use it, so it passes as a *guest*.

use crate::Nanos;
use crate::terms::LEASE;

/// A guest spends at most one part in this many of its processor time in transactions.
const OF_OWN_TIME: u64 = 4;

/// Or it spends at most one part in this many, for each thread, of the time that passes. All such
/// guests together take a quarter of a seat, up to the number of threads that is counted.
const OF_ALL_TIME: u64 = 4;
const MOST_THREADS: u64 = 16;

/// No transaction counts for less, since it costs the others a few cache misses.
const LEAST_COST: Nanos = 500;

/// Polls must be free, but a busy thread that mostly reads must not be. So each update makes this
/// many commits count.
const COMMITS_FOR_UPDATE: u64 = 16;

/// What a thread has done since it began.
#[derive(Clone, Copy, Debug, Default)]
pub struct Usage {
    /// The time.
    pub now: Nanos,
    /// Its processor time.
    pub worked: Nanos,
    /// Its commits.
    pub commits: u64,
    /// Those that wrote.
    pub updates: u64,
    /// Its lost conflicts. Each costs as much as a commit, or threads that thrash would all be guests.
    pub aborts: u64,
}

/// One thread's credit of time in transactions. The default is none.
#[derive(Clone, Copy, Debug, Default)]
pub struct Share {
    credit: Nanos,
    settled: Usage,
    /// The processor time of one of its transactions.
    cost: Nanos,
}

impl Share {
    /// That of a new thread, which has had nothing yet.
    pub const fn new(usage: Usage) -> Share {
        Share { credit: LEASE, settled: usage, cost: 0 }
    }

    /// One of the thread's transactions has taken this much processor time.
    pub fn sample(&mut self, cost: Nanos) {
        self.cost = if self.cost == 0 { cost } else { (3 * self.cost + cost) / 4 };
    }

    /// Brings the credit up to date. Returns how many attempts it would pay for.
    pub fn settle(&mut self, usage: Usage, threads: usize) -> u64 {
        let before = core::mem::replace(&mut self.settled, usage);
        let rise = |count: fn(Usage) -> u64| count(usage).saturating_sub(count(before));
        let sharers = OF_ALL_TIME * (threads as u64).clamp(1, MOST_THREADS);
        let earned = (rise(|it| it.worked) / OF_OWN_TIME).max(rise(|it| it.now) / sharers);
        let cost = self.cost.max(LEAST_COST);
        let commits = rise(|it| it.commits).min(COMMITS_FOR_UPDATE * rise(|it| it.updates));
        let spent = cost * (commits + rise(|it| it.aborts));
        self.credit = (self.credit + earned).saturating_sub(spent).min(LEASE);
        self.credit / cost
    }

    /// The thread has got a seat. Its time in line earns nothing.
    pub fn seated(&mut self, usage: Usage) {
        self.settled = usage;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether a thread is still a guest after a second of this cycle, among eight threads.
    fn stays_guest(cost: Nanos, works: Nanos, sleeps: Nanos, writes_one_in: u64) -> bool {
        let mut share = Share::new(Usage::default());
        share.sample(cost);
        let commits = 1_000_000_000 / (cost + works + sleeps);
        let (worked, updates) = (commits * (cost + works), commits / writes_one_in);
        share.settle(Usage { now: 1_000_000_000, worked, commits, updates, aborts: 0 }, 8) > 0
    }

    #[test]
    fn only_a_thread_that_keeps_writing_in_transactions_needs_a_seat() {
        assert!(!stays_guest(50, 20, 0, 1), "busy");
        assert!(!stays_guest(50_000, 1000, 0, 10), "busy, with long ones that mostly read");
        assert!(stays_guest(50, 20, 0, 1_000_000), "polls");
        assert!(stays_guest(1000, 0, 1_000_000, 1), "sleeps");
        assert!(stays_guest(1000, 10_000, 0, 1), "computes");
    }

    #[test]
    fn a_thread_that_only_aborts_needs_a_seat() {
        let idle = Usage { now: 10 * LEASE, worked: 10 * LEASE, ..Usage::default() };
        assert!(Share::default().settle(idle, 8) > 0);
        assert_eq!(Share::default().settle(Usage { aborts: 100_000, ..idle }, 8), 0);
    }

    #[test]
    fn time_in_line_earns_nothing() {
        let at = |now| Usage { now, worked: 0, commits: 1 << 20, updates: 1 << 20, aborts: 0 };
        let mut share = Share::new(Usage::default());
        assert_eq!(share.settle(at(LEASE), 2), 0);
        share.seated(at(100 * LEASE));
        assert_eq!(share.settle(at(100 * LEASE), 2), 0);
        assert!(share.settle(at(101 * LEASE), 2) > 0);
    }
}
