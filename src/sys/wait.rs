//! Spinning, and polling for the few conditions that nobody signals; see [`super::signal`].

use super::checking::shortened;
use super::guest::keeping_errno;
use super::time::{MICROSECOND, MILLISECOND, now};

/// Steps that spin: about 2 µs in all.
const SPINS: u32 = 12;

/// A wait then yields for this long, in case the awaited thread needs this core. Most transactions
/// end sooner, and waking a core that has gone idle can take as long again.
const WAKEFUL: u64 = shortened(300 * MICROSECOND);

/// How long a waiter spins before it sleeps, if every thread has a core. To sleep and be woken takes
/// about as long.
pub const LONG_SPIN: u64 = shortened(50 * MICROSECOND);

/// The same if another thread may need the core: about two context switches.
pub const SHORT_SPIN: u64 = shortened(5 * MICROSECOND);

/// One wait in progress.
#[derive(Default)]
pub struct Backoff {
    spins: u32,
    /// When it stopped spinning.
    since: Option<u64>,
}

impl Backoff {
    /// Lets some time pass: more with each call, up to about a millisecond.
    pub fn pause(&mut self) {
        if self.spins < SPINS || cfg!(feature = "model") {
            spin(1 << (self.spins / 3).min(3));
            self.spins += 1;
            return;
        }
        match self.waited() {
            waited if waited < WAKEFUL => yield_core(),
            waited => nap((waited / 8).min(MILLISECOND)),
        }
    }

    /// Whether the next pause keeps the core.
    fn is_spinning(&self) -> bool {
        self.spins < SPINS && !cfg!(feature = "model")
    }

    /// The time since the spinning ended.
    fn waited(&mut self) -> u64 {
        let now = now();
        now - *self.since.get_or_insert(now)
    }
}

/// Offers the core to another thread.
pub fn yield_core() {
    keeping_errno(std::thread::yield_now);
}

/// Sleeps for less than a second. libc's functions for that are cancellation points.
fn nap(nanos: u64) {
    let time = libc::timespec { tv_sec: 0, tv_nsec: nanos as i64 };
    // SAFETY: `time` outlives the call, and the remainder is not asked for.
    let sleep = || unsafe {
        libc::syscall(libc::SYS_clock_nanosleep, libc::CLOCK_MONOTONIC, 0, &time, 0usize)
    };
    if keeping_errno(sleep) != 0 {
        yield_core();
    }
}

/// Executes this many pause instructions.
#[inline]
pub fn spin(pauses: u32) {
    #[cfg(feature = "model")]
    super::model::pause();
    for _ in 0..pauses {
        std::hint::spin_loop();
    }
}

/// Waits until `ready`, however long that takes.
#[inline]
pub fn until(mut ready: impl FnMut() -> bool) {
    let mut backoff = Backoff::default();
    while !ready() {
        backoff.pause();
    }
}

/// Spins until `ready`, for about `nanos` at most. Returns whether it came true.
pub fn spinning(nanos: u64, mut ready: impl FnMut() -> bool) -> bool {
    let (mut pauses, mut deadline) = (1, None);
    while !ready() {
        if cfg!(feature = "model") || now() >= *deadline.get_or_insert_with(|| now() + nanos) {
            return false;
        }
        spin(pauses);
        pauses = (2 * pauses).min(8);
    }
    true
}

/// Waits until `ready`, without giving up the core. Returns whether it came true.
pub fn briefly(ready: impl FnMut() -> bool) -> bool {
    within(0, ready)
}

/// Waits until `ready`, for about `nanos` at most. Returns whether it came true.
#[inline]
pub fn within(nanos: u64, mut ready: impl FnMut() -> bool) -> bool {
    // Time stands still in a model.
    let nanos = if cfg!(feature = "model") && nanos != u64::MAX { 0 } else { nanos };
    let mut backoff = Backoff::default();
    while !ready() {
        if !backoff.is_spinning() && (nanos == 0 || backoff.waited() >= nanos) {
            return false;
        }
        backoff.pause();
    }
    true
}
