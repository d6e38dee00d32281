//! The registered threads, as they see one another.

mod member;
mod pass;
mod per_thread;
pub mod roster;

pub use member::Member;
pub use pass::{Interface, Pass};
pub use per_thread::{MAX_THREADS, PerThread, THREAD_BITS};
pub use policies::ThreadId;
