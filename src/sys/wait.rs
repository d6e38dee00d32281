//! Waiting for a condition that nobody signals: spin, then yield, then sleep.

use std::time::Duration;

use super::time::{MICROSECOND, now};

/// Steps that spin: about 2 µs in all.
const SPINS: u32 = 12;
/// Steps that yield, in case the awaited thread needs this core.
const YIELDS: u32 = 20;

/// A timed wait only yields for this long. Most transactions end sooner, and waking a core that has
/// gone idle can take as long again.
const WAKEFUL: u64 = 300 * MICROSECOND;

/// One wait in progress.
#[derive(Default)]
pub struct Waiter {
    step: u32,
}

impl Waiter {
    /// Lets some time pass: more with each call, up to about a millisecond.
    pub fn pause(&mut self) {
        if self.step < SPINS || cfg!(feature = "model") {
            spin(1 << (self.step / 3).min(3));
        } else if self.step < SPINS + YIELDS {
            std::thread::yield_now();
        } else {
            let doublings = (self.step - SPINS - YIELDS).min(5);
            std::thread::sleep(Duration::from_nanos((25 * MICROSECOND) << doublings));
        }
        self.step = self.step.saturating_add(1);
    }

    /// Whether the next pause keeps the core.
    pub fn is_spinning(&self) -> bool {
        self.step < SPINS && !cfg!(feature = "model")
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
pub fn until(mut ready: impl FnMut() -> bool) {
    let mut waiter = Waiter::default();
    while !ready() {
        waiter.pause();
    }
}

/// Waits until `ready`, without giving up the core. Returns whether it came true.
pub fn briefly(mut ready: impl FnMut() -> bool) -> bool {
    let mut waiter = Waiter::default();
    while waiter.is_spinning() {
        if ready() {
            return true;
        }
        waiter.pause();
    }
    ready()
}

/// Waits until `ready`, for about `nanos` at most. Returns whether it came true.
pub fn within(nanos: u64, mut ready: impl FnMut() -> bool) -> bool {
    if briefly(&mut ready) {
        return true;
    } else if cfg!(feature = "model") && nanos != u64::MAX {
        return false;
    }
    let began = now();
    let deadline = began.saturating_add(nanos);
    let mut waiter = Waiter { step: SPINS };
    while now() < deadline {
        if now() < began + WAKEFUL && !cfg!(feature = "model") {
            std::thread::yield_now();
        } else {
            waiter.pause();
        }
        if ready() {
            return true;
        }
    }
    false
}
