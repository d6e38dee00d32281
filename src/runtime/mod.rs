//! A thread's life and a transaction's. This layer owns the descriptor, and hands each lower one
//! its own part of it.

pub mod access;
pub mod actions;
pub mod allocation;
pub mod begin;
pub mod callbacks;
pub mod commit;
pub mod compiled;
pub mod descriptor;
pub mod dispatch;
mod ending;
mod fork;
mod interfaces;
pub mod irrevocable;
pub mod lifecycle;
mod locals;
pub mod observe;
pub mod paths;
mod pause;
pub mod registry;
pub mod reporting;
pub mod retry;
pub mod rollback;
pub mod sanitizers;
pub mod selection;
pub mod settings;
mod turns;
pub mod unit;
