//! The per-thread descriptor.

use std::cell::{Cell, UnsafeCell};

use super::actions::Action;
use super::callbacks::Specifics;
use super::compiled;
use super::irrevocable::Irrevocability;
use super::locals::Local;
use super::order::OrderState;
use super::paths::PassCell;
use super::reclaim::Limbo;
use crate::contention::ContentionState;
use crate::design::clock::Stamp;
use crate::design::lock_table::{Lock, LockTable, LockWord};
use crate::design::norec::NorecState;
use crate::design::write_set::{INITIAL_SET_SIZE, WriteIndex, WriteSet};
use crate::design::{self, Design, DesignState};
use crate::report::block_times::Sampler;
use crate::report::counters::Counters;
use crate::report::recording::Probe;
use crate::sched::runtime::SchedState;
use crate::sched::{BlockId, ThreadId};
use crate::sys::checking::{Step, step};
use crate::sys::log::Log;
use crate::sys::memory::Address;
use crate::sys::sync::{AtomicBool, AtomicU64, Ordering};

/// The bits of TinySTM's `stm_tx_attr_t`. Programs leave the spare ones uninitialised.
#[derive(Clone, Copy, Debug, Default)]
#[repr(transparent)]
pub struct Attributes(pub u32);

impl Attributes {
    /// The transaction expects not to write.
    pub const READ_ONLY: u32 = 1 << 16;
    /// The transaction asks for visible reads.
    pub const VISIBLE_READS: u32 = 1 << 17;
    /// An abort returns to the program instead of restarting.
    pub const NO_RETRY: u32 = 1 << 18;

    /// The program's number for the atomic block.
    pub fn id(self) -> u16 {
        self.0 as u16
    }

    /// Whether a flag is set.
    #[inline(always)]
    pub fn has(self, flag: u32) -> bool {
        self.0 & flag != 0
    }
}

/// Where the program called the library.
#[derive(Clone, Copy, Default)]
pub struct Site {
    /// The caller's stack pointer: frames below it are the library's, or dead.
    pub stack: usize,
    /// The return address.
    pub code: usize,
}

/// How the current attempt runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Mode {
    /// Outside a transaction.
    Idle,
    /// Rolled back, and not restarted yet.
    Aborted,
    /// Alone; see [`design::solo`].
    Solo,
    /// `wb-etl`, inlined.
    Etl,
    /// The same, with the read-only hint.
    EtlReadOnly,
    /// See [`design::wb_ctl`].
    Ctl,
    /// See [`design::wt`].
    WriteThrough,
    /// The configured design, through its interface.
    Software,
    /// See [`design::watched`].
    Watched,
    /// See [`design::revoked`].
    Revoked,
    /// See [`design::serial`].
    Serial,
    /// See [`design::hardware`].
    Hardware,
    /// See [`design::norec`].
    Norec,
    /// The same, after the first store or free.
    NorecWriting,
}

impl Mode {
    /// Whether the attempt is on the NOrec path.
    #[inline(always)]
    pub fn is_norec(self) -> bool {
        matches!(self, Mode::Norec | Mode::NorecWriting)
    }
}

/// Work that the end of a transaction must do. With none, the commit takes its fast path.
#[derive(Clone, Copy)]
#[repr(u8)]
pub enum Extra {
    /// Somebody may want its events; see [`super::observe`].
    Observed = 1,
    /// It has logged actions or local variables.
    Logged = 2,
    /// The attempt holds the turn; see [`super::turns`].
    Turn = 4,
    /// The attempt keeps hardware transactions out.
    Fallback = 8,
}

/// Room for a `sigjmp_buf` on every supported processor.
#[repr(C, align(16))]
pub struct JumpBuffer(UnsafeCell<[u64; 40]>);

/// A thread's transaction, `struct stm_tx` in C.
///
/// Other threads use only the atomic fields and the constant ones. A descriptor is never freed, so
/// they may do so at any time. The fields that every transaction touches come first.
#[repr(C, align(128))]
pub struct Tx {
    /// Whether a plain load is valid. The only part of the layout that headers may rely on.
    pub direct: AtomicBool,
    /// How the attempt runs.
    pub mode: Cell<Mode>,
    /// Whether the read set is incomplete, which rules out extending the snapshot.
    pub reads_unlogged: Cell<bool>,
    extras: Cell<u8>,
    /// The nesting depth.
    pub depth: Cell<u32>,
    locks: Option<LockTable>,
    /// The bound for the inlined load: `bound`, or 0 to turn it off.
    pub fast_bound: Cell<Stamp>,
    /// The snapshot.
    pub bound: Cell<Stamp>,
    /// The addresses read.
    pub reads: Log<usize, INITIAL_SET_SIZE>,
    /// A lock as this thread holds it.
    pub held: LockWord,
    /// The words written.
    pub writes: WriteSet,
    /// The outermost transaction's attributes.
    pub attributes: Cell<Attributes>,
    running: AtomicBool,
    /// The thread's permission to begin.
    pub pass: PassCell,
    /// Where the outermost transaction began.
    pub site: Cell<Site>,
    /// Transactions begin unobserved until the count of commits reaches this.
    pub next_observed: Cell<u64>,
    /// The clock when the latest concurrent attempt began; see [`super::reclaim`].
    pub epoch: AtomicU64,
    /// The state of the NOrec path.
    pub norec: NorecState,
    /// Statistics.
    pub counters: Counters,
    /// The index in the registry.
    pub id: ThreadId,
    /// See [`super::irrevocable`].
    pub irrevocability: Cell<Irrevocability>,
    /// False after `stm_set_extension(0)`.
    pub may_extend: Cell<bool>,
    /// Whether the hardware transaction has written.
    pub wrote_in_hardware: Cell<bool>,
    /// An index of `writes`, for long ones.
    pub write_index: WriteIndex,
    /// What to do at the commit.
    pub on_commit: Log<Action>,
    /// What to do at an abort.
    pub on_abort: Log<Action>,
    /// Local variables to restore at an abort.
    pub locals: Log<Local>,
    /// Freed blocks that others may still read.
    pub limbo: Limbo,
    /// Where a restart jumps to.
    pub jump_buffer: JumpBuffer,
    /// The contention manager's state.
    pub contention: ContentionState,
    /// The state of the other designs.
    pub designs: DesignState,
    /// The scheduler's state.
    pub sched: SchedState,
    /// mod_ab's state.
    pub sampler: Sampler,
    /// The JSON report's state.
    pub probe: Probe,
    /// mod_order's state.
    pub order: OrderState,
    /// The state of `gcc -fgnu-tm`'s transactions.
    pub compiled: compiled::State,
    /// The values of the specific keys.
    pub specifics: Specifics,
    /// The thread's `pthread_t`, or 0 while the descriptor is unused.
    pub pthread: AtomicU64,
}

// SAFETY: cells are only used by the thread that owns the descriptor. The exceptions are
// `revoked::revoke` and the child of a `fork`, which state why they are safe.
unsafe impl Sync for Tx {}

impl Tx {
    /// The descriptor of threads that have not registered. Its loads are plain, and its depth sends
    /// `stm_start` down a slow path, so no fast path has to test for it.
    pub(super) const fn unregistered() -> Tx {
        let mut tx = Tx::new(0, None);
        tx.direct = AtomicBool::new(true);
        tx.depth = Cell::new(u32::MAX);
        tx
    }

    pub(super) const fn new(id: ThreadId, locks: Option<LockTable>) -> Tx {
        Tx {
            direct: AtomicBool::new(false),
            mode: Cell::new(Mode::Idle),
            reads_unlogged: Cell::new(false),
            extras: Cell::new(0),
            depth: Cell::new(0),
            locks,
            fast_bound: Cell::new(0),
            bound: Cell::new(0),
            reads: Log::new(),
            held: LockWord::held(id),
            writes: Log::new(),
            attributes: Cell::new(Attributes(0)),
            running: AtomicBool::new(false),
            pass: PassCell::new(),
            site: Cell::new(Site { stack: 0, code: 0 }),
            next_observed: Cell::new(0),
            epoch: AtomicU64::new(0),
            norec: NorecState::new(),
            counters: Counters::new(),
            id,
            irrevocability: Cell::new(Irrevocability::No),
            may_extend: Cell::new(true),
            wrote_in_hardware: Cell::new(false),
            write_index: WriteIndex::new(),
            on_commit: Log::new(),
            on_abort: Log::new(),
            locals: Log::new(),
            limbo: Limbo::new(),
            jump_buffer: JumpBuffer(UnsafeCell::new([0; 40])),
            contention: ContentionState::new(),
            designs: DesignState::new(),
            sched: SchedState::new(),
            sampler: Sampler::new(),
            probe: Probe::new(),
            order: OrderState::new(),
            compiled: compiled::State::new(),
            specifics: Specifics::new(),
            pthread: AtomicU64::new(0),
        }
    }

    /// Whether this is a real descriptor, and not the stand-in of an unregistered thread.
    #[inline(always)]
    pub fn is_registered(&self) -> bool {
        self.locks.is_some()
    }

    /// The lock table.
    #[inline(always)]
    pub fn locks(&self) -> LockTable {
        debug_assert!(self.is_registered());
        // SAFETY: only the stand-in has none. It is always idle and `direct`, so no design sees it.
        unsafe { self.locks.unwrap_unchecked() }
    }

    /// The lock of an address.
    #[inline(always)]
    pub fn lock_of(&self, address: Address) -> &'static Lock {
        self.locks().of(address.get())
    }

    /// The design of the current attempt.
    #[inline]
    pub fn design(&self) -> &'static dyn Design {
        match self.mode.get() {
            Mode::Idle | Mode::Aborted => unreachable!("no attempt is running"),
            Mode::Solo => &design::solo::Solo,
            Mode::Etl | Mode::EtlReadOnly => &design::wb_etl::WbEtl,
            Mode::Ctl => &design::wb_ctl::WbCtl,
            Mode::WriteThrough => &design::wt::WriteThrough,
            Mode::Software => design::configured(super::lifecycle::config()),
            Mode::Watched => &design::watched::Watched,
            Mode::Revoked => &design::revoked::Revoked,
            Mode::Serial => &design::serial::Serial,
            Mode::Hardware => &design::hardware::Hardware,
            Mode::Norec | Mode::NorecWriting => &design::norec::Norec,
        }
    }

    /// Whether an attempt is in progress. For the owner.
    #[inline(always)]
    pub fn is_active(&self) -> bool {
        !matches!(self.mode.get(), Mode::Idle | Mode::Aborted)
    }

    /// Whether the transaction can no longer abort.
    #[inline(always)]
    pub fn is_irrevocable(&self) -> bool {
        self.irrevocability.get() == Irrevocability::Granted
    }

    /// Whether others may be waiting for this attempt's locks.
    pub fn holds_locks(&self) -> bool {
        self.is_active() && (!self.writes.is_empty() || self.designs.has_claims())
    }

    /// Whether the thread may be using shared data. For any thread. The acquire pairs with
    /// [`Tx::stop_running`], so that all of a finished attempt is visible.
    #[inline]
    pub fn is_running(&self) -> bool {
        self.running.load(Ordering::Acquire)
    }

    /// Announces an attempt. A store-load barrier and a look at the pass must follow. The release
    /// keeps the clearing of the logs ahead of it, for a revoker.
    #[inline(always)]
    pub fn start_running(&self) {
        step(Step::Announcing);
        self.running.store(true, Ordering::Release);
        step(Step::Announced);
    }

    /// Announces that the thread has finished with shared data.
    #[inline(always)]
    pub fn stop_running(&self) {
        self.running.store(false, Ordering::Release);
        step(Step::Stopped);
    }

    /// The atomic block: its id, or its call site when that is 0.
    pub fn block(&self) -> BlockId {
        match self.attributes.get().id() {
            0 => self.site.get().code,
            id => id.into(),
        }
    }

    /// Whether the end of the transaction has any extra work.
    #[inline(always)]
    pub fn has_extras(&self) -> bool {
        self.extras.get() != 0
    }

    /// Whether this work is due.
    #[inline(always)]
    pub fn has(&self, extra: Extra) -> bool {
        self.extras.get() & extra as u8 != 0
    }

    /// Makes this work due.
    #[inline(always)]
    pub fn add(&self, extra: Extra) {
        self.extras.set(self.extras.get() | extra as u8);
    }

    /// Whether this work was due. It no longer is.
    #[inline(always)]
    pub fn take(&self, extra: Extra) -> bool {
        let was_due = self.has(extra);
        self.extras.set(self.extras.get() & !(extra as u8));
        was_due
    }
}

impl JumpBuffer {
    /// The buffer, for C.
    #[inline(always)]
    pub fn as_ptr<T>(&self) -> *mut T {
        self.0.get().cast()
    }
}
