//! The terms on which a host runs threads. The library keeps them, the simulator imitates them, and
//! a policy may count on them.

use crate::Nanos;

/// The commits before a lone thread goes solo, if the process has other threads. They may be about
/// to register, and would have to wait for the path to change.
pub const WARM_UP: u64 = 256;

/// How long a thread keeps a leased seat while others wait.
pub const LEASE: Nanos = 2_000_000;

/// A holder that has been outside transactions for this long loses its lease.
pub const IDLE: Nanos = 15_000;

/// A holder that has had no processor time for this long, within one attempt, may be blocked. It
/// loses its seat.
pub const BLOCKED: Nanos = 250_000;

/// A holder that has committed this often without a write may be polling. It loses its lease.
pub const POLLS: u64 = 64;

/// The most commits between two visits of a guest to the gate.
pub const LONGEST_STAY: u64 = 1000;

/// For how long software is the only path after a thread has needed it. The way there and back takes
/// two heavy barriers, or half a percent of this.
pub const COOLDOWN: Nanos = 2_000_000;

/// The longest wait behind another thread's transaction, which may be waiting for the waiter.
pub const STALL: Nanos = 5_000_000;

/// From this many losses in a row, every manager but `bare` waits for the lock: its holder is
/// probably descheduled, and restarting would only keep it from a core.
pub const WAIT_FROM: u32 = 4;

/// The losses in a row that earn a rescue.
pub const AFTER_LOSSES: u32 = 16;
