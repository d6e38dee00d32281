//! Taking a thread to the core that the policy chose, when it takes a seat or is observed.
//!
//! The thread keeps its own affinity. The kernel leaves it where it is unless another core is idle.

use std::cell::Cell;

use crate::sys::sync::{AtomicBool, AtomicUsize, OnceLock, Ordering};
use crate::sys::time::{MILLISECOND, now};
use crate::sys::topology::Topology;
use crate::sys::{affinity, diagnose, guest, process};

/// "No limit", "no queue" and "no core" in an atomic.
pub(super) const NONE: usize = usize::MAX;

/// Loading takes milliseconds, so it waits until a policy asks.
pub(super) fn topology() -> &'static Topology {
    static TOPOLOGY: OnceLock<Topology> = OnceLock::new();
    TOPOLOGY.get_or_init(|| guest::on_roomy_stack(|| Topology::load(&process::cpus())))
}

/// A move takes tens of microseconds, so a thread is brought back to its core at most this often.
const REST: u64 = MILLISECOND;

static IS_REFUSED: AtomicBool = AtomicBool::new(false);

/// Where a thread should run.
pub(super) struct Placement {
    /// The core that the policy chose.
    pub(super) wanted: AtomicUsize,
    /// The core of the last move, and its time.
    last_move: Cell<(usize, u64)>,
}

impl Placement {
    pub(super) const fn new() -> Self {
        Placement { wanted: AtomicUsize::new(NONE), last_move: Cell::new((NONE, 0)) }
    }

    /// Whether the policy has chosen a core.
    pub(super) fn is_chosen(&self) -> bool {
        self.wanted.load(Ordering::SeqCst) != NONE
    }

    /// Moves the calling thread, which owns this placement and is one of `threads`.
    pub(super) fn apply(&self, threads: usize) {
        let core = self.wanted.load(Ordering::SeqCst);
        if core == NONE || !can_gain(threads) || IS_REFUSED.load(Ordering::Relaxed) {
            return;
        }
        let (last_core, moved_at) = self.last_move.get();
        let elsewhere = topology().os_cpu(core).filter(|&cpu| affinity::current_cpu() != Some(cpu));
        let Some(cpu) = elsewhere.filter(|_| core != last_core || now() - moved_at >= REST) else {
            return;
        };
        self.last_move.set((core, now()));
        if !affinity::hop_to(cpu) && !IS_REFUSED.swap(true, Ordering::Relaxed) {
            diagnose::warn(format_args!("cannot set affinity, so threads stay unpinned"));
        }
    }
}

/// Whether there is a choice of which threads share a core, or of which are neighbours.
fn can_gain(threads: usize) -> bool {
    let cores = topology().cores();
    cores > 1 && (threads > process::cores() || threads > 1 && cores > 2)
}
