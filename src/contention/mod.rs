//! Who gives way in a conflict, and how long the loser waits.

mod contender;
pub mod modular;
pub mod order;
pub mod preemption;
pub mod rescue;
pub mod status;
mod tickets;
pub mod token;
pub mod watchers;

pub use contender::{
    Contender, MAX_BACKOFF, MIN_BACKOFF, await_release, has_changed, set_conflict_callback,
};

use crate::config::Config;

/// Takes the settings. Call it before any thread registers.
pub fn init(config: &Config) {
    modular::init(config.manager, config.vr_threshold);
    preemption::init(config.preempt);
}

/// # Safety
/// The caller is the only thread.
pub unsafe fn reset_after_fork(survivor: &Contender) {
    token::reset_after_fork(survivor.is_irrevocable());
    // SAFETY: by the caller.
    unsafe {
        order::reset_after_fork(&survivor.place);
        rescue::reset_after_fork();
        watchers::reset_after_fork();
    }
}
