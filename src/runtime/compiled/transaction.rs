//! Begin, restart, commit and cancel, at the outermost level.

use super::irrevocable::{promote, turn_irrevocable};
use super::state::{Code, Properties};
use super::{nesting, privatisation};
use crate::contention::token::{self, Irrevocability};
use crate::contention::watchers;
use crate::memory::abort::{Abort, Cause, Outcome};
use crate::method::table::algorithms::{SoloInPlace, VisibleReads, Wt};
use crate::method::{Attributes, Isolation, Listed, Method, Spec};
use crate::runtime::actions::Action;
use crate::runtime::descriptor::{Extra, Site, Tx};
use crate::runtime::{
    allocation, begin, commit, dispatch, interfaces, irrevocable, paths, pause, rollback,
};
use crate::sys::fatal;
use crate::sys::stack::Checkpoint;
use crate::threads::{Interface, Pass};

const SOLO: Pass = Method::SoloInPlace.pass(Interface::Compiled);
const VISIBLE_READS: Pass = Method::VisibleReads.pass(Interface::Compiled);
const WRITE_THROUGH: Pass = Method::Wt.pass(Interface::Compiled);

/// Starts an outermost transaction.
#[inline(always)]
pub fn start(tx: &'static Tx, properties: Properties, checkpoint: &Checkpoint) -> Code {
    tx.compiled.open();
    let attributes = Attributes(if properties.is_read_only() { Attributes::READ_ONLY } else { 0 });
    let site = Site { stack: checkpoint.stack, code: checkpoint.code };
    if begin::open(tx, attributes, site)
        && tx.member().pass() == SOLO
        && may_run_plain(tx, properties)
        && begin::quickly(tx, |pass| (pass == SOLO).then(|| promote(tx))).is_some()
    {
        return Code::Uninstrumented;
    }
    start_restartable(tx, properties, checkpoint)
}

/// Whether a solo attempt may run the uninstrumented code.
#[inline(always)]
fn may_run_plain(tx: &Tx, properties: Properties) -> bool {
    properties.may_skip_barriers() && tx.compiled.may_run_plain.get()
}

#[inline(never)]
fn start_restartable(tx: &'static Tx, properties: Properties, checkpoint: &Checkpoint) -> Code {
    tx.compiled.properties.set(properties);
    tx.compiled.checkpoint.set(*checkpoint);
    tx.compiled.in_flight.save();
    tx.compiled.may_cancel.set(properties.may_cancel());
    try_start_quickly(tx, properties).unwrap_or_else(|| start_generally(tx))
}

/// Begins the common attempts, which need no call.
#[inline(always)]
fn try_start_quickly(tx: &Tx, properties: Properties) -> Option<Code> {
    if !tx.is_unobserved() || properties.needs_irrevocability() {
        return None;
    } else if tx.member().pass() == SOLO.in_turn() {
        return begin::in_turn(tx, SOLO.in_turn(), || match may_run_plain(tx, properties) {
            true => {
                promote(tx);
                Code::Uninstrumented
            }
            false => enter::<SoloInPlace>(tx),
        });
    }
    begin::quickly(tx, |pass| match pass {
        VISIBLE_READS => Some(enter::<VisibleReads>(tx)),
        WRITE_THROUGH => Some(enter::<Wt>(tx)),
        SOLO => Some(enter::<SoloInPlace>(tx)),
        _ => None,
    })
}

#[inline(always)]
fn enter<A: Listed>(tx: &Tx) -> Code {
    if !begin::try_enter::<A>(tx) {
        begin::enter(tx, A::METHOD);
    }
    tx.compiled.presence.announce(A::SPEC.isolation);
    Code::Instrumented
}

#[inline(never)]
fn start_generally(tx: &'static Tx) -> Code {
    interfaces::prepare_compiled(tx);
    if tx.compiled.properties.get().needs_irrevocability() && paths::wanted(tx).is_concurrent() {
        // It needs no pass then, and disturbs no running transaction.
        _ = irrevocable::request(tx, true);
    }
    begin::start(tx);
    choose_code(tx).unwrap_or_else(|abort| retry(tx, abort))
}

/// Prepares an attempt that has just begun, and has not touched the program's data.
#[inline(always)]
fn choose_code(tx: &'static Tx) -> Outcome<Code> {
    let properties = tx.compiled.properties.get();
    let is_plain = tx.is_isolated_by(Isolation::Solo) && may_run_plain(tx, properties)
        || tx.is_isolated_by(Isolation::Serial) && properties.may_skip_barriers();
    if properties.needs_irrevocability() || is_plain && !tx.probe.wants_barriers() {
        turn_irrevocable(tx)?;
    }
    if !dispatch::method(tx).spec().isolation.keeps_logs() {
        return Ok(properties.code_when_alone());
    }
    tx.compiled.presence.announce(dispatch::method(tx).spec().isolation);
    Ok(Code::Instrumented)
}

/// Rolls the attempt back and starts another, which runs from the checkpoint.
#[cold]
pub fn retry(tx: &'static Tx, mut abort: Abort) -> Code {
    loop {
        rollback::roll_back(tx, abort, true);
        tx.compiled.in_flight.restore();
        match choose_code(tx) {
            Ok(code) => return code,
            Err(next) => abort = next,
        }
    }
}

/// Commits the commonest transaction: promoted, with no extra work. Otherwise [`commit`] must follow.
#[inline(always)]
pub fn try_commit(tx: &Tx) -> bool {
    let has_work = || tx.has(Extra::Observed) || tx.has(Extra::Logged) || watchers::exist();
    if !tx.compiled.is_promoted.get() || tx.depth.get() != 1 || has_work() {
        return false;
    }
    let has_written = end_promotion(tx);
    tx.member().stop_running();
    commit::close(tx, has_written);
    tx.compiled.mark_closed();
    if tx.has_extras() {
        paths::release(tx);
    }
    true
}

/// Returns whether the attempt has written. Uninstrumented writes leave no trace, so the compiler's
/// word stands for them.
#[inline(always)]
fn end_promotion(tx: &Tx) -> bool {
    tx.compiled.is_promoted.set(false);
    tx.contender().irrevocability.set(Irrevocability::No);
    !tx.attempt.is_read_only()
}

/// Lets a promoted attempt commit as the solo one that it began as.
#[inline(never)]
fn demote(tx: &Tx) {
    tx.counters.updates.add((end_promotion(tx) && tx.attempt.writes.is_empty()).into());
    tx.set_method(Method::SoloInPlace);
    if watchers::exist() {
        // They cannot run before it has ended.
        watchers::wake_all();
    }
}

/// [`commit`], made for one method.
#[inline(always)]
pub fn commit_by<A: Listed>(tx: &'static Tx) -> Outcome<()> {
    if tx.depth.get() != 1 || !A::SPEC.isolation.keeps_logs() {
        return commit(tx);
    }
    commit_outermost(tx, A::METHOD, &A::SPEC, commit::commit_by::<A>)
}

/// Leaves one level of nesting, and commits at the outermost.
#[inline(never)]
pub fn commit(tx: &'static Tx) -> Outcome<()> {
    if tx.depth.get() != 1 {
        nesting::leave(tx);
        return Ok(());
    } else if tx.compiled.is_promoted.get() {
        demote(tx);
    }
    let method = dispatch::method(tx);
    commit_outermost(tx, method, method.spec(), commit::commit)
}

#[inline(always)]
fn commit_outermost(
    tx: &'static Tx,
    method: Method,
    spec: &Spec,
    commit: fn(&'static Tx, usize) -> Outcome<bool>,
) -> Outcome<()> {
    // The actions may use private data, so they are held back until after the wait.
    let has_actions = tx.take(Extra::Logged);
    let duty = privatisation::before_commit(tx, spec);
    commit(tx, tx.site.get().stack).inspect_err(|_| tx.add(Extra::Logged))?;
    tx.compiled.close();
    privatisation::after_commit(tx, duty);
    if has_actions {
        run_actions(tx, method);
    }
    Ok(())
}

#[inline(never)]
fn run_actions(tx: &Tx, method: Method) {
    // `on_commit` runs newest first, so these run oldest first, and before any block is freed.
    while let Some(action) = tx.compiled.commit_actions.pop() {
        tx.actions.on_commit.push(action);
    }
    allocation::committed(tx, method);
}

/// Adds one of the program's actions, to run after the commit.
pub fn after_commit(tx: &Tx, action: Action) {
    let log =
        if tx.compiled.is_open() { &tx.compiled.commit_actions } else { &tx.actions.on_commit };
    allocation::defer(tx, log, action);
}

/// Cancels the outermost transaction, and returns where the program carries on.
pub fn cancel(tx: &'static Tx) -> Checkpoint {
    if !tx.compiled.may_cancel.get() {
        fatal!("the outermost transaction cannot be cancelled: it is irrevocable, or not atomic");
    }
    let checkpoint = tx.compiled.checkpoint.get();
    let is_serial = tx.is_isolated_by(Isolation::Serial);
    if is_serial {
        tx.contender().irrevocability.set(Irrevocability::No);
    }
    rollback::roll_back(tx, Abort::new(Cause::Explicit), false);
    tx.compiled.in_flight.restore();
    if is_serial {
        pause::end();
        token::give_back();
    }
    tx.set_ended(false);
    checkpoint
}
