//! Who may run, and where. `policies` decide; `runtime` carries the decisions out.

pub mod policies;
mod policy;
pub mod runtime;

pub use policies::SCHEDULERS;
pub use policy::*;
