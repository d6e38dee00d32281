//! A scheduler of your own, loaded at run time.
//!
//!     cc -O2 -shared -fPIC $(pkg-config --cflags ferrostm) mine.c -o mine.so
//!     STM_SCHED=./mine.so:option=value ./program
//!
//! Define `stm_scheduler`, and link with nothing of ferrostm's. A callback is told of an event, and
//! asks and decides through `event->host`. The same file runs on real threads and in the simulator.
//!
//! The contract:
//!
//! - A thread's callbacks run on that thread, one at a time, and on its stack, which may be small.
//!   Those of different threads run at once. `report` runs on any thread, beside the others.
//! - Keep all state in `own` and `shared`, and none in global or thread-local variables. The
//!   simulator makes many instances, and runs all their threads on one. Guard `shared` with atomics
//!   or a mutex. The child of a `fork` gets a fresh instance.
//! - Take the time from `now`. Do not read a clock, sleep, or wait for another thread.
//! - Do not run a transaction, call a function of stm.h, or jump out of a callback.
//! - An event, and the addresses that it lists, last until its callback returns. Never read or write
//!   through those addresses: simulated ones are not real.
//! - Decisions are advice. Neither safety nor termination depends on them. One that is out of range
//!   is ignored, with a message.
//!
//! A later release may add members at the end of `stm_sched_event` and `stm_sched_host`, and will
//! load a scheduler of any earlier version.

#![allow(non_camel_case_types, reason = "they are the header's names")]

use core::ffi::{c_char, c_int, c_void};

/// The version of this interface.
pub const STM_SCHED_VERSION: u32 = 1;

/// No thread, limit, queue, core or node.
pub const STM_SCHED_NONE: c_int = -1;

/// From `commit`: skip the thread's transactions until one aborts.
pub const STM_SCHED_UNTIL_ABORT: u32 = 0xFFFF_FFFF;

/// Queues are numbered from 0 and below this.
pub const STM_SCHED_QUEUES: c_int = 8192;

/// The most options.
pub const STM_SCHED_OPTIONS: usize = 16;

/// The path on which transactions run side by side, under `STM_DESIGN`.
pub const STM_SCHED_SOFTWARE: c_int = 0;

/// The path on which one thread at a time runs a batch of transactions, with no locks.
pub const STM_SCHED_SOLO: c_int = 1;

/// The path on which one transaction at a time runs, and the code between them in parallel.
pub const STM_SCHED_TURNS: c_int = 2;

/// The path of hardware transactions.
pub const STM_SCHED_HARDWARE: c_int = 3;

/// Counts over all threads, past and present.
#[repr(C)]
#[derive(Default)]
pub struct stm_sched_totals {
    /// Committed transactions.
    pub commits: u64,
    /// Those of them that wrote.
    pub updates: u64,
    /// Attempts that lost a conflict.
    pub aborts: u64,
}

/// What a callback is told. A member that does not apply is 0, or STM_SCHED_NONE if it is signed.
#[repr(C)]
pub struct stm_sched_event {
    /// The machine.
    pub host: *const stm_sched_host,
    /// The host's own.
    pub context: *const c_void,
    /// The options' values, in the order of `stm_scheduler.options`.
    pub options: *const f64,
    /// The instance's state, at first all zeros.
    pub shared: *mut c_void,
    /// The thread's state, at first all zeros.
    pub own: *mut c_void,
    /// The thread. Numbers start at 0, and are used again after a thread leaves.
    pub thread: c_int,
    /// In `abort`: the thread that won, if it is known.
    pub opponent: c_int,
    /// In `abort`: the contended address, if it is known.
    pub address: usize,
    /// The time of the thread's latest attempt or its end, in nanoseconds.
    pub now: u64,
    /// When the attempt began to run, after any wait, unless it began as a skipped one.
    pub started: i64,
    /// A number that tells the atomic block from others.
    pub block: usize,
    /// The conflicts that the transaction lost before this attempt.
    pub retries: u32,
    /// In `abort` and `commit`: the thread's skipped commits since its last `commit` event.
    pub skipped: u64,
    /// The addresses read, with repeats, if `wants_reads` is set and the path keeps them.
    pub reads: *const usize,
    /// Their number.
    pub read_count: usize,
    /// The addresses written.
    pub writes: *const usize,
    /// Their number.
    pub write_count: usize,
}

/// Decisions and queries. `report` may use only `figure`, and `stop` none. A decision with a `reason`
/// goes into the report's log; the reason is a fixed phrase, or NULL.
#[repr(C)]
pub struct stm_sched_host {
    /// In `begin` or `precommit`: first let that thread's running attempt end, if it has one.
    pub wait_behind: extern "C" fn(event: &stm_sched_event, thread: c_int),
    /// In `begin`: wait for a seat in this serial queue, and keep it until the transaction ends.
    pub serialise: extern "C" fn(event: &stm_sched_event, queue: c_int),
    /// Lets a serial queue run this many transactions at a time, and not one.
    pub seats: extern "C" fn(event: &stm_sched_event, queue: c_int, seats: c_int),
    /// Admits this many busy threads at a time, each for a batch of transactions, or with NONE all. A
    /// thread that has had less than its share needs no seat.
    pub limit: unsafe extern "C" fn(event: &stm_sched_event, threads: c_int, reason: *const c_char),
    /// Puts a thread in a run queue, or in NONE. A run queue admits one member at a time, in batches,
    /// and takes the place of the limit. Run queues and serial queues are numbered apart.
    pub run_queue: extern "C" fn(event: &stm_sched_event, thread: c_int, queue: c_int),
    /// Keeps a thread on a core, or with NONE leaves it to the kernel.
    pub pin: unsafe extern "C" fn(
        event: &stm_sched_event,
        thread: c_int,
        core: c_int,
        reason: *const c_char,
    ),
    /// Selects a path that is offered. Until then, a limit of 1 selects the solo path.
    pub use_path: unsafe extern "C" fn(event: &stm_sched_event, path: c_int, reason: *const c_char),
    /// In `report`: adds a figure.
    pub figure: unsafe extern "C" fn(event: &stm_sched_event, name: *const c_char, value: f64),
    /// The number of registered threads.
    pub threads: extern "C" fn(event: &stm_sched_event) -> c_int,
    /// How many of them are inside an attempt. This visits every thread.
    pub running: extern "C" fn(event: &stm_sched_event) -> c_int,
    /// Whether a thread is inside an attempt.
    pub is_running: extern "C" fn(event: &stm_sched_event, thread: c_int) -> bool,
    /// The thread that holds the write lock of an address, or NONE.
    pub writer_of: extern "C" fn(event: &stm_sched_event, address: usize) -> c_int,
    /// The counts so far. This visits every thread.
    pub totals: extern "C" fn(event: &stm_sched_event) -> stm_sched_totals,
    /// The nanoseconds for which this thread has waited for seats.
    pub time_in_line: extern "C" fn(event: &stm_sched_event) -> u64,
    /// The locks that this thread has met and outwaited. TinySTM would have aborted at each.
    pub lock_waits: extern "C" fn(event: &stm_sched_event) -> u64,
    /// The nanoseconds for which an admitted thread may stay outside transactions and keep its seat.
    pub seat_grace: extern "C" fn(event: &stm_sched_event) -> u64,
    /// Whether a path can be selected.
    pub offers: extern "C" fn(event: &stm_sched_event, path: c_int) -> bool,
    /// The path in use, which follows a decision after a short delay.
    pub path: extern "C" fn(event: &stm_sched_event) -> c_int,
    /// The number of usable cores. Neighbours have adjacent numbers.
    pub cores: extern "C" fn(event: &stm_sched_event) -> c_int,
    /// A number that tells this thread's core from those of other threads. It is not one for `pin`.
    pub place: extern "C" fn(event: &stm_sched_event) -> c_int,
    /// The NUMA node of a core.
    pub node_of_core: extern "C" fn(event: &stm_sched_event, core: c_int) -> c_int,
    /// The node that holds an address, or NONE. This is slow.
    pub node_of_address: extern "C" fn(event: &stm_sched_event, address: usize) -> c_int,
    /// The relative latency from one node to another's memory; 10 is local.
    pub distance: extern "C" fn(event: &stm_sched_event, from: c_int, to: c_int) -> u64,
}

/// An option, which the host parses and checks.
#[repr(C)]
pub struct stm_sched_option {
    /// Lower-case letters, digits and hyphens.
    pub name: *const c_char,
    /// One line for `stmctl list`.
    pub help: *const c_char,
    /// The default.
    pub value: f64,
    /// The lowest value.
    pub least: f64,
    /// The highest value.
    pub most: f64,
    /// Whether it takes only whole numbers, from 0 up.
    pub whole: bool,
    /// In place of a range: words, as in "slow,fast". The value is an index into them.
    pub words: *const c_char,
}

/// A scheduler. Every member but `version` may be left out.
#[repr(C)]
pub struct stm_sched {
    /// STM_SCHED_VERSION.
    pub version: u32,
    /// One line for `stmctl list`.
    pub summary: *const c_char,
    /// What may follow the name.
    pub options: [stm_sched_option; STM_SCHED_OPTIONS],
    /// The bytes of `event->shared`.
    pub shared_size: usize,
    /// The bytes of `event->own`.
    pub own_size: usize,
    /// Whether events list the addresses read, which costs time.
    pub wants_reads: bool,
    /// Whether it pins threads or asks about nodes. The topology is then loaded in `stm_init`.
    pub wants_topology: bool,
    /// The instance's first event, on its first thread. No other runs beside it.
    pub start: Option<unsafe extern "C" fn(event: &stm_sched_event)>,
    /// A thread has registered.
    pub join: Option<unsafe extern "C" fn(event: &stm_sched_event)>,
    /// An attempt is about to start.
    pub begin: Option<unsafe extern "C" fn(event: &stm_sched_event)>,
    /// An attempt that has written is about to commit.
    pub precommit: Option<unsafe extern "C" fn(event: &stm_sched_event)>,
    /// An attempt has lost a conflict.
    pub abort: Option<unsafe extern "C" fn(event: &stm_sched_event)>,
    /// A transaction has committed. Returns how many of the thread's next ones to skip. A skipped one
    /// runs at full speed, and raises no event until it aborts. Without this callback, none is
    /// skipped if there is `begin` or `precommit`, and otherwise all are.
    pub commit: Option<unsafe extern "C" fn(event: &stm_sched_event) -> u32>,
    /// A thread is leaving.
    pub leave: Option<unsafe extern "C" fn(event: &stm_sched_event)>,
    /// The report wants the scheduler's figures.
    pub report: Option<unsafe extern "C" fn(event: &stm_sched_event)>,
    /// The instance's last event, to free what it allocated. A real program just exits.
    pub stop: Option<unsafe extern "C" fn(event: &stm_sched_event)>,
}
