//! What the compiler says about a transaction, and what a thread remembers about it.

use std::cell::Cell;

use super::clones;
use super::in_flight::InFlight;
use super::presence::Presence;
use crate::runtime::actions::Action;
use crate::sys::log::Log;
use crate::sys::stack::Checkpoint;
use crate::sys::sync::{AtomicU64, Ordering};

/// The ABI's `_ITM_codeProperties`.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Properties(pub u32);

/// Which of a transaction's two bodies to run, as the ABI's `_ITM_actions`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Code {
    /// The one that calls the barriers.
    Instrumented = 1,
    /// The one with plain accesses.
    Uninstrumented = 2,
}

impl Properties {
    /// It has a body that calls the barriers.
    pub const INSTRUMENTED: u32 = 0x1;
    /// It has one that does not.
    pub const UNINSTRUMENTED: u32 = 0x2;
    /// It never cancels.
    pub const HAS_NO_ABORT: u32 = 0x8;
    const GOES_IRREVOCABLE: u32 = 0x40;
    const READ_ONLY: u32 = 0x4000;

    #[inline(always)]
    fn has(self, flags: u32) -> bool {
        self.0 & flags == flags
    }

    #[inline(always)]
    pub(super) fn is_read_only(self) -> bool {
        self.has(Self::READ_ONLY)
    }

    pub(super) fn may_cancel(self) -> bool {
        !self.has(Self::HAS_NO_ABORT)
    }

    #[inline(always)]
    pub(super) fn may_skip_barriers(self) -> bool {
        self.has(Self::UNINSTRUMENTED | Self::HAS_NO_ABORT)
    }

    /// GCC labels some nested transactions that may cancel as uninstrumented, but they have barriers.
    pub(super) fn needs_irrevocability(self) -> bool {
        self.has(Self::GOES_IRREVOCABLE) || !self.has(Self::INSTRUMENTED) && !self.may_cancel()
    }

    pub(super) fn code_when_alone(self) -> Code {
        if self.may_skip_barriers() { Code::Uninstrumented } else { Code::Instrumented }
    }
}

/// The state at the start of a nested transaction. The counts are the lengths of the logs.
#[derive(Clone, Copy)]
pub(super) struct Savepoint {
    pub checkpoint: Checkpoint,
    pub depth: u32,
    pub outer_id: u64,
    pub writes: usize,
    pub locals: usize,
    pub on_abort: usize,
    pub on_commit: usize,
    pub commit_actions: usize,
}

/// A thread's part in compiled transactions.
pub struct State {
    /// Whether a solo attempt has turned serial without the token.
    pub(in crate::runtime) is_promoted: Cell<bool>,
    /// Whether the outermost transaction may yet be cancelled.
    pub(super) may_cancel: Cell<bool>,
    /// Whether a solo attempt with the thread's pass may run uninstrumented code.
    pub(in crate::runtime) may_run_plain: Cell<bool>,
    pub(super) properties: Cell<Properties>,
    /// The innermost transaction's identifier, or 0 until somebody asks.
    pub(super) id: Cell<u64>,
    /// Where the outermost transaction restarts.
    pub checkpoint: Cell<Checkpoint>,
    pub(super) savepoints: Log<Savepoint, 4>,
    /// The program's commit actions, oldest first.
    pub(super) commit_actions: Log<Action>,
    /// Its copy of the table of clones.
    pub clones: clones::Cache,
    pub(in crate::runtime) presence: Presence,
    pub(in crate::runtime) in_flight: InFlight,
}

impl State {
    pub(in crate::runtime) const fn new() -> State {
        State {
            is_promoted: Cell::new(false),
            may_cancel: Cell::new(false),
            may_run_plain: Cell::new(false),
            properties: Cell::new(Properties(0)),
            id: Cell::new(0),
            checkpoint: Cell::new(Checkpoint::NONE),
            savepoints: Log::new(),
            commit_actions: Log::new(),
            clones: clones::Cache::new(),
            presence: Presence::new(),
            in_flight: InFlight::new(),
        }
    }

    /// Whether the outermost transaction is a compiled one.
    #[inline(always)]
    pub fn is_open(&self) -> bool {
        self.presence.is_open.load(Ordering::Relaxed)
    }

    #[inline(always)]
    pub(super) fn open(&self) {
        self.presence.is_open.store(true, Ordering::Relaxed);
        self.id.set(0);
    }

    /// All that closing takes after an attempt that was promoted.
    #[inline(always)]
    pub(super) fn mark_closed(&self) {
        self.presence.is_open.store(false, Ordering::Release);
    }

    /// The outermost transaction has ended.
    #[inline]
    pub(in crate::runtime) fn close(&self) {
        self.mark_closed();
        self.may_cancel.set(false);
        self.presence.withdraw();
    }

    /// The attempt has been rolled back.
    pub(in crate::runtime) fn attempt_undone(&self) {
        if !self.savepoints.is_empty() {
            self.id.set(self.savepoints.get(0).outer_id);
        }
        self.presence.withdraw();
        self.presence.settle();
        self.savepoints.clear();
        self.commit_actions.clear();
    }

    /// Whether a cancel may yet undo the writes of a serial attempt.
    #[inline]
    pub fn needs_undo_log(&self) -> bool {
        self.may_cancel.get() || !self.savepoints.is_empty()
    }

    /// A number that no other transaction has. The ABI keeps 1 for "no transaction".
    pub fn transaction_id(&self) -> u64 {
        static NEXT: AtomicU64 = AtomicU64::new(2);
        if self.id.get() == 0 {
            self.id.set(NEXT.fetch_add(1, Ordering::Relaxed));
        }
        self.id.get()
    }
}
