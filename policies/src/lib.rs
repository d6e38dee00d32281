//! Who may run, and where: events in, decisions out.
//!
//! The crate is `no_std`, so it cannot name a clock, a thread or a system call. The library and the
//! simulator both drive it, each through its own [`Host`].

#![cfg_attr(not(test), no_std)]

extern crate alloc;

pub mod fifo;
mod layout;
mod lock;
pub mod log;
mod options;
mod path;
pub mod plugin;
mod schedulers;
mod seam;
pub mod share;
pub mod terms;

pub use layout::{LOCAL_DISTANCE, Layout};
pub use options::{Kind, OptionSpec, Options, normalise, unknown_name};
pub use path::Path;
pub use schedulers::{SCHEDULERS, Sched};
pub use seam::*;

/// What `std`'s prelude would give.
mod prelude {
    pub use alloc::borrow::ToOwned;
    pub use alloc::boxed::Box;
    pub use alloc::string::String;
    pub use alloc::sync::Arc;
    pub use alloc::vec::Vec;
    pub use alloc::{format, vec};
}
