//! `STM_PREEMPT`: keeping a transaction on its core, until its commit or during each attempt.
//!
//! The thread rises to a real-time priority. Without the privilege for that it takes its core's
//! token, which keeps other transactions off the core, though not other code.

use std::cell::Cell;

use crossbeam_utils::CachePadded;

use crate::config::{Choice, Preempt};
use crate::memory::abort::Cause;
use crate::sys::cpu::Priority;
use crate::sys::patience::Patience;
use crate::sys::sync::{AtomicU64, OnceLock, Ordering};
use crate::sys::time::{MILLISECOND, now};
use crate::sys::wait::Backoff;
use crate::sys::{affinity, diagnose};

/// A token that one transaction has held for this long is taken from it, as it may be blocked.
const TOKEN_PATIENCE: u64 = 20 * MILLISECOND;
static PATIENCE: Patience = Patience::new();

static SETTING: OnceLock<Preempt> = OnceLock::new();

/// Cores beyond this many share tokens.
const CORES: usize = 1024;

/// Each core's token: odd while it is held, and different for each holder.
static TOKENS: [CachePadded<AtomicU64>; CORES] =
    [const { CachePadded::new(AtomicU64::new(0)) }; CORES];

#[derive(Clone, Copy)]
enum Means {
    /// A raised priority, in place of this one.
    Raised(Priority),
    /// A priority of the program's own that is high enough.
    Inherent,
    /// This token, with this value.
    Token(&'static AtomicU64, u64),
}

/// What keeps a thread on its core, if anything does.
pub struct Hold(Cell<Option<Means>>);

pub(super) fn init(setting: Preempt) {
    SETTING.get_or_init(|| setting);
}

fn setting() -> Preempt {
    SETTING.get().copied().unwrap_or(Preempt::Allow)
}

/// Whether every transaction must take a [`Hold`].
pub fn is_restricted() -> bool {
    setting() != Preempt::Allow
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

fn raise_priority() -> Option<Means> {
    let own = Priority::of_this_thread();
    let level = level(own)?;
    if own.reaches(level) {
        return Some(Means::Inherent);
    }
    Priority::real_time(level).apply().then_some(Means::Raised(own))
}

fn take_token() -> Means {
    static WARNING: OnceLock<()> = OnceLock::new();
    WARNING.get_or_init(|| {
        diagnose::warn(format_args!(
            "STM_PREEMPT={}: no real-time priority is allowed (it needs CAP_SYS_NICE or \
             RLIMIT_RTPRIO), so only other transactions are kept off a transaction's core",
            setting().name()
        ));
    });
    let mut backoff = Backoff::default();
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
        let may_take = is_free || PATIENCE.has_run_out(TOKEN_PATIENCE, now() - watched.2);
        if may_take && replace(&TOKENS[core], seen, mine) {
            return Means::Token(&TOKENS[core], mine);
        }
        backoff.pause();
    }
}

/// The tokens guard no data, so they order nothing.
fn replace(token: &AtomicU64, old: u64, new: u64) -> bool {
    token.compare_exchange(old, new, Ordering::Relaxed, Ordering::Relaxed).is_ok()
}

impl Hold {
    pub(super) const fn new() -> Self {
        Hold(Cell::new(None))
    }

    /// An attempt is about to begin.
    pub fn take(&self) {
        if is_restricted() && self.0.get().is_none() {
            self.0.set(Some(raise_priority().unwrap_or_else(take_token)));
        }
    }

    pub(super) fn aborted(&self, cause: Cause) {
        // A transaction that aborts itself may be waiting for a thread that needs its core.
        if setting() == Preempt::Npda || cause == Cause::Explicit {
            self.release();
        }
    }

    pub(super) fn release(&self) {
        match self.0.take() {
            Some(Means::Raised(own)) => drop(own.apply()),
            Some(Means::Token(token, mine)) => drop(replace(token, mine, mine + 1)),
            Some(Means::Inherent) | None => {}
        }
    }
}
