//! The registered threads, as they see one another.

mod member;
mod pass;
mod per_thread;
pub mod roster;
pub mod waiting;

pub use member::{Extra, Member};
pub use pass::{Interface, Pass};
pub use per_thread::{MAX_THREADS, PerThread, THREAD_BITS};
pub use policies::ThreadId;
