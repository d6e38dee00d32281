//! What ThreadSanitizer is told: each access as a plain one by its caller, and an order between
//! transactions that conflict.
//!
//! Each word has two synchronisation objects, which its readers and its writers release:
//!
//! | who | acquires | releases |
//! |---|---|---|
//! | a load | the writers' | the readers' |
//! | a store | both | the writers' |
//!
//! An access does both under a lock that ThreadSanitizer cannot see, so two barriers never race. The
//! end of the attempt does both again, for the plain accesses that it has made in between.

use std::cell::RefCell;
use std::sync::atomic::{AtomicBool, Ordering};

use rustc_hash::{FxBuildHasher, FxHashSet};

use super::access::{Access, Guard};
use crate::memory::range::Range;
use crate::sys::memory::WORD_BYTES;
use crate::sys::sanitizer::{self, acquire, release};
use crate::sys::time::SECOND;
use crate::sys::wait;

/// Words share this many pairs of objects, each of which costs ThreadSanitizer about 1 KiB. Two
/// words that share a pair can hide a race, but never cause a report.
const SLOT_BITS: u32 = 18;

/// A lock's holder may be printing a report. One that takes longer was left behind by a `fork`.
const PATIENCE: u64 = 30 * SECOND;

/// An object is only an address.
type Object = u8;

struct Slot {
    is_locked: AtomicBool,
    readers: Object,
    writers: Object,
}

static SLOTS: [Slot; 1 << SLOT_BITS] =
    [const { Slot { is_locked: AtomicBool::new(false), readers: 0, writers: 0 } }; 1 << SLOT_BITS];

/// A serial attempt excludes every other, and an irrevocable one every other of its kind, so they
/// may share data without barriers.
#[derive(Clone, Copy)]
pub enum Kind {
    Ordinary,
    Irrevocable,
    Serial,
}

/// Released at the end of attempts.
struct Ends {
    any: Object,
    irrevocable: Object,
    serial: Object,
}

static ENDED: Ends = Ends { any: 0, irrevocable: 0, serial: 0 };

/// A load or a store of the words that have one slot.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Use {
    slot: u32,
    is_write: bool,
}

impl Use {
    fn of(word: usize, is_write: bool) -> Use {
        let hash = (word / WORD_BYTES).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        Use { slot: (hash >> (usize::BITS - SLOT_BITS)) as u32, is_write }
    }

    fn slot(self) -> &'static Slot {
        &SLOTS[self.slot as usize]
    }

    fn acquire(self) {
        acquire(&self.slot().writers);
        if self.is_write {
            acquire(&self.slot().readers);
        }
    }

    fn release(self) {
        release(if self.is_write { &self.slot().writers } else { &self.slot().readers });
    }

    /// Runs `access` after every earlier use that conflicts with this one, and before every later.
    fn in_order(self, access: impl FnOnce()) {
        let is_locked = &self.slot().is_locked;
        wait::within(PATIENCE, || !is_locked.swap(true, Ordering::Acquire));
        self.acquire();
        access();
        self.release();
        is_locked.store(false, Ordering::Release);
    }
}

/// The uses that the running attempt has made.
pub struct Footprint(RefCell<FxHashSet<Use>>);

impl Footprint {
    /// None.
    pub const fn new() -> Footprint {
        Footprint(RefCell::new(FxHashSet::with_hasher(FxBuildHasher)))
    }

    fn each(&self, action: impl Fn(Use)) {
        self.0.borrow().iter().copied().for_each(action);
    }

    /// Comes before the commit, since others may act on that at once.
    pub(super) fn attempt_ends(&self, kind: Kind) {
        self.each(Use::acquire);
        self.each(Use::release);
        release(&ENDED.any);
        match kind {
            Kind::Ordinary => {}
            Kind::Irrevocable => release(&ENDED.irrevocable),
            Kind::Serial => release(&ENDED.serial),
        }
    }

    /// A commit follows every attempt that had read what it overwrote, and has ended by now.
    pub(super) fn transaction_ended(&self) {
        self.each(|usage| {
            if usage.is_write {
                acquire(&usage.slot().readers);
            }
        });
        self.clear();
    }

    /// Visiting a set takes as long as it is roomy, so a large one is not kept.
    pub(super) fn clear(&self) {
        let mut uses = self.0.borrow_mut();
        uses.clear();
        uses.shrink_to(256);
    }
}

/// Tells ThreadSanitizer of an access, by a thread whose attempt, if it has one, has this footprint.
pub(super) fn record(access: Access, attempt: Option<&Footprint>) {
    let Access { is_write, guard, caller, .. } = access;
    if guard == Guard::None || guard == Guard::Transaction && attempt.is_none() {
        return access.runs().for_each(|bytes| sanitizer::accessed(bytes, is_write, caller));
    } else if attempt.is_none() {
        attempt_began(Kind::Ordinary);
    }
    // SAFETY: the range is only split up.
    let ranges = access.runs().map(|bytes| unsafe { Range::new(bytes.start, bytes.len()) });
    for (_, piece) in ranges.flat_map(Range::pieces) {
        let (start, usage) = (piece.word.get() + piece.offset, Use::of(piece.word.get(), is_write));
        usage.in_order(|| sanitizer::accessed(start..start + piece.length, is_write, caller));
        if let Some(footprint) = attempt {
            footprint.0.borrow_mut().insert(usage);
        }
    }
    if attempt.is_none() {
        release(&ENDED.any);
    }
}

pub(super) fn attempt_began(kind: Kind) {
    acquire(&ENDED.serial);
    match kind {
        Kind::Ordinary => {}
        Kind::Irrevocable => acquire(&ENDED.irrevocable),
        Kind::Serial => acquire(&ENDED.any),
    }
}
