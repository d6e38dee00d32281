//! The slow way through begin and commit, which everything optional hangs from.
//!
//! The fast paths make one test for all of it: whether the count of commits has reached
//! `tx.next_observed`. A transaction that aborts, or that asks for something unusual, is observed
//! from then on. Each observer keeps its own idea of which transactions it wants.

use std::ffi::c_void;

use policies::terms::WARM_UP;

use super::callbacks::{self, Callback, Event};
use super::descriptor::{Extra, Tx};
use super::{dispatch, ending, fork, irrevocable, paths, registry, reporting, retry, sanitizers};
use crate::contention::{order, preemption};
use crate::memory::abort::{Abort, Outcome};
use crate::method::{Isolation, Method};
use crate::sched::Ending;
use crate::threads::roster;

/// Every thread reviews its pass after this many commits. As many fences cost about as much as the
/// heavy barrier that they would save.
const REVIEW_GAP: u64 = 4096;

/// Makes every thread's next transaction observed, because there is a new observer.
pub fn request_everywhere() {
    roster::withdraw_all();
    let tx = registry::current();
    if tx.is_registered() {
        tx.observe();
    }
}

/// `stm_register`. Fails when the table is full.
///
/// # Safety
/// Any thread may call each function with `argument`, for the rest of the run.
pub unsafe fn register_callbacks(functions: [Option<Callback>; 6], argument: *mut c_void) -> bool {
    // SAFETY: by the caller.
    let is_registered = unsafe { callbacks::register(functions, argument) };
    if callbacks::wants_every_transaction() {
        request_everywhere();
    }
    is_registered
}

/// The first attempt of an observed transaction is next.
pub(super) fn starting(tx: &'static Tx) {
    fork::step_aside();
    tx.add(Extra::Observed);
    let commits = tx.counters.commits.get();
    if commits >= tx.next_review.get() {
        paths::review(tx);
        tx.next_review.set(if commits < WARM_UP { WARM_UP } else { commits + REVIEW_GAP });
    }
    tx.contender().place.take_ticket();
}

/// It has begun.
pub(super) fn started() {
    callbacks::run(Event::Start);
}

pub(super) fn before_attempt(tx: &'static Tx) {
    let contender = tx.contender();
    let is_awaited = contender.rescue.is_claimed() || contender.place.has_ticket();
    tx.sched.before_attempt(tx.block(), tx.counters.commits.get(), is_awaited);
    contender.hold.take();
}

pub(super) fn attempt_began(tx: &Tx) {
    // Reading a clock could abort a hardware transaction, so its times include the way in.
    if !tx.is_isolated_by(Isolation::Hardware) {
        tx.sched.attempt_began();
    }
    reporting::attempt_began(tx);
    retry::attempt_began(tx);
    sanitizers::attempts::began(tx);
    let is_retry = tx.counters.retries.get() != 0;
    tx.attempt.keeps_reads.set(is_retry || tx.sched.wants_reads() || tx.probe.wants_reads());
}

/// Whether the coming attempt may run in hardware.
pub(super) fn allows_hardware(tx: &Tx) -> bool {
    tx.counters.retries.get() == 0 && !tx.attempt.is_irrevocable()
}

fn ending(tx: &Tx, method: Method) -> Ending<'_> {
    Ending {
        block: tx.block(),
        commits: tx.counters.commits.get(),
        // SAFETY: a policy makes no transactional access.
        reads: unsafe { tx.reads(method) }.unwrap_or_default(),
        writes: &tx.attempt.writes,
    }
}

#[inline(never)]
pub(super) fn precommit(tx: &'static Tx) -> Outcome<()> {
    callbacks::run(Event::Precommit);
    if !tx.is_active() || tx.is_isolated_by(Isolation::Hardware) {
        return Ok(());
    }
    sanitizers::attempts::ends(tx);
    if !tx.attempt.is_irrevocable() {
        tx.sched.precommit(ending(tx, dispatch::method(tx)));
    }
    tx.contender().place.await_turn(&tx.contender().status)
}

/// The program's own code runs last, as it may start another transaction.
#[inline(never)]
pub(super) fn committed(tx: &'static Tx, method: Method) {
    irrevocable::release(tx, method);
    reporting::committed(tx, method);
    tx.sched.committed(ending(tx, method));
    reporting::time_commit(tx);
    ended(tx);
    ending::committed(tx, method);
}

/// The attempt's locks are released, and its logs are intact.
pub(super) fn aborted(tx: &'static Tx, method: Method, abort: &Abort) {
    sanitizers::attempts::aborted(tx);
    reporting::aborted(tx, method, abort);
    tx.contender().aborted(tx.member(), abort);
    tx.sched.aborted(ending(tx, method), abort);
}

/// The transaction has ended without a commit.
pub(super) fn given_up(tx: &'static Tx) {
    tx.probe.given_up();
    tx.sched.transaction_ended();
    ended(tx);
}

fn ended(tx: &Tx) {
    retry::transaction_ended(tx);
    tx.contender().transaction_ended(tx.member());
    tx.counters.retries.set(0);
    tx.attempt.may_extend.set(true);
    tx.attempt.keeps_reads.set(false);
    let observes_all = sanitizers::attempts::transaction_ended(tx)
        || callbacks::wants_every_transaction()
        || order::is_enabled()
        || preemption::is_restricted()
        || tx.contender().wants_token();
    let next = tx.sched.next_due().min(tx.next_review.get());
    tx.next_observed.set(reporting::next_observed(tx, if observes_all { 0 } else { next }));
    fork::step_back();
}
