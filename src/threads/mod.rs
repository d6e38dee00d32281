//! The registered threads, as they see one another.

mod member;
mod per_thread;
pub mod roster;

pub use member::{Member, Pass};
pub use per_thread::{MAX_THREADS, PerThread, THREAD_BITS};
pub use policies::ThreadId;
