//! Privatisation safety on the lock table: after a commit, the program may use without barriers whatever it has made
//! unreachable. So a writer waits for every attempt that was running at its commit, since one of
//! those may be doomed and still reading, or still writing back, or still undoing its writes.
//!
//! A transaction that has only read may have learnt that the data is private from a writer whose
//! wait is not over. If there is such a writer, it waits too.
//!
//! None of this uses the clock, which lags behind the commits.

use super::presence::{self, Presence};
use crate::method::{Spec, Writes};
use crate::runtime::descriptor::Tx;
use crate::sys::checking::{Bug, has_bug};
use crate::sys::sync::{Ordering, fence};
use crate::threads::{Member, roster};

/// What a commit owes to privatisation.
#[derive(Clone, Copy)]
pub enum Duty {
    /// No other attempt can be using its data.
    None,
    /// Waits if a writer is waiting.
    Reader,
    /// Waits.
    Writer,
}

/// Called before the commit of an attempt with this method.
#[inline(always)]
pub fn before_commit(tx: &Tx, spec: &Spec) -> Duty {
    if !spec.isolation.has_invisible_readers() {
        return Duty::None;
    }
    // Some methods that buffer may order a reader before a commit that it has not seen.
    if spec.writes == Writes::InPlace && tx.attempt.writes.is_empty() {
        return Duty::Reader;
    }
    tx.compiled.presence.unsettle();
    Duty::Writer
}

/// Returns once the program may use its private data.
#[inline(always)]
pub(super) fn after_commit(tx: &Tx, duty: Duty) {
    match duty {
        Duty::Reader
            if others(tx).any(|(_, other)| other.is_settling()) && !has_bug(Bug::HastyReader) =>
        {
            wait_for_running(tx)
        }
        Duty::None | Duty::Reader => {}
        Duty::Writer => {
            wait_for_running(tx);
            tx.compiled.presence.settle();
        }
    }
}

#[inline(never)]
fn wait_for_running(tx: &Tx) {
    // Orders the commit, and those that it has seen, before the look at the others; see `Presence::announce`.
    fence(Ordering::SeqCst);
    others(tx)
        .filter(|_| !has_bug(Bug::SkippedWait))
        .for_each(|(member, other)| other.outwait(member));
}

fn others(tx: &Tx) -> impl Iterator<Item = (&'static Member, &'static Presence)> {
    roster::others(tx.member()).filter_map(|other| Some((other, presence::of(other.id)?)))
}
