//! Privatisation safety: after a commit, the program may use without barriers whatever it has made
//! unreachable. So a writer waits for every attempt that was running at its commit, since one of
//! those may be doomed and still reading, or still writing back, or still undoing its writes.
//!
//! A transaction that has only read may have learnt that the data is private from a writer whose
//! wait is not over. If there is such a writer, it waits too.
//!
//! None of this uses the clock, which lags behind the commits.

use crate::design::Design;
use crate::runtime::descriptor::Tx;
use crate::runtime::registry;
use crate::sys::sync::{Ordering, fence};

/// What a commit owes to privatisation.
#[derive(Clone, Copy)]
pub(super) enum Duty {
    /// No other attempt is running.
    None,
    /// Waits if a writer is waiting.
    Reader,
    /// Waits.
    Writer,
}

/// Called before the commit of an attempt with this design.
#[inline]
pub(super) fn before_commit(tx: &Tx, design: Design) -> Duty {
    let spec = design.spec();
    if spec.is_alone {
        return Duty::None;
    }
    // The other designs may order a reader before a commit that it has not seen.
    if spec.in_place.is_some() && tx.attempt.writes.is_empty() {
        return Duty::Reader;
    }
    tx.compiled.presence.unsettle();
    Duty::Writer
}

/// Returns once the program may use its private data.
#[inline]
pub(super) fn after_commit(tx: &Tx, duty: Duty) {
    let is_settling = |other: &Tx| other.compiled.presence.is_settling();
    match duty {
        Duty::Reader if registry::others(tx).any(is_settling) => wait_for_running(tx),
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
    registry::others(tx).for_each(|other| other.compiled.presence.outwait());
}
