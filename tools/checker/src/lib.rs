//! The history checker. `docs/testing.md` says what it covers and how to run it.
//!
//! A [`campaign`] starts one process for each configuration. Each [`run`]s rounds, in which threads
//! execute a random [`program`] through the C interface and record a [`history`]. Then [`order`]
//! looks for a serial order, and if there is none, [`cycle`] shows why.

pub mod arena;
pub mod campaign;
pub mod cycle;
pub mod exactness;
pub mod history;
pub mod order;
mod pairs;
pub mod program;
pub mod run;
pub mod tally;
pub mod transaction;
pub mod verdict;
pub mod worker;
