//! Waiting for other threads' attempts.

use policies::ThreadId;

use super::{Member, roster};
use crate::sys::checking::{Bug, has_bug};
use crate::sys::time::{MILLISECOND, now};
use crate::sys::{process, wait};

/// A commit that takes its fast path has no fence, so it can miss a request to notify. A sleeper
/// therefore also looks by itself, after this long and then after an eighth of its wait so far.
const FIRST_LOOK: u64 = MILLISECOND;

/// How long a waiter spins before it sleeps. One thread needs no core: `main` usually waits for the rest.
pub fn spin_time() -> u64 {
    if roster::count() <= process::cores() + 1 && process::cores() > 1 {
        wait::LONG_SPIN
    } else {
        wait::SHORT_SPIN
    }
}

/// Waits until `ready`, which the end of one of that thread's attempts makes true, for about `limit`
/// at most. Returns whether it came true.
pub fn for_attempt(thread: ThreadId, limit: u64, mut ready: impl FnMut() -> bool) -> bool {
    let Some(other) = roster::get(thread).filter(|_| !cfg!(feature = "model")) else {
        return wait::within(limit, ready);
    };
    if ready() {
        return true;
    }
    let began = now();
    let mut is_ready = wait::spinning(spin_time().min(limit), &mut ready);
    while let Some(left) = limit.checked_sub(now() - began).filter(|_| !is_ready) {
        let nap = ((limit - left) / 8).max(FIRST_LOOK).min(left);
        is_ready = other.ended.wait(0, nap, || {
            ready() || {
                other.await_end();
                ready()
            }
        });
    }
    is_ready
}

/// Waits until no other thread is running, for at most `patience` for each. None may begin.
pub fn for_all_to_stop(member: &Member, patience: u64) -> bool {
    has_bug(Bug::SkippedQuiescence)
        || roster::others(member)
            .all(|other| for_attempt(other.id, patience, || !other.is_running()))
}

/// Stops the others, and waits for them in that way.
pub fn quiesce(member: &Member, patience: u64) -> bool {
    roster::stop_others(member);
    for_all_to_stop(member, patience)
}
