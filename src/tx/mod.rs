//! A transaction's life: begin, access, commit, roll back, and everything attached to them.

pub mod access;
pub mod actions;
pub mod begin;
pub mod bytes;
pub mod callbacks;
pub mod commit;
pub mod compiled;
mod descriptor;
mod fork;
pub mod irrevocable;
pub mod lifecycle;
pub mod locals;
pub mod observe;
pub mod order;
pub mod paths;
pub mod reclaim;
pub mod registry;
pub mod reporting;
pub mod rollback;
pub mod turns;
pub mod unit;

pub use descriptor::{Attributes, Extra, JumpBuffer, Mode, Site, Tx};
