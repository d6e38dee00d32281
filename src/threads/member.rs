//! What every thread shows to the others: whether it is running, and whether it may begin.
//!
//! A thread begins by setting `running` and then reading its pass. To change anything, a thread
//! withdraws passes and then reads `running`, with a heavy barrier between. So either the beginner
//! sees the withdrawal and asks for a new pass, or the changer sees it running and waits.

use policies::ThreadId;

use super::pass::Pass;
use crate::sys::checking::{Bug, Step, has_bug, step};
use crate::sys::signal::Signal;
use crate::sys::sync::{AtomicBool, AtomicU8, AtomicU64, Ordering, fence};

/// Work that the end of a transaction must do. With none, the commit takes its fast path.
#[derive(Clone, Copy)]
#[repr(u8)]
pub enum Extra {
    /// Somebody may want its events.
    Observed = 1,
    /// It has logged actions or local variables.
    Logged = 2,
    /// The attempt holds the turn.
    Turn = 4,
    /// The attempt keeps hardware transactions out.
    Fallback = 8,
    /// Another thread sleeps until the attempt ends.
    Awaited = 16,
    /// The attempt has a seat at the scheduler's counter.
    Counted = 32,
}

/// One thread.
#[repr(C)]
pub struct Member {
    running: AtomicBool,
    pass: AtomicU8,
    /// The bits of [`Extra`]. Only the owner clears any, with no locked instruction.
    extras: AtomicU8,
    /// The clock when its latest concurrent attempt began. It holds no block that was freed earlier.
    pub epoch: AtomicU64,
    /// Its index in every table of threads.
    pub id: ThreadId,
    /// Its `pthread_t`, or 0 while no thread has this id.
    pub pthread: AtomicU64,
    /// Notified when an attempt ends that is [`Extra::Awaited`].
    pub ended: Signal,
}

impl Member {
    /// One that is not registered.
    pub const fn new() -> Member {
        Member {
            running: AtomicBool::new(false),
            pass: AtomicU8::new(Pass::PARKED.0),
            extras: AtomicU8::new(0),
            epoch: AtomicU64::new(0),
            id: 0,
            pthread: AtomicU64::new(0),
            ended: Signal::new(),
        }
    }

    /// Whether the thread may be using shared data. The acquire pairs with
    /// [`Member::stop_running`], so that all of a finished attempt is visible.
    #[inline(always)]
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

    /// The pass. What it permits was synchronised when it was granted.
    #[inline(always)]
    pub fn pass(&self) -> Pass {
        Pass(self.pass.load(Ordering::Relaxed))
    }

    /// Marks the pass as asked for, before the owner reads anything that admission depends on.
    pub fn request_pass(&self) {
        self.pass.swap(Pass::PENDING.0, Ordering::SeqCst);
    }

    /// Turns a pending pass into this one, unless it has been withdrawn.
    pub fn confirm_pass(&self, pass: Pass) -> bool {
        let pending = Pass::PENDING.0;
        let outcome =
            self.pass.compare_exchange(pending, pass.0, Ordering::SeqCst, Ordering::SeqCst);
        // Orders that before the reads of data, for a thread that has seen this one parked.
        fence(Ordering::SeqCst);
        outcome.is_ok()
            || has_bug(Bug::StalePass) && self.pass.swap(pass.0, Ordering::SeqCst) != pending
    }

    /// Makes the thread ask before it next begins.
    pub fn withdraw_pass(&self) {
        self.take_pass();
    }

    /// The same, and returns the pass that it had.
    pub(super) fn take_pass(&self) -> Pass {
        step(Step::Withdrawing);
        Pass(self.pass.fetch_or(Pass::NONE.0, Ordering::SeqCst))
    }

    /// The pass, for another thread. Sequentially consistent, so an owner that is parked will see
    /// whatever that thread has done before.
    pub fn shown_pass(&self) -> Pass {
        Pass(self.pass.load(Ordering::SeqCst))
    }

    /// Withdraws the pass. A heavy barrier and [`Member::finish_parking`] follow.
    pub(super) fn start_parking(&self) {
        step(Step::Withdrawing);
        self.pass.fetch_or(Pass::PARKING.0, Ordering::SeqCst);
    }

    pub(super) fn finish_parking(&self) {
        if !self.is_running() || has_bug(Bug::HastyParking) {
            let (parking, parked) = (Pass::PARKING.0, Pass::PARKED.0);
            _ = self.pass.compare_exchange(parking, parked, Ordering::SeqCst, Ordering::SeqCst);
        }
    }

    /// The bits of the work that is due.
    #[inline(always)]
    pub fn extras(&self) -> u8 {
        self.extras.load(Ordering::Relaxed)
    }

    /// For the owner. This may overwrite a request for [`Extra::Awaited`].
    #[inline(always)]
    pub fn set_extras(&self, extras: u8) {
        self.extras.store(extras, Ordering::Relaxed);
    }

    /// Asks the owner to notify [`Member::ended`].
    pub(super) fn await_end(&self) {
        self.extras.fetch_or(Extra::Awaited as u8, Ordering::SeqCst);
    }
}

impl Default for Member {
    fn default() -> Member {
        Member::new()
    }
}
