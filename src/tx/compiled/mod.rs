//! The transactions that `gcc -fgnu-tm` compiles. They must behave as if each held one global lock,
//! which sets them apart from those of `stm_start`:
//!
//! - None can be waiting for another to commit, so a solo one is never revoked. If it has no
//!   cancel, it runs the compiler's uninstrumented code.
//! - The commit waits until no older transaction can touch what it has made private.
//! - A nested one can be cancelled on its own.
//! - Pure functions and the C++ runtime read memory without barriers, so `STM_DESIGN=auto` writes
//!   in place, and the first of these transactions rules the NOrec path out.
//!
//! Either kind may be nested in the other. The outermost decides where a restart goes.

pub mod access;
pub mod clones;
mod in_flight;
pub mod nesting;
mod privatisation;
mod state;

pub use state::{Code, Properties, State};

use super::actions::{self, Action};
use super::irrevocable::{self, Irrevocability};
use super::lifecycle::config;
use super::{Attributes, Extra, Mode, Site, Tx, begin, commit, paths, rollback};
use crate::config::Design;
use crate::design::abort::{Abort, Cause, Outcome};
use crate::design::norec;
use crate::sys::fatal;
use crate::sys::stack::Checkpoint;

/// Starts an outermost transaction.
#[inline(always)]
pub fn start(tx: &'static Tx, properties: Properties, checkpoint: &Checkpoint) -> Code {
    tx.compiled.open();
    let attributes = Attributes(if properties.is_read_only() { Attributes::READ_ONLY } else { 0 });
    let site = Site { stack: checkpoint.stack, code: checkpoint.code };
    let has_started = begin::try_start(tx, attributes, site);
    if has_started && tx.mode.get() == Mode::Solo && properties.may_skip_barriers() {
        promote(tx);
        return Code::Uninstrumented;
    }
    start_restartable(tx, properties, checkpoint, has_started)
}

#[inline(never)]
fn start_restartable(
    tx: &'static Tx,
    properties: Properties,
    checkpoint: &Checkpoint,
    has_started: bool,
) -> Code {
    tx.compiled.properties.set(properties);
    tx.compiled.checkpoint.set(*checkpoint);
    tx.compiled.in_flight.save();
    tx.compiled.may_cancel.set(properties.may_cancel());
    if !has_started {
        begin::start(tx);
    }
    choose_code(tx).unwrap_or_else(|abort| retry(tx, abort))
}

/// Prepares an attempt that has just begun, and has not touched the program's data.
#[inline(always)]
fn choose_code(tx: &'static Tx) -> Outcome<Code> {
    if tx.mode.get().is_norec() {
        norec::rest_until(u64::MAX);
        return Err(Abort::new(Cause::Irrevocable));
    }
    let properties = tx.compiled.properties.get();
    let is_alone = matches!(tx.mode.get(), Mode::Solo | Mode::Serial);
    if properties.needs_irrevocability() || is_alone && properties.may_skip_barriers() {
        turn_irrevocable(tx)?;
    }
    match tx.mode.get() {
        Mode::Serial | Mode::Hardware => return Ok(properties.code_when_alone()),
        // The two designs begin alike, and share their locks.
        Mode::Etl if config().design == Design::Auto => tx.mode.set(Mode::WriteThrough),
        _ => {}
    }
    privatisation::announce(tx);
    Ok(Code::Instrumented)
}

/// Rolls the attempt back and starts another, which runs from [`State::checkpoint`].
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

/// Makes a solo attempt serial and irrevocable. Its pass already keeps every other transaction out,
/// so it needs neither the token nor a pause.
#[inline(always)]
fn promote(tx: &Tx) {
    tx.mode.set(Mode::Serial);
    tx.irrevocability.set(Irrevocability::Granted);
    tx.compiled.is_promoted.set(true);
}

/// Lets the transaction do what cannot be undone.
pub fn turn_irrevocable(tx: &'static Tx) -> Outcome<()> {
    if tx.mode.get() == Mode::Solo && tx.compiled.is_open() {
        promote(tx);
    } else {
        turn_serial(tx)?;
    }
    tx.compiled.may_cancel.set(false);
    tx.compiled.presence.withdraw();
    Ok(())
}

/// Stops every other transaction. This one can still be cancelled.
fn turn_serial(tx: &'static Tx) -> Outcome<()> {
    if tx.is_active() && tx.mode.get() != Mode::Serial {
        if tx.is_irrevocable() {
            fatal!("a -fgnu-tm transaction cannot turn serial after stm_set_irrevocable(0)");
        }
        irrevocable::request(tx, true)?;
        // Earlier committers may still be waiting, and this one may now block on them.
        tx.compiled.presence.withdraw();
    }
    Ok(())
}

/// Makes sure that memory holds what the transaction has written, and the write set an undo log.
pub fn write_in_place(tx: &'static Tx) -> Outcome<()> {
    // A read-only attempt restarts at its first write.
    if access::writes_in_place(tx) || tx.mode.get() == Mode::EtlReadOnly {
        return Ok(());
    }
    turn_serial(tx)
}

/// Whether nothing that the transaction does from now on can be undone.
pub fn is_irrevocable(tx: &Tx) -> bool {
    tx.mode.get() == Mode::Serial && !tx.compiled.needs_undo_log()
}

/// Commits the commonest transaction: promoted, with no extra work. Otherwise [`commit`] must follow.
#[inline(always)]
pub fn try_commit(tx: &Tx) -> bool {
    if tx.depth.get() != 1 || !tx.compiled.is_promoted.get() {
        return false;
    }
    tx.compiled.is_promoted.set(false);
    tx.mode.set(Mode::Solo);
    tx.irrevocability.set(Irrevocability::No);
    // Uninstrumented writes leave no trace, so the compiler's word stands for them.
    let has_written = !tx.attributes.get().has(Attributes::READ_ONLY) && tx.writes.is_empty();
    tx.counters.updates.add(has_written.into());
    let has_committed = commit::try_commit(tx);
    if has_committed {
        tx.compiled.mark_closed();
    }
    has_committed
}

/// Leaves one level of nesting, and commits at the outermost.
#[inline]
pub fn commit(tx: &'static Tx) -> Outcome<()> {
    if tx.depth.get() != 1 {
        nesting::leave(tx);
        return Ok(());
    }
    let mode = tx.mode.get();
    // The actions may use private data, so they are held back until after the wait.
    let has_actions = tx.take(Extra::Logged);
    let duty = privatisation::before_commit(tx);
    if !commit::try_commit(tx) {
        commit::commit(tx, tx.site.get().stack).inspect_err(|_| tx.add(Extra::Logged))?;
    }
    tx.compiled.close();
    privatisation::after_commit(tx, duty);
    if has_actions {
        // `on_commit` runs newest first, so these run oldest first, and before any block is freed.
        while let Some(action) = tx.compiled.commit_actions.pop() {
            tx.on_commit.push(action);
        }
        actions::committed(tx, mode);
    }
    Ok(())
}

/// Adds one of the program's actions, to run after the commit.
pub fn after_commit(tx: &Tx, action: Action) {
    let log = if tx.compiled.is_open() { &tx.compiled.commit_actions } else { &tx.on_commit };
    actions::defer(tx, log, action);
}

/// Cancels the outermost transaction, and returns where the program carries on.
pub fn cancel(tx: &'static Tx) -> Checkpoint {
    if !tx.compiled.may_cancel.get() {
        fatal!("the outermost transaction cannot be cancelled: it is irrevocable, or not atomic");
    }
    let checkpoint = tx.compiled.checkpoint.get();
    let is_serial = tx.mode.get() == Mode::Serial;
    if is_serial {
        tx.irrevocability.set(Irrevocability::No);
    }
    rollback::roll_back(tx, Abort::new(Cause::Explicit), false);
    tx.compiled.in_flight.restore();
    if is_serial {
        irrevocable::give_token_back();
        paths::resume();
    }
    tx.mode.set(Mode::Idle);
    checkpoint
}

/// The child of a `fork` gives a serial transaction the token and a pause, so a promoted one must
/// end as any serial one does.
pub(super) fn reset_after_fork(survivor: &Tx) {
    if survivor.compiled.is_promoted.take() {
        survivor.add(Extra::Observed);
    }
}
