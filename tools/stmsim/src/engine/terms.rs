//! The library's own times, in nanoseconds. The machine's are in [`crate::costs`].

use policies::Nanos;
pub use policies::terms::{AFTER_LOSSES, IDLE, LEASE, STALL, WAIT_FROM};

/// A waiter spins this long before it offers its core to others.
pub const SPIN: Nanos = 2_000;
/// If nobody takes the core, it keeps looking for this long before it sleeps.
pub const WATCH: Nanos = 40_000;
