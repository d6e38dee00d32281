//! What the machine and the library charge, in nanoseconds. These are estimates for Linux on a
//! server processor; the costs that depend on the program are in its workload.

use policies::Nanos;
pub use policies::terms::{AFTER_LOSSES, IDLE, LEASE, STALL, WAIT_FROM};

/// Moving a cache line between two cores of one node: the global clock, or the turn.
pub const LINE_TRANSFER: Nanos = 40;
/// Delivering one event to a policy.
pub const EVENT: Nanos = 50;
/// Rolling an attempt back and jumping to its start.
pub const ROLLBACK: Nanos = 80;
/// Making every other core notice that passes are withdrawn.
pub const HEAVY_BARRIER: Nanos = 5_000;

/// How long the kernel lets a thread run while another is ready for its core.
pub const TIME_SLICE: Nanos = 3_000_000;
pub const CONTEXT_SWITCH: Nanos = 2_000;
/// From a signal until the sleeping thread runs on an idle core.
pub const WAKE_UP: Nanos = 20_000;
/// Refilling the caches after a move to another core of the same node.
pub const MIGRATION: Nanos = 10_000;

/// A waiter spins this long before it offers its core to others.
pub const SPIN: Nanos = 2_000;
/// If nobody takes the core, it keeps looking for this long before it sleeps.
pub const WATCH: Nanos = 40_000;
/// How soon a waiter that is still looking sees a change.
pub const NOTICE: Nanos = 100;
