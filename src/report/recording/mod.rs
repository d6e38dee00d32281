//! What `STM_REPORT=FILE` records while the program runs, in bounded memory.

pub mod allocations;
mod clocks;
pub(super) mod evidence;
mod histogram;
mod probe;
pub(super) mod record;
pub(super) mod sites;
pub(super) mod sketches;
pub(super) mod tracing;

pub use probe::Probe;

use super::values::Engine;

pub(super) fn start(engine: &'static Engine) {
    record::start(engine);
    allocations::start();
}

/// # Safety
/// The caller is the only thread.
pub(super) unsafe fn reset_after_fork() {
    record::forget_all();
    // SAFETY: by the caller.
    unsafe { tracing::reset_after_fork() };
}
