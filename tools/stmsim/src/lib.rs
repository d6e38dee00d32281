//! A deterministic discrete-event simulator that runs ferrostm's own scheduling policies on
//! imaginary machines. `docs/simulator.md` describes the model and its error.

mod agenda;
mod draw;
mod engine;
pub mod realtime;
pub mod workload;

pub use engine::{Admission, Design, Manager, Outcome, Setup};

/// The most threads, and the most cores, that can be simulated.
pub const MOST_THREADS: usize = agenda::MOST_ACTORS;
