//! Starting a transaction, and each attempt at it. `docs/architecture.md` has the state diagram.
//!
//! A transaction is first [`open`]ed. Most then begin [`quickly`], with [`try_enter`]. The others
//! [`start`], and each of their attempts, like each retry, goes through `attempt`: it calls
//! `try_attempt`, and [`admit`] whenever the thread has no pass.

use policies::{Path, Totals};

use super::descriptor::{Extra, Site, Tx};
use super::{irrevocable, observe, paths, pause, reporting, selection, turns};
use crate::contention::rescue;
use crate::method::{Attributes, Isolation, Listed, Method, hardware};
use crate::sys::barrier;
use crate::sys::checking::{Bug, Step, has_bug, step};
use crate::threads::{Interface, Pass};

/// The one way in which a thread comes to use shared data: it announces that it is running, and then
/// shows its pass to `enter`. If that declines, the thread retreats.
///
/// `barrier` orders the announcement before the look at the pass. It pairs with the heavy barrier
/// between a withdrawal and a look at who is running.
#[inline(always)]
pub fn handshake<T>(tx: &Tx, barrier: fn(), enter: impl FnOnce(Pass) -> Option<T>) -> Option<T> {
    tx.attempt.writes.clear();
    let early = has_bug(Bug::EarlyLook).then(|| tx.member().pass());
    tx.member().start_running();
    barrier();
    let entered = enter(early.unwrap_or_else(|| tx.member().pass()));
    if entered.is_none() {
        tx.member().stop_running();
    }
    entered
}

/// The same where `enter` accepts no fenced pass.
#[inline(always)]
pub fn quickly<T>(tx: &Tx, enter: impl FnOnce(Pass) -> Option<T>) -> Option<T> {
    handshake(tx, barrier::light, enter)
}

/// The same for a thread that had this pass, of any kind, a moment ago.
#[inline]
pub(super) fn with_pass<T>(tx: &Tx, pass: Pass, enter: impl FnOnce() -> T) -> Option<T> {
    if !pass.is_fenced() && !pass.needs_turn() {
        return quickly(tx, |seen| (seen == pass).then(enter));
    }
    let barrier = if has_bug(Bug::UnfencedPass) { barrier::light } else { barrier::full };
    // The pause first: it may have withdrawn the pass before it ended.
    handshake(tx, barrier, |_| (!pause::is_in_force() && tx.member().pass() == pass).then(enter))
}

/// The same for a thread that has this pass for the turns path, if the turn is free.
#[inline(always)]
pub fn in_turn<T>(tx: &Tx, pass: Pass, enter: impl FnOnce() -> T) -> Option<T> {
    if !turns::try_take(tx.id()) {
        return None;
    }
    step(Step::TurnTaken);
    let enter = || {
        tx.add(Extra::Turn);
        enter()
    };
    quickly(tx, |seen| (seen == pass).then(enter)).ok_or_else(turns::release).ok()
}

/// Opens an outermost transaction. Returns whether it may begin [`quickly`]. Otherwise, or if that
/// fails, [`start`] must follow.
#[inline(always)]
pub fn open(tx: &Tx, attributes: Attributes, site: Site) -> bool {
    tx.depth.set(1);
    tx.attempt.attributes.set(attributes);
    tx.site.set(site);
    tx.is_unobserved()
}

/// Begins an announced attempt with a method, if that takes no call. Otherwise [`enter`] must follow.
#[inline(always)]
pub fn try_enter<A: Listed>(tx: &Tx) -> bool {
    if A::SPEC.isolation == Isolation::Hardware || A::USES_MARKS && tx.attempt.marks.is_spent() {
        return false;
    }
    tx.set_method(A::METHOD);
    A::begin(&tx.attempt);
    true
}

/// Begins an announced attempt with the method that its pass named.
pub fn enter(tx: &Tx, mut method: Method) {
    if tx.attempt.marks.is_spent() {
        tx.attempt.marks.wipe();
    }
    if method.spec().isolation == Isolation::Hardware
        && !(observe::allows_hardware(tx) && hardware::try_begin(&tx.attempt))
    {
        hardware::begin_fallback();
        tx.add(Extra::Fallback);
        method = selection::method_for(Path::Software, tx.interface());
    }
    tx.set_method(method);
    (method.spec().begin)(&tx.attempt);
}

/// Finishes starting a transaction that has been opened.
#[inline]
pub fn start(tx: &'static Tx) {
    if !tx.is_unobserved() && reporting::start(tx) {
        start_observed(tx)
    } else {
        start_unobserved(tx)
    }
}

/// The same for one that nobody has asked to observe. It is observed if it needs a pass.
#[inline]
pub fn start_unobserved(tx: &'static Tx) {
    if !try_attempt(tx) {
        start_observed(tx);
    }
}

#[inline(never)]
fn start_observed(tx: &'static Tx) {
    observe::starting(tx);
    attempt(tx);
    observe::started();
}

/// Starts an attempt of an observed transaction, after whatever waiting that takes.
pub(super) fn attempt(tx: &'static Tx) {
    observe::before_attempt(tx);
    if !irrevocable::prepare_attempt(tx) {
        let mut pauses = pause::Waits::default();
        while !try_attempt(tx) {
            if !pauses.outwait() {
                // Pauses must not wait while it queues.
                tx.sched.is_gated().then(|| pauses.stand_aside());
                admit(tx, tx.interface());
            }
        }
    }
    observe::attempt_began(tx);
}

/// Waits until the thread may have a pass, and asks for one. It may have none afterwards.
pub fn admit(tx: &'static Tx, interface: Interface) {
    paths::surrender(tx);
    tx.member().request_pass();
    if !tx.contender().is_urgent() {
        rescue::give_way();
        // A thread that polls by aborting itself must not pay for that.
        tx.sched.admit(Totals { aborts: tx.counters.conflicts.get(), ..tx.counters.progress() });
    }
    if paths::grant(tx, interface) {
        tx.sched.admitted();
    }
}

/// Begins an attempt with the method that the thread's pass names. Fails if it has none.
#[inline]
fn try_attempt(tx: &Tx) -> bool {
    let pass = tx.member().pass();
    let Some(method) = Method::named_by(pass, tx.interface()) else { return false };
    if pass.needs_turn() && method.spec().isolation != Isolation::Solo {
        tx.sched.enter_counter();
        tx.add(Extra::Counted);
    } else if pass.needs_turn() && !take_turn(tx, pass) {
        return false;
    }
    with_pass(tx, pass, || enter(tx, method)).ok_or_else(|| paths::release(tx)).is_ok()
}

/// Fails if the thread's pass is withdrawn first.
#[inline]
fn take_turn(tx: &Tx, pass: Pass) -> bool {
    let give_up = || {
        paths::cool_down();
        tx.member().withdraw_pass();
        false
    };
    let is_taken =
        turns::try_take(tx.id()) || turns::wait_for(tx.member(), pass).unwrap_or_else(give_up);
    if is_taken {
        step(Step::TurnTaken);
        tx.add(Extra::Turn);
    }
    is_taken
}
