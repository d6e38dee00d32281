//! What every thread shows to the others: whether it is running, and whether it may begin.
//!
//! A thread begins by setting `running` and then reading its pass. To change anything, a thread
//! withdraws passes and then reads `running`, with a heavy barrier between. So either the beginner
//! sees the withdrawal and asks for a new pass, or the changer sees it running and waits.

use policies::ThreadId;

use super::pass::Pass;
use crate::sys::checking::{Bug, Step, has_bug, step};
use crate::sys::sync::{AtomicBool, AtomicU8, AtomicU64, Ordering};

/// One thread.
#[repr(C)]
pub struct Member {
    running: AtomicBool,
    pass: AtomicU8,
    /// The clock when its latest concurrent attempt began. It holds no block that was freed earlier.
    pub epoch: AtomicU64,
    /// Its index in every table of threads.
    pub id: ThreadId,
    /// Its `pthread_t`, or 0 while no thread has this id.
    pub pthread: AtomicU64,
}

impl Member {
    /// One that is not registered.
    pub const fn new() -> Member {
        Member {
            running: AtomicBool::new(false),
            pass: AtomicU8::new(Pass::NONE.0),
            epoch: AtomicU64::new(0),
            id: 0,
            pthread: AtomicU64::new(0),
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
        self.pass.compare_exchange(pending, pass.0, Ordering::SeqCst, Ordering::SeqCst).is_ok()
            || has_bug(Bug::StalePass) && self.pass.swap(pass.0, Ordering::SeqCst) != pending
    }

    /// Makes the thread ask before it next begins.
    pub fn withdraw_pass(&self) {
        step(Step::Withdrawing);
        self.pass.store(Pass::NONE.0, Ordering::SeqCst);
    }
}

impl Default for Member {
    fn default() -> Member {
        Member::new()
    }
}
