//! What the methods are built from: the shared clock and locks, and a thread's logs.

pub mod abort;
pub mod buffer;
pub mod clock;
pub mod lock_table;
pub mod marks;
pub mod range;
pub mod read_log;
pub mod reclaim;
pub mod stripes;
pub mod write_log;
