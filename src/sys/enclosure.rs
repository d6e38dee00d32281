//! Keeps a scheduler's plug-in from using the library, which is in the middle of a step.
//!
//! While the plug-in runs, its thread looks unregistered. A transaction then takes the slow way, which
//! calls [`refuse_entry`], so the fast paths need no test.

use std::cell::Cell;

use super::{fatal, tls};

thread_local! {
    static IS_ENCLOSED: Cell<bool> = const { Cell::new(false) };
}

/// Runs code of a plug-in's.
pub fn enclose(work: &mut dyn FnMut()) {
    let own = tls::get();
    tls::set(tls::initial());
    IS_ENCLOSED.set(true);
    work();
    IS_ENCLOSED.set(false);
    tls::set(own);
}

/// Ends the program if the calling thread is running such code.
pub fn refuse_entry() {
    if IS_ENCLOSED.get() {
        fatal!("STM_SCHED: a scheduler's callback may not run a transaction, or use the library");
    }
}
