//! Committing.

use super::{Extra, Mode, Tx, actions, observe, turns};
use crate::design::abort::Outcome;
use crate::design::norec::Norec;
use crate::design::solo::{self, Solo};
use crate::design::wb_etl::WbEtl;
use crate::design::{Design, hardware};
use crate::sys::fatal;
use crate::sys::hint::rarely;
use crate::sys::stack::DeadFrames;

/// Commits a solo transaction, or one that has only read, if it has no extra work. Otherwise
/// [`commit`] must follow.
#[inline(always)]
pub fn try_commit(tx: &Tx) -> bool {
    if tx.depth.get() != 1 || tx.has_extras() {
        rarely();
        return false;
    }
    if tx.mode.get() == Mode::Solo {
        if !solo::try_finish(tx) {
            rarely();
            return false;
        }
        close(tx);
        return true;
    }
    rarely();
    let is_inlined = matches!(tx.mode.get(), Mode::Norec | Mode::Etl | Mode::EtlReadOnly);
    let has_only_read = is_inlined && tx.writes.is_empty();
    if has_only_read {
        tx.stop_running();
        close(tx);
    }
    has_only_read
}

/// Leaves one level of nesting, and commits at the outermost. Returns false for a transaction that
/// was already aborted without a retry. `stack` is the caller's stack pointer.
#[inline(always)]
pub fn commit(tx: &'static Tx, stack: usize) -> Outcome<bool> {
    if !tx.is_active() {
        return match tx.mode.get() {
            Mode::Aborted => Ok(false),
            _ => fatal!("stm_commit outside a transaction"),
        };
    }
    if tx.depth.get() > 1 {
        tx.depth.set(tx.depth.get() - 1);
        return Ok(true);
    }
    if tx.has(Extra::Observed) {
        observe::precommit(tx)?;
        if !tx.is_active() {
            return Ok(false);
        }
    }
    let dead = DeadFrames::below(stack);
    match tx.mode.get() {
        Mode::Solo => Solo.commit(tx, dead)?,
        Mode::NorecWriting => Norec.commit(tx, dead)?,
        Mode::Etl => WbEtl.commit(tx, dead)?,
        _ => commit_by_design(tx, dead)?,
    }
    tx.stop_running();
    let mode = tx.mode.get();
    close(tx);
    if tx.has_extras() {
        release_path(tx);
        if tx.take(Extra::Observed) {
            observe::committed(tx, mode);
        } else if tx.take(Extra::Logged) {
            actions::committed(tx, mode);
        }
    }
    Ok(true)
}

/// Out of line, or the choice among the three common modes would become an indirect jump.
#[inline(never)]
fn commit_by_design(tx: &Tx, dead: DeadFrames) -> Outcome<()> {
    tx.design().commit(tx, dead)
}

#[inline(always)]
fn close(tx: &Tx) {
    tx.depth.set(0);
    tx.mode.set(Mode::Idle);
    tx.counters.commits.add(1);
    tx.counters.updates.add((!tx.writes.is_empty()).into());
}

/// Gives back what an attempt held to keep other paths out.
#[inline(always)]
pub(super) fn release_path(tx: &Tx) {
    if tx.take(Extra::Turn) {
        turns::release();
    }
    if tx.take(Extra::Fallback) {
        hardware::end_fallback();
    }
}
