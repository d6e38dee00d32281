//! Transactions that never ended, as after an exception or a `return` that skipped the commit.

use super::process;
use crate::sys::diagnose;
use crate::sys::sync::Monitor;

/// The return address of each one's call to start.
static SITES: Monitor<Vec<u64>> = Monitor::new(Vec::new());

/// Tells the user, once for each site. `what` is the event that found the transaction open.
pub fn announce(site: usize, what: &str) {
    let (site, mut sites) = (site as u64, SITES.lock());
    if sites.contains(&site) {
        return;
    }
    sites.push(site);
    drop(sites);
    let module = process::modules().into_iter().find(|it| (it.start..it.end).contains(&site));
    // The call ends just before its return address.
    let place = module.map_or(format!("{site:#x}"), |it| {
        format!("the line that `addr2line -e {} {:#x}` prints", it.path, site - it.bias - 1)
    });
    diagnose::warn(format_args!(
        "a transaction was still open when {what}, so it is discarded with all that were nested in \
         it; it began at {place}"
    ));
}

pub(super) fn sites() -> Vec<u64> {
    SITES.lock_patiently().map_or(Vec::new(), |sites| sites.clone())
}

/// # Safety
/// The caller is the only thread.
pub(super) unsafe fn reset_after_fork() {
    // SAFETY: by the caller.
    unsafe { SITES.reset(Vec::new()) };
}
