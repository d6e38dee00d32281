//! Who may run, and where. The `policies` crate decides; `runtime` carries the decisions out.

pub mod runtime;

pub use policies::*;
