//! The end of starvation: a transaction that keeps losing runs while no other may begin.
//!
//! This is priority, not irrevocability. The transaction may still abort itself, and it may block
//! until another thread commits, so the others only hold back until a deadline. Each failed rescue
//! doubles the time allowed, so a transaction of any length gets through.

use std::cell::Cell;
use std::collections::VecDeque;

use crate::sys::sync::{AtomicBool, Monitor, Ordering};
use crate::sys::time::{MILLISECOND, SECOND, now};
use crate::tx::{Tx, paths};

pub use policies::terms::AFTER_LOSSES;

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
pub(super) struct RescueState {
    claim: Cell<Option<u64>>,
    started: Cell<u64>,
    /// How long the last timed attempt ran.
    duration: Cell<u64>,
}

impl RescueState {
    pub(super) const fn new() -> Self {
        RescueState { claim: Cell::new(None), started: Cell::new(0), duration: Cell::new(0) }
    }
}

impl Line {
    /// Removes a claim. The next one has a moment to wake up and set its own deadline.
    fn remove(&mut self, claim: u64) {
        if self.claims.front() == Some(&claim) {
            self.deadline = now() + paths::PATIENCE;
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

/// Whether the transaction has priority.
pub fn is_rescued(tx: &Tx) -> bool {
    tx.contention.rescue.claim.get().is_some()
}

/// Gives the next attempt priority, once earlier claimants have had theirs.
pub(super) fn claim(tx: &Tx) {
    let state = &tx.contention.rescue;
    let failures = tx.contention.losses().saturating_sub(AFTER_LOSSES).min(16);
    let allowance = ((5 * MILLISECOND) << failures).min(SECOND).max(2 * state.duration.get());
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
    state.claim.set(Some(claim));
    tx.counters.rescues.add(1);
    wait_for_earlier(claim);
    // Time for the running transactions to end, and as much again for this one.
    LINE.lock().deadline = now() + 2 * allowance;
    paths::quiesce(tx, allowance);
}

/// Holds a thread back while the transactions that have priority now run.
pub fn give_way() {
    if ANY_CLAIM.load(Ordering::SeqCst) {
        let next_claim = LINE.lock().next_claim;
        wait_for_earlier(next_claim);
    }
}

pub(super) fn attempt_began(tx: &Tx) {
    let is_timed = tx.contention.losses() + 1 >= AFTER_LOSSES;
    tx.contention.rescue.started.set(if is_timed { now() } else { 0 });
}

pub(super) fn attempt_failed(tx: &Tx) {
    let state = &tx.contention.rescue;
    let started = state.started.take();
    state.duration.set(if started == 0 { 0 } else { now() - started });
    release(tx);
}

pub(super) fn release(tx: &Tx) {
    if let Some(claim) = tx.contention.rescue.claim.take() {
        LINE.lock().remove(claim);
        // Its pass may have been granted without a seat.
        paths::withdraw(tx);
    }
}

/// # Safety
/// The caller is the only thread.
pub unsafe fn reset_after_fork() {
    // SAFETY: by the caller.
    unsafe { LINE.reset(EMPTY) };
    ANY_CLAIM.store(false, Ordering::SeqCst);
}
