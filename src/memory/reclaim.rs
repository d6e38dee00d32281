//! Freed blocks wait here until no transaction that may have seen them is running.
//!
//! A block is stamped with the clock when it is retired. A thread cannot reach it once its `epoch`
//! is later than that, which costs no fence to check. A thread that sleeps outside any transaction
//! keeps an old epoch, so when blocks pile up it is parked, and is then left out until it next begins.

use std::cell::Cell;
use std::ffi::c_void;

use super::clock::{self, Stamp};
use crate::sys::checking::{Bug, Step, has_bug, step};
use crate::sys::log::Log;
use crate::sys::sync::{AtomicBool, Monitor, Ordering, fence};
use crate::sys::{guest, heap, sanitizer};
use crate::threads::{Member, roster};

/// Blocks are weighed in bytes, plus this much each, so that both count and size are bounded.
const BLOCK_WEIGHT: usize = 1024;
/// The size of every block, if the allocator cannot tell. They may be large, so few are kept.
const ASSUMED_SIZE: usize = PILE / 16;
/// The weight between looks at the epochs. Small, so that memory is reused while it is in the cache.
const BATCH: usize = 32 * BLOCK_WEIGHT;
/// The weight that is worth a heavy barrier.
const PILE: usize = 1024 * BLOCK_WEIGHT;

/// The weight that the user should hear of.
const HEAP: usize = 64 * PILE;

static HAS_HEAPED_UP: AtomicBool = AtomicBool::new(false);

/// Whether a transaction has ever held back 64 MiB, or 65,536 blocks, of one thread's.
pub fn has_heaped_up() -> bool {
    HAS_HEAPED_UP.load(Ordering::Relaxed)
}

#[derive(Clone, Copy)]
struct Retired {
    block: usize,
    stamp: Stamp,
    weight: usize,
}

/// One thread's retired blocks.
pub struct Limbo {
    blocks: Log<Retired>,
    weight: Cell<usize>,
    next_sweep: Cell<usize>,
}

/// Blocks that were still in use when their thread left.
static ORPHANS: Monitor<Vec<Retired>> = Monitor::new(Vec::new());

impl Limbo {
    /// No blocks.
    #[expect(clippy::new_without_default, reason = "only a descriptor holds one")]
    pub const fn new() -> Limbo {
        Limbo { blocks: Log::new(), weight: Cell::new(0), next_sweep: Cell::new(BATCH) }
    }

    /// Whether it has none.
    pub fn is_empty(&self) -> bool {
        self.blocks.is_empty()
    }

    fn add(&self, retired: Retired) {
        self.blocks.push(retired);
        self.weight.set(self.weight.get() + retired.weight);
    }

    /// Frees the blocks that were retired before `horizon`.
    fn free_before(&self, horizon: Stamp) {
        step(Step::Sweeping);
        // A stamp ahead of the clock is from before a rewind, when nothing was running.
        let now = clock::bound();
        let mut unreachable = Vec::with_capacity(self.blocks.len());
        self.blocks.retain(|retired| {
            let is_unreachable = retired.stamp < horizon || retired.stamp > now;
            if is_unreachable {
                self.weight.set(self.weight.get() - retired.weight);
                unreachable.push(retired);
            }
            !is_unreachable
        });
        // SAFETY: no transaction can reach them.
        unsafe { free(unreachable) };
    }
}

/// The blocks are on no list any more, since the program's `free` may retire others.
///
/// # Safety
/// No transaction can reach them.
unsafe fn free(blocks: Vec<Retired>) {
    // SAFETY: by the caller, and by `retire`.
    blocks.iter().for_each(|retired| unsafe { heap::free_block(retired.block as *mut c_void) });
}

/// Frees a block now or later. The thread is outside any transaction.
///
/// # Safety
/// The block came from `malloc`, and only transactions that are already running can reach it.
#[inline]
pub unsafe fn retire(limbo: &Limbo, member: &Member, block: *mut c_void) {
    if roster::count() == 1 || has_bug(Bug::EarlyFree) {
        // SAFETY: by the caller; no other thread has a transaction.
        return unsafe { heap::free_block(block) };
    }
    // SAFETY: by the caller.
    let weight = BLOCK_WEIGHT + unsafe { heap::size_of_block(block) }.unwrap_or(ASSUMED_SIZE);
    limbo.add(Retired { block: block as usize, stamp: clock::bound(), weight });
    if limbo.weight.get() >= limbo.next_sweep.get() {
        guest::keeping_errno(|| sweep(limbo, member));
    } else if sanitizer::checks_addresses() {
        sweep_promptly(limbo, member);
    }
}

/// AddressSanitizer finds a use only after the real `free`. A backlog is left to [`sweep`].
#[cold]
#[inline(never)]
fn sweep_promptly(limbo: &Limbo, member: &Member) {
    if limbo.blocks.len() <= BATCH / BLOCK_WEIGHT {
        // As in `sweep`.
        fence(Ordering::SeqCst);
        guest::keeping_errno(|| sweep_thoroughly(limbo, member));
    }
}

/// The earliest epoch of these threads. The acquire pairs with the store in `snapshot::begin`.
fn earliest(threads: impl Iterator<Item = &'static Member>) -> Stamp {
    threads.map(|member| member.epoch.load(Ordering::Acquire)).min().unwrap_or(Stamp::MAX)
}

fn earliest_unparked(member: &Member) -> Stamp {
    earliest(roster::others(member).filter(|other| !other.shown_pass().is_parked()))
}

fn earliest_running(member: &Member) -> Stamp {
    earliest(roster::others(member).filter(|other| other.is_running()))
}

#[inline(never)]
fn sweep(limbo: &Limbo, member: &Member) {
    // Orders the commit that unlinked the blocks before the look at who is registered.
    fence(Ordering::SeqCst);
    limbo.free_before(earliest_unparked(member));
    // A barrier is no help against an attempt that is running, as a preempted one is.
    if limbo.weight.get() >= PILE && limbo.blocks.get(0).stamp < earliest_running(member) {
        sweep_thoroughly(limbo, member);
    }
    // So that epochs get past the blocks that are left.
    clock::catch_up();
    // Sweeps get rarer while a long transaction holds blocks back, and with more threads to visit.
    let weight = limbo.weight.get();
    if weight >= HEAP {
        HAS_HEAPED_UP.store(true, Ordering::Relaxed);
    }
    limbo.next_sweep.set(weight + (weight / 2).max(BATCH).max(roster::count() * BLOCK_WEIGHT));
}

fn sweep_thoroughly(limbo: &Limbo, member: &Member) {
    std::mem::take(&mut *ORPHANS.lock()).into_iter().for_each(|retired| limbo.add(retired));
    if limbo.blocks.is_empty() {
        return;
    }
    // So that attempts which begin from now on have a later epoch than every block here.
    clock::tick();
    let newest = limbo.blocks.iter().map(|retired| retired.stamp).max().unwrap_or(0);
    // A thread that is parked will see the blocks unlinked.
    roster::park(member, |other| {
        other.epoch.load(Ordering::Relaxed) <= newest && !other.is_running()
    });
    limbo.free_before(earliest_unparked(member));
}

/// Frees what can be freed, and leaves the rest to other threads.
pub fn drain(limbo: &Limbo, member: &Member) {
    sweep_thoroughly(limbo, member);
    disown(limbo);
}

/// Leaves every block to other threads.
pub fn disown(limbo: &Limbo) {
    ORPHANS.lock().extend(limbo.blocks.iter());
    limbo.blocks.release();
    limbo.weight.set(0);
    limbo.next_sweep.set(BATCH);
}

/// Frees what threads that left have left behind, if none is registered any more.
pub fn free_orphans() {
    let mut orphans = ORPHANS.lock();
    if roster::count() == 0 {
        let blocks = std::mem::take(&mut *orphans);
        drop(orphans);
        // SAFETY: no transaction has run since the last thread left.
        unsafe { free(blocks) };
    }
}

/// Forgets the blocks of threads that had left.
///
/// # Safety
/// The caller is the only thread.
pub unsafe fn reset_after_fork() {
    // SAFETY: by the caller.
    unsafe { ORPHANS.reset(Vec::new()) };
}
