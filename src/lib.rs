//! A software transactional memory that replaces TinySTM at the C ABI.
//!
//! C programs enter through [`ffi`]. The other modules are public for the project's own tools and
//! tests, and are no stable interface. `docs/architecture.md` has the map.

pub mod config;
pub mod contention;

pub mod ffi;
pub mod memory;
pub mod method;
pub mod report;
pub mod runtime;
pub mod sched;
pub mod sys;
pub mod threads;
