//! A deterministic discrete-event simulator that runs ferrostm's own scheduling policies on
//! imaginary machines. `docs/simulator.md` describes the model and its error.

mod agenda;
pub mod costs;
mod draw;
mod engine;
mod file;
pub mod number;
pub mod range;
pub mod realtime;
mod setup;
pub mod testbeds;
pub mod workload;

pub use setup::{Admission, Clock, Design, Manager, Outcome, Setup};

/// The most threads, and the most cores, that can be simulated.
pub const MOST_THREADS: usize = agenda::MOST_ACTORS;
