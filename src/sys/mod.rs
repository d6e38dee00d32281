//! What the library needs from the machine and the kernel. Nothing here uses the rest of the crate.

pub mod topology;
