//! `STM_PREEMPT`: keeping a transaction on its core, until its commit or during each attempt.
//!
//! The thread rises to a real-time priority. Without the privilege for that it takes its core's
//! token, which keeps other transactions off the core, though not other code.

use std::cell::Cell;

use crossbeam_utils::CachePadded;

use crate::config::{Choice, Preempt};
use crate::design::abort::Cause;
use crate::sys::cpu::Priority;
use crate::sys::sync::{AtomicU64, OnceLock, Ordering};
use crate::sys::time::{MILLISECOND, now};
use crate::sys::wait::Waiter;
use crate::sys::{affinity, diagnose};
use crate::tx::Tx;
use crate::tx::lifecycle::config;

/// A token that one transaction has held for this long is taken from it, as it may be blocked.
const TOKEN_PATIENCE: u64 = 20 * MILLISECOND;

/// Cores beyond this many share tokens.
const CORES: usize = 1024;

/// Each core's token: odd while it is held, and different for each holder.
static TOKENS: [CachePadded<AtomicU64>; CORES] =
    [const { CachePadded::new(AtomicU64::new(0)) }; CORES];

/// What keeps a thread on its core.
#[derive(Clone, Copy)]
enum Hold {
    /// A raised priority, in place of this one.
    Raised(Priority),
    /// A priority of the program's own that is high enough.
    Inherent,
    /// This token, with this value.
    Token(&'static AtomicU64, u64),
}

/// A thread's part in this.
pub(super) struct PreemptionState(Cell<Option<Hold>>);

impl PreemptionState {
    pub const fn new() -> Self {
        PreemptionState(Cell::new(None))
    }
}

/// Whether every transaction must pass through here.
pub fn is_restricted() -> bool {
    config().preempt != Preempt::Allow
}

/// The real-time priority that the process may use. The first call finds it by trying.
fn level(own: Priority) -> Option<libc::c_int> {
    static LEVEL: OnceLock<Option<libc::c_int>> = OnceLock::new();
    *LEVEL.get_or_init(|| {
        let is_allowed = |&level: &libc::c_int| {
            level > 0 && (own.reaches(level) || Priority::real_time(level).apply())
        };
        Priority::real_time_levels().into_iter().find(is_allowed)
    })
}

fn raise_priority() -> Option<Hold> {
    let own = Priority::of_this_thread();
    let level = level(own)?;
    if own.reaches(level) {
        return Some(Hold::Inherent);
    }
    Priority::real_time(level).apply().then_some(Hold::Raised(own))
}

fn take_token() -> Hold {
    static WARNING: OnceLock<()> = OnceLock::new();
    WARNING.get_or_init(|| {
        diagnose::warn(format_args!(
            "STM_PREEMPT={}: no real-time priority is allowed (it needs CAP_SYS_NICE or \
             RLIMIT_RTPRIO), so only other transactions are kept off a transaction's core",
            config().preempt.name()
        ));
    });
    let mut waiter = Waiter::default();
    // The core and the value of its token at the last look, and since when they have been so.
    let mut watched = (0, 0, 0);
    loop {
        let core = affinity::current_cpu().unwrap_or(0) % CORES;
        let seen = TOKENS[core].load(Ordering::Relaxed);
        let is_free = seen & 1 == 0;
        if !is_free && (watched.0, watched.1) != (core, seen) {
            watched = (core, seen, now());
        }
        let mine = (seen + 1) | 1;
        if (is_free || now() - watched.2 > TOKEN_PATIENCE) && replace(&TOKENS[core], seen, mine) {
            return Hold::Token(&TOKENS[core], mine);
        }
        waiter.pause();
    }
}

/// The tokens guard no data, so they order nothing.
fn replace(token: &AtomicU64, old: u64, new: u64) -> bool {
    token.compare_exchange(old, new, Ordering::Relaxed, Ordering::Relaxed).is_ok()
}

/// An attempt is about to begin.
pub(crate) fn forbid(tx: &Tx) {
    let hold = &tx.contention.preemption.0;
    if is_restricted() && hold.get().is_none() {
        hold.set(Some(raise_priority().unwrap_or_else(take_token)));
    }
}

pub(super) fn aborted(tx: &Tx, cause: Cause) {
    // A transaction that aborts itself may be waiting for a thread that needs its core.
    if config().preempt == Preempt::Npda || cause == Cause::Explicit {
        allow(tx);
    }
}

pub(super) fn allow(tx: &Tx) {
    match tx.contention.preemption.0.take() {
        Some(Hold::Raised(own)) => drop(own.apply()),
        Some(Hold::Token(token, mine)) => drop(replace(token, mine, mine + 1)),
        Some(Hold::Inherent) | None => {}
    }
}
