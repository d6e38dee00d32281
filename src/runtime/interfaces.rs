//! Makes the process ready for its first `-fgnu-tm` transaction.

use super::descriptor::Tx;
use super::{fork, paths, pause, reporting, selection};
use crate::contention::order;
use crate::contention::token::{self, Guard};
use crate::sys::signal::FOR_EVER;
use crate::threads::roster;

const REMARK: &str = "-fgnu-tm transactions run write-through, since the settings would hide \
    their writes from pure functions; STM_SEMANTICS=relaxed runs them as named";

/// Called before the thread asks for a pass for `-fgnu-tm` code.
#[inline(always)]
pub(super) fn prepare_compiled(tx: &Tx) {
    if !selection::has_compiled() {
        admit_compiled(tx);
    }
}

#[cold]
fn admit_compiled(tx: &Tx) {
    // The attempts of such a method must not overlap those of its replacement.
    let is_first = if selection::is_displaced_by_compiled() {
        fork::aside(|| {
            // The token makes those give way that are waiting to commit in order.
            token::take(Guard::Pause);
            order::rouse_waiters();
            paths::stop_all(tx, FOR_EVER);
            let is_first = selection::admit_compiled();
            roster::withdraw_all();
            pause::end();
            token::give_back();
            is_first
        })
    } else {
        selection::admit_compiled()
    };
    if is_first && selection::overrides_settings_for_compiled() {
        reporting::remark(REMARK);
    }
}
