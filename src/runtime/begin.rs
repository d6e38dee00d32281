//! Starting a transaction, and each attempt at it.

use policies::Path;

use super::descriptor::{Extra, Site, Tx};
use super::{irrevocable, observe, paths, reporting, turns};
use crate::contention::rescue;
use crate::design::table::algorithms::{Solo, SoloInPlace};
use crate::design::{Attributes, Design, Listed, hardware};
use crate::sys::barrier;
use crate::sys::checking::{Step, step};
use crate::threads::Pass;

/// Opens an outermost transaction. Returns whether [`announce`] may follow; otherwise [`start`] must.
#[inline(always)]
pub fn open(tx: &Tx, attributes: Attributes, site: Site) -> bool {
    tx.depth.set(1);
    tx.attempt.attributes.set(attributes);
    tx.site.set(site);
    tx.is_unobserved()
}

/// Starts the thread running, and returns its pass. Unless [`try_enter`] then succeeds, [`retreat`]
/// must follow.
#[inline(always)]
pub fn announce(tx: &Tx) -> Pass {
    tx.attempt.writes.clear();
    tx.member().start_running();
    // Without a heavy barrier to pair with, every transaction is observed and never gets here.
    barrier::light();
    tx.member().pass()
}

/// Takes an announcement back.
#[inline(always)]
pub fn retreat(tx: &Tx) {
    tx.member().stop_running();
}

/// Begins an announced attempt with the design that the pass names, if that takes no call.
#[inline(always)]
pub fn try_enter<A: Listed>(tx: &Tx) -> bool {
    if A::SPEC.path == Path::Hardware || A::USES_MARKS && tx.attempt.marks.is_spent() {
        return false;
    }
    tx.set_design(A::DESIGN);
    A::begin(&tx.attempt);
    true
}

/// Those steps together: begins an unobserved attempt with `A`, if the thread still has this pass.
#[inline(always)]
pub fn try_start<A: Listed>(tx: &Tx, pass: Pass) -> bool {
    let has_entered = announce(tx) == pass && try_enter::<A>(tx);
    if !has_entered {
        retreat(tx);
    }
    has_entered
}

/// Begins an unobserved attempt on the turns path, if the turn is free.
#[inline(always)]
pub fn try_start_in_turn(tx: &Tx) -> bool {
    const BUFFERED: Pass = Pass(Design::Solo as u8 | turns::IN_TURN);
    const IN_PLACE: Pass = Pass(Design::SoloInPlace as u8 | turns::IN_TURN);
    let pass = tx.member().pass();
    if !matches!(pass, BUFFERED | IN_PLACE) || !turns::try_take(tx.id()) {
        return false;
    }
    step(Step::TurnTaken);
    let has_entered = match pass {
        BUFFERED => try_start::<Solo>(tx, pass),
        _ => try_start::<SoloInPlace>(tx, pass),
    };
    if has_entered {
        tx.add(Extra::Turn);
    } else {
        turns::release();
    }
    has_entered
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
    if !enter(tx) {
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
        while !enter(tx) {
            admit(tx);
        }
    }
    observe::attempt_began(tx);
}

/// Waits until the thread may have a pass, and gets one. It may be withdrawn again at once.
pub fn admit(tx: &'static Tx) {
    paths::surrender(tx);
    loop {
        tx.member().request_pass();
        if !tx.contender().is_urgent() {
            rescue::give_way();
            tx.sched.admit();
        }
        if paths::grant(tx) {
            return tx.sched.admitted();
        }
    }
}

/// Begins an attempt with the design that the thread's pass names. Fails if it has none.
#[inline]
fn enter(tx: &Tx) -> bool {
    let pass = tx.member().pass();
    let Some(mut design) = Design::numbered(pass.0 & !turns::IN_TURN) else { return false };
    if tx.attempt.marks.is_spent() {
        tx.attempt.marks.wipe();
    }
    if pass.0 & turns::IN_TURN != 0 && !take_turn(tx, pass) {
        return false;
    }
    tx.attempt.writes.clear();
    tx.member().start_running();
    barrier::light_or_full();
    if tx.member().pass() != pass {
        retreat(tx);
        paths::release(tx);
        return false;
    }
    if design == Design::Hardware
        && !(observe::allows_hardware(tx) && hardware::try_begin(&tx.attempt))
    {
        hardware::begin_fallback();
        tx.add(Extra::Fallback);
        design = Design::WbEtl;
    }
    tx.set_design(design);
    (design.spec().begin)(&tx.attempt);
    true
}

/// Fails if the thread's pass is withdrawn first.
#[inline]
fn take_turn(tx: &Tx, pass: Pass) -> bool {
    let give_up = || {
        paths::avoid_exclusive_paths();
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
