//! How loads and stores are kept consistent: one file for each method, and a line in [`table`].

mod attempt;
mod chain;
mod claims;
mod first_come;
pub mod hardware;
mod killable;
pub mod pulsating;
pub mod revocation;
pub mod serial;
pub mod snapshot;
mod solo;
pub mod table;
pub mod unit;
pub mod visible;
mod wb_ctl;
mod wb_etl;
mod wt;

pub use attempt::{Algorithm, Attempt, Attributes};
pub use table::{Isolation, Listed, Method, Spec, Writes};
