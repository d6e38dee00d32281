//! Transactions that never ended, as after an exception or a `return` that skipped the commit.

use std::sync::atomic::{AtomicU64, Ordering};

use super::process;
use crate::sys::diagnose;

/// The return address of each one's call to start, or 0. Any beyond these is only printed.
static SITES: [AtomicU64; 32] = [const { AtomicU64::new(0) }; 32];

/// Tells the user, once for each site. `what` is the event that found the transaction open. This does
/// not allocate, since a signal handler may have called `exit` from inside `malloc`.
pub fn announce(site: usize, what: &str) {
    let site = site as u64;
    for slot in &SITES {
        match slot.compare_exchange(0, site, Ordering::Relaxed, Ordering::Relaxed) {
            Ok(_) => break,
            Err(known) if known == site => return,
            Err(_) => {}
        }
    }
    // The call ends just before its return address.
    process::with_file_of(site - 1, |path, offset| {
        diagnose::warn(format_args!(
            "a transaction was still open when {what}, so it is discarded with all that were nested \
             in it; it began at the line that `addr2line -e {} {offset:#x}` prints",
            path.display()
        ));
    });
}

pub(super) fn sites() -> Vec<u64> {
    SITES.iter().map(|slot| slot.load(Ordering::Relaxed)).filter(|&site| site != 0).collect()
}

pub(super) fn reset_after_fork() {
    SITES.iter().for_each(|slot| slot.store(0, Ordering::Relaxed));
}
