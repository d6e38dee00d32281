//! The per-thread descriptor.

use std::cell::{Cell, UnsafeCell};

use policies::BlockId;

use super::actions::Actions;
use super::callbacks::Specifics;
use super::compiled::state::State;
use super::locals::Locals;
use super::retry::state::Retry;
use super::sanitizers::races::Footprint;
use crate::contention::Contender;
use crate::memory::range::Range;
use crate::memory::reclaim::Limbo;
use crate::method::{Attempt, Isolation, Method, revocation};
use crate::report::block_times::Sampler;
use crate::report::counters::Counters;
use crate::report::recording::Probe;
use crate::sched::Client;
use crate::sys::stack::DeadFrames;
pub use crate::threads::Extra;
use crate::threads::{Interface, Member, Pass, ThreadId};

/// Where the program called the library.
#[derive(Clone, Copy, Default)]
pub struct Site {
    /// The caller's stack pointer: frames below it are the library's, or dead.
    pub stack: usize,
    /// The return address.
    pub code: usize,
}

/// A row of the tables that send each step to its method: a method's number, or one of these.
type Row = u8;
const IDLE: Row = 0;
/// Rolled back, and not restarted yet.
const ABORTED: Row = Method::ALL.len() as Row + 1;
/// An observer wants each access, so the method is kept aside and no step takes a short cut.
const TRACED: Row = ABORTED + 1;

/// A function for each method, and a general one for everything else.
pub struct Steps<F>([F; TRACED as usize + 1]);

impl<F: Copy> Steps<F> {
    /// `by_method` is in the order of [`Method::ALL`].
    pub const fn new(general: F, by_method: [F; Method::ALL.len()]) -> Steps<F> {
        let (mut rows, mut index) = ([general; TRACED as usize + 1], 0);
        while index < by_method.len() {
            rows[Method::ALL[index] as usize] = by_method[index];
            index += 1;
        }
        Steps(rows)
    }

    /// The one for a thread's attempt.
    #[inline(always)]
    pub fn of(&self, tx: &Tx) -> F {
        // SAFETY: no row is beyond `TRACED`.
        unsafe { *self.0.get_unchecked(usize::from(tx.row.get())) }
    }

    /// The one for a pass that is a method's number and nothing else.
    #[inline(always)]
    pub fn named_by(&self, pass: Pass) -> Option<F> {
        const { assert!(TRACED < Pass::NONE.0) };
        self.0.get(usize::from(pass.0)).copied()
    }
}

/// Room for a `sigjmp_buf` on every supported processor.
#[repr(C, align(16))]
pub struct JumpBuffer(UnsafeCell<[u64; 40]>);

impl JumpBuffer {
    /// The buffer, for C.
    #[inline(always)]
    pub fn as_ptr<T>(&self) -> *mut T {
        self.0.get().cast()
    }
}

/// A thread's transaction, `struct stm_tx` in C.
///
/// It is not `Sync`. Other threads see only the parts that it publishes by thread id, which are made
/// of atomics: its member, counters, status, presence and scheduling state. A descriptor is never
/// freed, so they may look at any time. The fields that every transaction touches come first.
#[repr(C, align(128))]
pub struct Tx {
    /// Programs compiled with the first release's TL2 header skip the library unless this is 0.
    always_zero: u8,
    row: Cell<Row>,
    /// The nesting depth.
    pub depth: Cell<u32>,
    /// Where the outermost transaction began.
    pub site: Cell<Site>,
    /// Transactions begin unobserved until the count of commits reaches this.
    pub next_observed: Cell<u64>,
    /// Statistics.
    pub counters: Counters,
    /// What to do when the attempt ends.
    pub actions: Actions,
    pub(super) locals: Locals,
    /// Freed blocks that others may still read.
    pub(super) limbo: Limbo,
    /// The state of `gcc -fgnu-tm`'s transactions.
    pub compiled: State,
    /// Where a restart jumps to.
    pub jump_buffer: JumpBuffer,
    /// The count of commits at which the thread next checks that it is on the right path.
    pub(super) next_review: Cell<u64>,
    /// The count of pauses when the thread last reviewed its pass or got one.
    pub(super) pauses_seen: Cell<u64>,
    /// A traced attempt's method, and whether it runs alone, which the inlined load must not see.
    traced: Cell<(Method, bool)>,
    /// `stm_retry`'s state.
    pub(super) retry: Retry,
    /// The scheduler's state.
    pub sched: Client,
    /// mod_ab's state.
    pub(super) sampler: Sampler,
    /// The JSON report's state.
    pub(super) probe: Probe,
    /// The values of the specific keys.
    pub specifics: Specifics,
    /// Whether `stm_init_thread` has given the program a pointer to it.
    pub(super) is_handed_out: Cell<bool>,
    /// What the methods work on.
    pub attempt: Attempt,
    /// What ThreadSanitizer has been told of the attempt.
    pub(super) footprint: Footprint,
}

/// The depth of a descriptor that [`Tx::lacks_thread`].
pub(super) const NO_THREAD: u32 = u32::MAX;

impl Tx {
    /// The descriptor of threads that have not registered. Its depth sends `stm_start` down a slow
    /// path, so no fast path has to test for it.
    pub(super) const fn unregistered() -> Tx {
        Tx {
            always_zero: 0,
            row: Cell::new(IDLE),
            depth: Cell::new(NO_THREAD),
            site: Cell::new(Site { stack: 0, code: 0 }),
            next_observed: Cell::new(0),
            counters: Counters::new(),
            actions: Actions::new(),
            locals: Locals::new(),
            limbo: Limbo::new(),
            compiled: State::new(),
            jump_buffer: JumpBuffer(UnsafeCell::new([0; 40])),
            next_review: Cell::new(0),
            pauses_seen: Cell::new(0),
            traced: Cell::new((Method::Serial, false)),
            retry: Retry::new(),
            sched: Client::new(),
            sampler: Sampler::new(),
            probe: Probe::new(),
            specifics: Specifics::new(),
            is_handed_out: Cell::new(false),
            attempt: Attempt::new(),
            footprint: Footprint::new(),
        }
    }

    /// Whether this is a real descriptor, and not the stand-in of an unregistered thread.
    #[inline(always)]
    pub fn is_registered(&self) -> bool {
        self.attempt.is_assigned()
    }

    /// Whether it is the stand-in, or its thread has ended and the program may still have it.
    #[inline(always)]
    pub fn lacks_thread(&self) -> bool {
        self.depth.get() == NO_THREAD
    }

    /// The thread's id.
    #[inline(always)]
    pub fn id(&self) -> ThreadId {
        self.attempt.thread()
    }

    /// The thread, as others see it.
    #[inline(always)]
    pub fn member(&self) -> &Member {
        &self.attempt.member
    }

    /// The thread's rights in a conflict.
    #[inline(always)]
    pub fn contender(&self) -> &Contender {
        &self.attempt.contender
    }

    /// How the attempt runs, if one is in progress.
    #[inline(always)]
    pub fn method(&self) -> Option<Method> {
        if self.is_traced() { Some(self.traced.get().0) } else { Method::numbered(self.row.get()) }
    }

    /// Whether an attempt is in progress that is isolated in this way.
    #[inline]
    pub fn is_isolated_by(&self, isolation: Isolation) -> bool {
        self.method().is_some_and(|method| method.spec().isolation == isolation)
    }

    /// The interface of the outermost transaction.
    #[inline(always)]
    pub fn interface(&self) -> Interface {
        if self.compiled.is_open() { Interface::Compiled } else { Interface::Native }
    }

    /// Whether an attempt with this method is in progress, and not traced.
    #[inline(always)]
    pub fn runs(&self, method: Method) -> bool {
        self.row.get() == method as Row
    }

    /// Whether an attempt is in progress. For the owner.
    #[inline(always)]
    pub fn is_active(&self) -> bool {
        !matches!(self.row.get(), IDLE | ABORTED)
    }

    /// Whether the transaction has been rolled back, and not restarted.
    #[inline(always)]
    pub fn is_aborted(&self) -> bool {
        self.row.get() == ABORTED
    }

    /// Whether an observer wants each of the attempt's accesses.
    #[inline(always)]
    pub(super) fn is_traced(&self) -> bool {
        self.row.get() == TRACED
    }

    /// Gives an attempt that is not traced its method.
    #[inline(always)]
    pub(super) fn set_method(&self, method: Method) {
        self.row.set(method as Row);
    }

    /// Ends an attempt that is not traced.
    #[inline(always)]
    pub(super) fn set_ended(&self, is_aborted: bool) {
        self.row.set(if is_aborted { ABORTED } else { IDLE });
    }

    /// Sends each step of the attempt through the general functions.
    pub(super) fn start_tracing(&self) {
        if let Some(method) = Method::numbered(self.row.get()) {
            self.traced.set((method, self.attempt.reads.is_still_alone()));
            self.attempt.reads.clear_limits();
            self.row.set(TRACED);
        }
    }

    /// Undoes that, as the method must never see it. Returns whether the attempt was traced.
    #[inline]
    pub(super) fn stop_tracing(&self) -> bool {
        let was_traced = self.is_traced();
        if was_traced {
            let (method, was_alone) = self.traced.get();
            if was_alone {
                revocation::resume_alone(&self.attempt);
            }
            self.set_method(method);
        }
        was_traced
    }

    /// The atomic block: its id, or its call site when that is 0.
    pub(super) fn block(&self) -> BlockId {
        match self.attempt.attributes.get().id() {
            0 => self.site.get().code,
            id => id.into(),
        }
    }

    /// The addresses that the last attempt read, if its method knows them.
    ///
    /// # Safety
    /// No transactional access is made while the slice is in use.
    pub(super) unsafe fn reads(&self, method: Method) -> Option<&[usize]> {
        // SAFETY: by the caller, and an `Address` is a `usize`.
        let reads =
            unsafe { &*(std::ptr::from_ref(self.attempt.reads.as_slice()) as *const [usize]) };
        method.spec().isolation.keeps_logs().then_some(reads)
    }

    /// mod_log: remembers a range's contents. Does nothing outside a transaction, or for a variable
    /// in a frame that was entered after the transaction began, which a restart discards anyway.
    #[inline(always)]
    pub fn log_local(&self, range: Range) {
        if !DeadFrames::below(self.site.get().stack).contains(range.start()) && self.is_active() {
            self.add(Extra::Logged);
            self.locals.remember(range);
        }
    }

    /// Makes the running transaction observed, or else the next one.
    pub fn observe(&self) {
        self.next_observed.set(0);
        if self.is_active() {
            self.add(Extra::Observed);
        }
    }

    /// Whether the next transaction may begin unobserved.
    #[inline(always)]
    pub(super) fn is_unobserved(&self) -> bool {
        self.counters.commits.get() < self.next_observed.get()
    }

    /// Whether the end of the transaction has any extra work.
    #[inline(always)]
    pub(super) fn has_extras(&self) -> bool {
        self.member().extras() != 0
    }

    /// Whether this work is due.
    #[inline(always)]
    pub(super) fn has(&self, extra: Extra) -> bool {
        self.member().extras() & extra as u8 != 0
    }

    /// Makes this work due.
    #[inline(always)]
    pub(super) fn add(&self, extra: Extra) {
        self.member().set_extras(self.member().extras() | extra as u8);
    }

    /// As [`Tx::take`], if no other work is due.
    #[inline(always)]
    pub(super) fn take_only(&self, extra: Extra) -> bool {
        let is_only = self.member().extras() == extra as u8;
        is_only.then(|| self.member().set_extras(0)).is_some()
    }

    /// Whether this work was due. It no longer is.
    #[inline(always)]
    pub(super) fn take(&self, extra: Extra) -> bool {
        let extras = self.member().extras();
        let was_due = extras & extra as u8 != 0;
        if was_due {
            self.member().set_extras(extras & !(extra as u8));
        }
        was_due
    }
}
