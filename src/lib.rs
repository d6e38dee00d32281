//! A software transactional memory that replaces TinySTM at the C ABI.
//!
//! C programs enter through `ffi`. The other public modules serve the project's own tools.
//! `docs/architecture.md` has the map.

pub mod config;
pub mod sched;
pub mod sys;
