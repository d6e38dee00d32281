//! The end of starvation: a transaction that keeps losing runs while no other may begin.
//!
//! This is priority, not irrevocability. The transaction may still abort itself, and it may block
//! until another thread commits, so the others only hold back until a deadline. Each failed rescue
//! doubles the time allowed, so a transaction of any length gets through.

use std::cell::Cell;
use std::collections::VecDeque;

use policies::terms::AFTER_LOSSES;

use crate::sys::checking::shortened;
use crate::sys::sync::{AtomicBool, Monitor, Ordering};
use crate::sys::time::{MICROSECOND, MILLISECOND, SECOND, now};
use crate::threads::{Member, roster, waiting};

/// The time that the next claimant has to wake up and set its own deadline.
const WAKING: u64 = shortened(40 * MILLISECOND);

/// How long the first rescue waits for each running transaction. One that takes longer may be blocked
/// and have nothing to do with the conflict, while every other thread is held up.
const FIRST_PATIENCE: u64 = 100 * MICROSECOND;

/// Claims in order of arrival. The first is being served.
struct Line {
    claims: VecDeque<u64>,
    next_claim: u64,
    /// When the first claim lapses.
    deadline: u64,
}

const EMPTY: Line = Line { claims: VecDeque::new(), next_claim: 0, deadline: 0 };

static LINE: Monitor<Line> = Monitor::new(EMPTY);
static ANY_CLAIM: AtomicBool = AtomicBool::new(false);

/// A thread's part in rescues.
pub struct Rescue {
    claim: Cell<Option<u64>>,
    started: Cell<u64>,
    /// How long the last timed attempt ran.
    duration: Cell<u64>,
}

impl Line {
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
        Rescue { claim: Cell::new(None), started: Cell::new(0), duration: Cell::new(0) }
    }

    /// Whether the transaction has priority.
    pub fn is_claimed(&self) -> bool {
        self.claim.get().is_some()
    }

    /// Gives the next attempt priority, once earlier claimants have had theirs.
    pub(super) fn claim(&self, member: &Member, losses: u32) {
        let failures = losses.saturating_sub(AFTER_LOSSES).min(16);
        let allowance = ((5 * MILLISECOND) << failures).min(SECOND).max(2 * self.duration.get());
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
        // Time for the running transactions to end, and as much again for this one.
        LINE.lock().deadline = now() + 2 * allowance;
        // This is advice, so it needs no barrier.
        roster::others(member).for_each(Member::withdraw_pass);
        waiting::for_all_to_stop(member, (FIRST_PATIENCE << failures).min(allowance));
    }

    pub(super) fn attempt_began(&self, losses: u32) {
        self.started.set(if losses + 1 >= AFTER_LOSSES { now() } else { 0 });
    }

    pub(super) fn attempt_failed(&self, member: &Member) {
        let started = self.started.take();
        self.duration.set(if started == 0 { 0 } else { now() - started });
        self.release(member);
    }

    pub(super) fn release(&self, member: &Member) {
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
