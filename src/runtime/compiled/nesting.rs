//! Closed nesting. A nested transaction is part of its parent, and one that may cancel also leaves
//! a savepoint. Cancelling undoes the logs as far back as that, and keeps the reads and the locks.

use super::irrevocable::{empty_serial_buffer, is_irrevocable, turn_irrevocable, write_in_place};
use super::state::{Code, Properties, Savepoint};
use crate::memory::abort::Outcome;
use crate::memory::write_log::{self, Write};
use crate::method::{Isolation, revocation};
use crate::runtime::descriptor::Tx;
use crate::runtime::{allocation, dispatch};
use crate::sys::fatal;
use crate::sys::stack::{Checkpoint, DeadFrames};

/// Starts a nested transaction.
pub fn enter(tx: &'static Tx, properties: Properties, checkpoint: &Checkpoint) -> Outcome<Code> {
    let state = &tx.compiled;
    empty_serial_buffer(tx, checkpoint.stack);
    if properties.needs_irrevocability() {
        turn_irrevocable(tx)?;
    }
    if !state.is_open() && tx.depth.get() == 1 {
        state.id.set(0);
    }
    tx.depth.set(tx.depth.get() + 1);
    if properties.may_cancel() {
        state.savepoints.push(Savepoint {
            checkpoint: *checkpoint,
            depth: tx.depth.get(),
            outer_id: state.id.take(),
            writes: tx.attempt.writes.len(),
            locals: tx.locals.count(),
            on_abort: tx.actions.on_abort.len(),
            on_commit: tx.actions.on_commit.len(),
            commit_actions: state.commit_actions.len(),
        });
    }
    let is_plain = is_irrevocable(tx) || tx.is_isolated_by(Isolation::Hardware);
    Ok(if is_plain { properties.code_when_alone() } else { Code::Instrumented })
}

/// Whether the innermost transaction has a savepoint.
fn is_at_savepoint(tx: &Tx) -> bool {
    let savepoints = &tx.compiled.savepoints;
    savepoints.len().checked_sub(1).is_some_and(|last| savepoints.get(last).depth == tx.depth.get())
}

/// Merges a nested transaction into its parent.
pub(super) fn leave(tx: &Tx) {
    if tx.is_aborted() && tx.depth.get() <= 1 {
        // An enclosing `stm_start` has been aborted without a retry.
        return;
    } else if !tx.is_active() && !tx.is_aborted() {
        fatal!("_ITM_commitTransaction outside a transaction");
    }
    if is_at_savepoint(tx) {
        tx.compiled.savepoints.pop().inspect(|savepoint| tx.compiled.id.set(savepoint.outer_id));
    }
    tx.depth.set(tx.depth.get() - 1);
}

/// Cancels the innermost transaction, which is nested, and returns where the program carries on.
pub fn cancel(tx: &'static Tx) -> Outcome<Checkpoint> {
    if !is_at_savepoint(tx) {
        fatal!("a transaction that was compiled without a cancel has been cancelled");
    }
    write_in_place(tx)?;
    let state = &tx.compiled;
    let savepoint = state.savepoints.get(state.savepoints.len() - 1);
    let dead = DeadFrames::below(savepoint.checkpoint.stack);
    write_log::undo(&tx.attempt.writes, savepoint.writes, dead);
    forget_writes(tx, savepoint.writes);
    tx.locals.restore(savepoint.locals, dead);
    allocation::undo(tx, dispatch::method(tx), savepoint.on_abort);
    tx.actions.on_commit.truncate(savepoint.on_commit);
    state.commit_actions.truncate(savepoint.commit_actions);
    leave(tx);
    Ok(savepoint.checkpoint)
}

/// Keeps a later undo from writing to these words, which may be about to be freed.
fn forget_writes(tx: &Tx, first: usize) {
    let keep_only_locks = || {
        for entry in first..tx.attempt.writes.len() {
            tx.attempt.writes.set(entry, Write { mask: 0, ..tx.attempt.writes.get(entry) });
        }
    };
    match dispatch::method(tx).spec().isolation {
        Isolation::Serial => tx.attempt.writes.truncate(first),
        Isolation::Solo if tx.compiled.is_open() => tx.attempt.writes.truncate(first),
        Isolation::Solo => revocation::excluded(keep_only_locks),
        _ => keep_only_locks(),
    }
}
