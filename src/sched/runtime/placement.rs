//! Pinning a thread to a core, and giving it its own affinity back.

use std::cell::Cell;
use std::sync::Once;

use super::host::{NONE, topology};
use crate::sys::affinity::Mask;
use crate::sys::diagnose;
use crate::sys::sync::{AtomicUsize, Ordering};

/// Where a thread should run, and where it does.
pub(super) struct Placement {
    /// The core that the policy chose.
    pub(super) wanted: AtomicUsize,
    applied: Cell<usize>,
    /// The thread's affinity before it was first pinned.
    original: Cell<Option<Mask>>,
}

impl Placement {
    pub(super) const fn new() -> Self {
        Placement {
            wanted: AtomicUsize::new(NONE),
            applied: Cell::new(NONE),
            original: Cell::new(None),
        }
    }

    /// Moves the calling thread, which owns this placement, to where it should be.
    pub(super) fn apply(&self) {
        let core = self.wanted.load(Ordering::SeqCst);
        if self.applied.replace(core) == core {
            return;
        }
        let mask = match (core != NONE).then(|| topology().os_cpu(core)).flatten() {
            Some(cpu) => {
                self.original.set(self.original.get().or_else(Mask::of_this_thread));
                Some(Mask::single(cpu))
            }
            None => self.original.take(),
        };
        if mask.is_some_and(|mask| !mask.apply()) {
            static WARNING: Once = Once::new();
            let error = std::io::Error::last_os_error();
            WARNING.call_once(|| {
                diagnose::warn(format_args!(
                    "cannot set affinity, so threads stay unpinned: {error}"
                ))
            });
        }
    }

    /// Whether the thread has been given one core.
    pub(super) fn is_pinned(&self) -> bool {
        self.applied.get() != NONE
    }

    /// Gives the calling thread its own affinity back.
    pub(super) fn restore(&self) {
        self.wanted.store(NONE, Ordering::SeqCst);
        self.apply();
    }
}
