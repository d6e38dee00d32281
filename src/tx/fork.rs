//! Keeps the library usable in the child of a `fork`, where only the forking thread survives.

use super::{irrevocable, order, paths, reclaim, registry, turns};
use crate::contention::rescue;
use crate::design::{clock, norec, revoked};
use crate::sched::runtime;
use crate::stats;
use crate::sys::stack::DeadFrames;
use crate::sys::{barrier, fatal};

pub(super) fn install_handlers() {
    // SAFETY: the functions stay mapped, because the library is never unloaded.
    if unsafe { libc::pthread_atfork(Some(prepare), Some(in_parent), Some(in_child)) } != 0 {
        fatal!("out of memory: cannot install the fork handlers");
    }
}

/// Lets other threads finish their transactions, so that the child sees none half done.
extern "C" fn prepare() {
    paths::pause_for_fork(registry::current());
}

extern "C" fn in_parent() {
    paths::resume();
}

extern "C" fn in_child() {
    let survivor = registry::current();
    // SAFETY: the child has one thread, which is not inside any of these modules.
    unsafe {
        paths::reset_after_fork(survivor);
        revoked::reset_after_fork();
        for tx in registry::all().filter(|tx| !std::ptr::eq(*tx, survivor)) {
            // One that is still running outlasted `prepare`, so it was blocked in the program's own
            // code. One that is not has committed or rolled back, whatever its mode says.
            if tx.is_running() && tx.is_active() && tx.mode.get() != super::Mode::Serial {
                tx.design().roll_back(tx, DeadFrames::NONE);
            }
            revoked::finish(tx);
            super::commit::release_path(tx);
        }
        registry::reset_after_fork();
        irrevocable::reset_after_fork(survivor);
        super::compiled::reset_after_fork(survivor);
        turns::reset_after_fork(survivor);
        order::reset_after_fork(survivor);
        rescue::reset_after_fork();
        reclaim::reset_after_fork();
        stats::reset_after_fork();
        runtime::reset_after_fork(survivor);
    }
    norec::reset_after_fork();
    clock::catch_up();
    barrier::init();
}
