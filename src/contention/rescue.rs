//! The end of starvation: a transaction that keeps losing runs while no other may begin.
//!
//! This is priority, not irrevocability. The transaction may still abort itself, and it may block
//! until another thread commits, so the others only hold back until a deadline. Each failed rescue
//! doubles the time allowed, so a transaction of any length gets through. The others then run freely
//! for several times as long as they were held up, since it may be waiting for many of their commits.

use std::cell::Cell;
use std::collections::VecDeque;

use crate::sys::checking::shortened;
use crate::sys::sync::{AtomicBool, Monitor, Ordering};
use crate::sys::time::{MICROSECOND, MILLISECOND, now};
use crate::sys::wait;
use crate::threads::{Member, roster, waiting};

/// The time that the next claimant has to wake up and set its own deadline.
const WAKING: u64 = shortened(40 * MILLISECOND);

/// How long the first rescue waits for each running transaction. One that takes longer may be blocked
/// and have nothing to do with the conflict, while every other thread is held up.
const FIRST_PATIENCE: u64 = 100 * MICROSECOND;

/// How long the first rescue holds the others up.
const FIRST_ALLOWANCE: u64 = 2 * MILLISECOND;
/// After a rescue has run out of time, the next waits this many times as long.
const REST: u64 = 4;
/// The longest pause between two attempts during that wait.
const LONGEST_PAUSE: u64 = 10 * MILLISECOND;

/// Claims in order of arrival. The first is being served.
struct Claims {
    claims: VecDeque<u64>,
    next_claim: u64,
    /// When the first claim lapses.
    deadline: u64,
}

const EMPTY: Claims = Claims { claims: VecDeque::new(), next_claim: 0, deadline: 0 };

static LINE: Monitor<Claims> = Monitor::new(EMPTY);
static ANY_CLAIM: AtomicBool = AtomicBool::new(false);

/// A thread's part in rescues.
pub struct Rescue {
    claim: Cell<Option<u64>>,
    /// The transaction's rescues that have failed.
    failures: Cell<u32>,
    /// When the current one runs out of time, or when the next may begin.
    due: Cell<u64>,
}

impl Claims {
    fn remove(&mut self, claim: u64) {
        if self.claims.front() == Some(&claim) {
            self.deadline = now() + WAKING;
        }
        self.claims.retain(|&other| other != claim);
        ANY_CLAIM.store(!self.claims.is_empty(), Ordering::SeqCst);
        LINE.notify_all();
    }
}

/// Waits until every claim before `claim` has ended or lapsed.
fn wait_for_earlier(claim: u64) {
    let mut line = LINE.lock();
    while let Some(&first) = line.claims.front().filter(|&&first| first < claim) {
        match line.deadline.checked_sub(now()) {
            Some(left) => line = LINE.wait(line, left),
            None => line.remove(first),
        }
    }
}

/// Holds a thread back while the transactions that have priority now run.
pub fn give_way() {
    if ANY_CLAIM.load(Ordering::SeqCst) {
        let next_claim = LINE.lock().next_claim;
        wait_for_earlier(next_claim);
    }
}

impl Rescue {
    pub(super) const fn new() -> Self {
        Rescue { claim: Cell::new(None), failures: Cell::new(0), due: Cell::new(0) }
    }

    /// Whether the transaction has priority.
    pub fn is_claimed(&self) -> bool {
        self.claim.get().is_some()
    }

    fn allowance(&self) -> u64 {
        FIRST_ALLOWANCE << self.failures.get()
    }

    /// Gives the next attempt priority, once earlier claimants have had theirs. Returns false, after a
    /// pause, if the others are still resting from the last time.
    pub(super) fn claim(&self, member: &Member) -> bool {
        let allowance = self.allowance();
        if now() < self.due.get() {
            // It is likely to lose again, so a few tries in each rest are enough.
            wait::within((allowance / 4).min(LONGEST_PAUSE), || now() >= self.due.get());
            return false;
        }
        let claim = {
            let mut line = LINE.lock();
            let claim = line.next_claim;
            line.next_claim += 1;
            if line.claims.is_empty() {
                line.deadline = now() + allowance;
            }
            line.claims.push_back(claim);
            ANY_CLAIM.store(true, Ordering::SeqCst);
            claim
        };
        self.claim.set(Some(claim));
        wait_for_earlier(claim);
        LINE.lock().deadline = now() + allowance;
        // This is advice, so it needs no barrier.
        roster::others(member).for_each(Member::withdraw_pass);
        waiting::for_all_to_stop(member, FIRST_PATIENCE << self.failures.get());
        self.due.set(now() + allowance);
        LINE.lock().deadline = self.due.get();
        true
    }

    pub(super) fn attempt_failed(&self, member: &Member) {
        if self.is_claimed() {
            let has_lapsed = now() >= self.due.get();
            self.due.set(if has_lapsed { now() + REST * self.allowance() } else { 0 });
            self.failures.set((self.failures.get() + 1).min(20));
            self.release(member);
        }
    }

    pub(super) fn transaction_ended(&self, member: &Member) {
        self.release(member);
        self.failures.set(0);
        self.due.set(0);
    }

    fn release(&self, member: &Member) {
        if let Some(claim) = self.claim.take() {
            LINE.lock().remove(claim);
            // Its pass may have been granted without a seat.
            member.withdraw_pass();
        }
    }
}

/// # Safety
/// The caller is the only thread.
pub(super) unsafe fn reset_after_fork() {
    // SAFETY: by the caller.
    unsafe { LINE.reset(EMPTY) };
    ANY_CLAIM.store(false, Ordering::SeqCst);
}
