//! The slow way through begin and commit, which everything optional hangs from.
//!
//! The fast paths make one test for all of it: whether the count of commits has reached
//! `tx.next_observed`. A transaction that aborts, or that asks for something unusual, is observed
//! from then on. Each observer keeps its own idea of which transactions it wants.

use super::callbacks::{self, Event};
use super::{Extra, Mode, Tx, actions, begin, fork, irrevocable, order, paths, reporting};
use crate::contention::{self, preemption};
use crate::design::abort::{Abort, Outcome};
use crate::sched::runtime;
use crate::sys::barrier;

/// Every thread is observed at least this often, so that it reviews its path.
const LONGEST_GAP: u64 = 1 << 16;

/// Makes the thread's running transaction observed, or else its next one.
pub fn request(tx: &Tx) {
    tx.next_observed.set(0);
    if tx.is_active() {
        tx.add(Extra::Observed);
    }
}

/// Makes every thread's next transaction observed, because there is a new observer.
pub fn request_everywhere() {
    paths::withdraw_all();
    let tx = super::registry::current();
    if tx.is_registered() {
        request(tx);
    }
}

/// Starts the first attempt of an observed transaction.
#[inline(never)]
pub(super) fn start(tx: &'static Tx) {
    fork::step_aside();
    tx.add(Extra::Observed);
    if tx.counters.commits.get() >= tx.sched.next_review.get() {
        let commits = tx.counters.commits.get();
        let gap = if commits < paths::WARM_UP { paths::WARM_UP - commits } else { LONGEST_GAP };
        tx.sched.next_review.set(commits + gap);
        paths::review(tx);
    }
    order::take_ticket(tx);
    begin::attempt(tx);
    callbacks::run(Event::Start);
}

pub(super) fn before_attempt(tx: &'static Tx) {
    runtime::before_attempt(tx);
    preemption::forbid(tx);
}

pub(super) fn attempt_began(tx: &Tx) {
    // Reading a clock could abort a hardware transaction, so its times include the way in.
    if tx.mode.get() != Mode::Hardware {
        runtime::attempt_began(tx);
        contention::attempt_began(tx);
    }
    reporting::attempt_began(tx);
}

/// Whether the attempt keeps its whole read set even if it is read-only.
pub fn needs_read_set(tx: &Tx) -> bool {
    tx.counters.retries.get() != 0 || runtime::wants_reads(tx) || tx.probe.wants_reads()
}

/// Whether an observed attempt may run in hardware.
pub(super) fn allows_hardware(tx: &Tx) -> bool {
    tx.counters.retries.get() == 0 && !tx.is_irrevocable()
}

#[inline(never)]
pub(super) fn precommit(tx: &'static Tx) -> Outcome<()> {
    callbacks::run(Event::Precommit);
    if tx.is_active() && tx.mode.get() != Mode::Hardware {
        runtime::precommit(tx);
        order::await_turn(tx)?;
    }
    Ok(())
}

/// `mode` is the one that the attempt ran in. The program's own code runs last, as it may start
/// another transaction.
#[inline(never)]
pub(super) fn committed(tx: &'static Tx, mode: Mode) {
    irrevocable::release(tx, mode);
    reporting::committed(tx, mode);
    runtime::committed(tx);
    reporting::time_commit(tx);
    ended(tx);
    if tx.take(Extra::Logged) {
        actions::committed(tx, mode);
    }
    callbacks::run(Event::Commit);
}

/// The attempt's locks are released, and its logs are intact.
pub(super) fn aborted(tx: &'static Tx, abort: &Abort) {
    reporting::aborted(tx, abort);
    contention::aborted(tx, abort);
    runtime::aborted(tx, abort);
    order::aborted(tx, abort);
}

/// The transaction has ended without a commit.
pub(super) fn given_up(tx: &'static Tx) {
    tx.probe.given_up();
    runtime::transaction_ended(tx);
    ended(tx);
}

fn ended(tx: &Tx) {
    order::pass_ticket(tx);
    contention::transaction_ended(tx);
    tx.counters.retries.set(0);
    tx.may_extend.set(true);
    let observes_all = callbacks::wants_every_transaction()
        || order::is_enabled()
        || preemption::is_restricted()
        || irrevocable::is_requested(tx)
        || !barrier::is_asymmetric();
    let next = runtime::next_due(tx).min(tx.sched.next_review.get());
    tx.next_observed.set(reporting::next_observed(tx, if observes_all { 0 } else { next }));
    fork::step_back();
}
