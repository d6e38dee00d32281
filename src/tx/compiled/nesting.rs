//! Closed nesting. A nested transaction is part of its parent, and one that may cancel also leaves
//! a savepoint. Cancelling undoes the logs as far back as that, and keeps the reads and the locks.

use super::{Code, Properties};
use crate::design::abort::Outcome;
use crate::design::write_set::Write;
use crate::design::{revoked, solo};
use crate::sys::fatal;
use crate::sys::stack::{Checkpoint, DeadFrames};
use crate::tx::{Mode, Tx, actions, locals};

/// The state at the start of a nested transaction. The counts are the lengths of the logs.
#[derive(Clone, Copy)]
pub(super) struct Savepoint {
    checkpoint: Checkpoint,
    depth: u32,
    pub outer_id: u64,
    writes: usize,
    locals: usize,
    on_abort: usize,
    on_commit: usize,
    commit_actions: usize,
}

/// Starts a nested transaction.
pub fn enter(tx: &'static Tx, properties: Properties, checkpoint: &Checkpoint) -> Outcome<Code> {
    let state = &tx.compiled;
    if properties.needs_irrevocability() {
        super::turn_irrevocable(tx)?;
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
            writes: tx.writes.len(),
            locals: tx.locals.len(),
            on_abort: tx.on_abort.len(),
            on_commit: tx.on_commit.len(),
            commit_actions: state.commit_actions.len(),
        });
    }
    let is_plain = super::is_irrevocable(tx) || tx.mode.get() == Mode::Hardware;
    Ok(if is_plain { properties.code_when_alone() } else { Code::Instrumented })
}

/// Whether the innermost transaction has a savepoint.
fn is_at_savepoint(tx: &Tx) -> bool {
    let savepoints = &tx.compiled.savepoints;
    savepoints.len().checked_sub(1).is_some_and(|last| savepoints.get(last).depth == tx.depth.get())
}

/// Merges a nested transaction into its parent.
pub(super) fn leave(tx: &Tx) {
    match tx.mode.get() {
        Mode::Idle => fatal!("_ITM_commitTransaction outside a transaction"),
        // An enclosing `stm_start` has been aborted without a retry.
        Mode::Aborted => return,
        _ => {}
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
    super::write_in_place(tx)?;
    let state = &tx.compiled;
    let savepoint = state.savepoints.get(state.savepoints.len() - 1);
    let dead = DeadFrames::below(savepoint.checkpoint.stack);
    solo::undo(tx, savepoint.writes, dead);
    forget_writes(tx, savepoint.writes);
    locals::restore(tx, savepoint.locals, dead);
    actions::undo(tx, savepoint.on_abort);
    tx.on_commit.truncate(savepoint.on_commit);
    state.commit_actions.truncate(savepoint.commit_actions);
    leave(tx);
    Ok(savepoint.checkpoint)
}

/// Keeps a later undo from writing to these words, which may be about to be freed.
fn forget_writes(tx: &Tx, first: usize) {
    let keep_only_locks = || {
        for entry in first..tx.writes.len() {
            tx.writes.set(entry, Write { mask: 0, ..tx.writes.get(entry) });
        }
    };
    match tx.mode.get() {
        Mode::Serial => tx.writes.truncate(first),
        Mode::Solo if tx.compiled.is_open() => tx.writes.truncate(first),
        Mode::Solo => revoked::without_revocation(keep_only_locks),
        _ => keep_only_locks(),
    }
}
