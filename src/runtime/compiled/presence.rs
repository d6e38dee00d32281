//! What a thread shows to the committers that must wait for its attempt; see `privatisation`.

use crossbeam_utils::CachePadded;

use crate::method::Isolation;
use crate::sys::signal::FOR_EVER;
use crate::sys::sync::{AtomicBool, AtomicU64, Counter, Ordering, fence};
use crate::threads::{Member, PerThread, ThreadId, waiting};

const ABSENT: u64 = 0;

static PRESENCES: PerThread<Presence> = PerThread::new();

/// A thread's presence.
pub fn of(thread: ThreadId) -> Option<&'static Presence> {
    PRESENCES.get(thread)
}

/// Whether a thread's outermost transaction is a compiled one.
pub fn is_open(thread: ThreadId) -> bool {
    of(thread).is_some_and(|presence| presence.is_open.load(Ordering::Acquire))
}

/// What a thread shows to committers. Readers change only the first line, and watch only the second.
pub struct Presence {
    /// The number of the running attempt, or [`ABSENT`].
    attempt: CachePadded<AtomicU64>,
    /// Set from before a writer's commit until after its wait.
    is_settling: CachePadded<AtomicBool>,
    attempts: Counter,
    /// Whether its outermost transaction is a compiled one. It is set before the thread is running
    /// and cleared after, so another thread may trust it as far as it trusts that flag.
    pub(super) is_open: AtomicBool,
}

impl Presence {
    pub const fn new() -> Presence {
        Presence {
            attempt: CachePadded::new(AtomicU64::new(ABSENT)),
            is_settling: CachePadded::new(AtomicBool::new(false)),
            attempts: Counter::new(),
            is_open: AtomicBool::new(false),
        }
    }

    /// Makes it that of the threads with this id.
    pub fn show(&'static self, thread: ThreadId) {
        PRESENCES.set(thread, self);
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

    /// Shows the attempt to committers, before its first access.
    #[inline]
    pub fn announce(&self, isolation: Isolation) {
        if isolation == Isolation::Marks {
            // Its marks show it to those that it concerns.
            return;
        }
        self.attempts.add(1);
        if isolation == Isolation::Solo {
            // Nobody looks unless the thread leaves that path, which it does under a lock.
            return self.attempt.store(self.attempts.get(), Ordering::Relaxed);
        }
        self.attempt.swap(self.attempts.get(), Ordering::SeqCst);
        // Orders that before the attempt's reads: a committer sees us, or we see its locks. On x86-64
        // the swap has done so.
        if !cfg!(target_arch = "x86_64") {
            fence(Ordering::SeqCst);
        }
    }

    /// Called before a writer's commit, whose release of its locks then publishes the flag.
    #[inline]
    pub fn unsettle(&self) {
        self.is_settling.store(true, Ordering::Relaxed);
    }

    /// Whether the thread has committed a write, and not finished its wait.
    #[inline]
    pub fn is_settling(&self) -> bool {
        self.is_settling.load(Ordering::Acquire)
    }

    /// Waits until the attempt that its thread is running, if any, has ended.
    #[inline]
    pub fn outwait(&self, member: &Member) {
        let seen = self.attempt.load(Ordering::Acquire);
        let has_ended = || self.attempt.load(Ordering::Acquire) != seen || !member.is_running();
        if seen != ABSENT {
            waiting::for_attempt(member.id, FOR_EVER, has_ended);
        }
    }
}
