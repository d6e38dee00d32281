//! What the library needs from the machine and the kernel. Nothing here uses the rest of the crate.

pub mod affinity;
pub mod barrier;
pub mod checking;
#[cfg(not(feature = "model"))]
mod condvar;
pub mod cpu;
pub mod diagnose;
pub mod enclosure;
mod futex;
pub mod guest;
pub mod heap;
pub mod hint;
mod hwloc;
pub mod link;
pub mod loader;
pub mod log;
pub mod memory;
#[cfg(feature = "model")]
pub mod model;
pub mod pages;
pub mod patience;
pub mod private_heap;
pub mod process;
pub mod rtm;
pub mod sanitizer;
pub mod signal;
pub mod stack;
pub mod sync;
pub mod thread_end;
pub mod time;
pub mod tls;
pub mod topology;
mod vdso;
pub mod wait;

pub(crate) use diagnose::fatal;
