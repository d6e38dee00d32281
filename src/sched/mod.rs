//! Who may run, and where. The `policies` crate decides; this carries the decisions out.

mod account;
mod client;
pub mod counter;
mod engine;
pub mod gate;
mod holder;
mod host;
mod placement;

pub use client::{Client, Ending};
pub use engine::{Engine, init};
pub use host::{Machine, machine};
