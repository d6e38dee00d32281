//! A thread's share of the time in transactions, by which it may pass a gate without a seat.

use std::cell::Cell;

use policies::Totals;
use policies::share::{Share, Usage};

use crate::sys::checking::shortened;
use crate::sys::cpu::CpuClock;
use crate::sys::time::now;
use crate::threads::roster;

/// Odd, so that the transactions which are timed do not all fall on the same block of a program's loop.
const LONGEST_STAY: u64 = shortened(policies::terms::LONGEST_STAY) | 1;

pub(super) struct Account {
    share: Cell<Share>,
    /// The commits that it may make before it comes to the gate again, or 0 if it is no guest.
    stay: Cell<u64>,
    /// The count of commits at which it does.
    until: Cell<u64>,
    /// Its processor time at the start of the transaction that is being timed.
    timed_from: Cell<Option<u64>>,
}

impl Account {
    pub const fn new() -> Account {
        Account {
            share: Cell::new(Share::new(Usage {
                now: 0,
                worked: 0,
                commits: 0,
                updates: 0,
                aborts: 0,
            })),
            stay: Cell::new(0),
            until: Cell::new(u64::MAX),
            timed_from: Cell::new(None),
        }
    }

    /// The thread is new, and has made this many commits.
    pub fn start(&self, commits: u64) {
        self.share.set(Share::new(Usage { now: now(), commits, ..Usage::default() }));
        self.leave();
    }

    /// Whether the thread runs without the seat that others need.
    pub fn is_guest(&self) -> bool {
        self.stay.get() != 0
    }

    /// The count of commits at which it must come to the gate again.
    pub fn until(&self) -> u64 {
        self.until.get()
    }

    /// The thread has a seat, or needs none.
    pub fn leave(&self) {
        self.stay.set(0);
        self.until.set(u64::MAX);
    }

    /// Takes the thread through a gate. `enter` is told whether it may pass, and says whether it has.
    pub fn visit(&self, clock: &CpuClock, progress: Totals, enter: impl FnOnce(bool) -> bool) {
        let Totals { commits, updates, aborts } = progress;
        let usage = || Usage { now: now(), worked: clock.read(), commits, updates, aborts };
        let mut share = self.share.get();
        let affordable = share.settle(usage(), roster::count());
        if enter(affordable > 0) {
            // Short stays at first, while the cost of its transactions is hardly known.
            self.stay.set((2 * self.stay.get() + 1).min(affordable).min(LONGEST_STAY));
            self.until.set(commits + self.stay.get());
        } else {
            share.seated(usage());
            self.leave();
        }
        self.share.set(share);
        self.timed_from.set(Some(0));
    }

    /// A lost conflict uses up a stay as a commit does.
    pub fn lost_conflict(&self) {
        self.until.set(self.until.get().saturating_sub(self.is_guest().into()));
    }

    /// An observed attempt has begun. The first after a visit is timed.
    pub fn attempt_began(&self, clock: &CpuClock) {
        if self.timed_from.get() == Some(0) {
            self.timed_from.set(Some(clock.read()));
        }
    }

    /// An observed transaction has ended.
    pub fn transaction_ended(&self, clock: &CpuClock) {
        if let Some(from) = self.timed_from.take().filter(|&from| from != 0) {
            let mut share = self.share.get();
            share.sample(clock.read().saturating_sub(from));
            self.share.set(share);
        }
    }
}
