//! Privatisation safety: after a commit, the program may use without barriers whatever it has made
//! unreachable. So a writer waits for every attempt that was running at its commit, since one of
//! those may be doomed and still reading, or still writing back, or still undoing its writes.
//!
//! A transaction that has only read may have learnt that the data is private from a writer whose
//! wait is not over. If there is such a writer, it waits too.
//!
//! None of this uses the clock, which lags behind the commits.

use std::cell::Cell;

use crossbeam_utils::CachePadded;

use crate::sys::sync::{AtomicBool, AtomicU64, Ordering, fence};
use crate::sys::wait;
use crate::tx::{Mode, Tx, registry};

const ABSENT: u64 = 0;

/// What a thread shows to committers. Readers change only the first line, and watch only the second.
pub(super) struct Presence {
    /// The number of the running attempt, or [`ABSENT`].
    attempt: CachePadded<AtomicU64>,
    /// Set from before a writer's commit until after its wait.
    is_settling: CachePadded<AtomicBool>,
    attempts: Cell<u64>,
}

impl Presence {
    pub const fn new() -> Presence {
        Presence {
            attempt: CachePadded::new(AtomicU64::new(ABSENT)),
            is_settling: CachePadded::new(AtomicBool::new(false)),
            attempts: Cell::new(0),
        }
    }

    /// The release orders the attempt's accesses before a waiter's private ones.
    #[inline]
    pub fn withdraw(&self) {
        self.attempt.store(ABSENT, Ordering::Release);
    }

    /// The release passes on what the wait has acquired, to a reader that skips its own.
    #[inline]
    pub fn settle(&self) {
        self.is_settling.store(false, Ordering::Release);
    }
}

/// Shows the attempt to committers, before its first access.
#[inline]
pub(super) fn announce(tx: &Tx) {
    let presence = &tx.compiled.presence;
    presence.attempts.set(presence.attempts.get() + 1);
    if tx.mode.get() == Mode::Solo {
        // Nobody looks unless the thread leaves that path, which it does under a lock.
        return presence.attempt.store(presence.attempts.get(), Ordering::Relaxed);
    }
    presence.attempt.swap(presence.attempts.get(), Ordering::SeqCst);
    // Orders that before the attempt's reads: a committer sees us, or we see its locks. On x86-64
    // the swap has done so.
    if !cfg!(target_arch = "x86_64") {
        fence(Ordering::SeqCst);
    }
}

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

/// Called before the commit, whose release of its locks then publishes the flag.
#[inline]
pub(super) fn before_commit(tx: &Tx) -> Duty {
    match tx.mode.get() {
        Mode::Solo | Mode::Serial | Mode::Hardware => Duty::None,
        Mode::Etl | Mode::EtlReadOnly | Mode::WriteThrough if tx.writes.is_empty() => Duty::Reader,
        _ => {
            tx.compiled.presence.is_settling.store(true, Ordering::Relaxed);
            Duty::Writer
        }
    }
}

/// Returns once the program may use its private data.
#[inline]
pub(super) fn after_commit(tx: &Tx, duty: Duty) {
    let is_settling = |other: &Tx| other.compiled.presence.is_settling.load(Ordering::Acquire);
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
    // Orders the commit, and those that it has seen, before the look at the others; see `announce`.
    fence(Ordering::SeqCst);
    for other in registry::others(tx) {
        let attempt = &other.compiled.presence.attempt;
        let seen = attempt.load(Ordering::Acquire);
        if seen != ABSENT {
            wait::until(|| attempt.load(Ordering::Acquire) != seen);
        }
    }
}
