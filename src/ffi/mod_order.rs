//! `mod_order.h`: commits in the order of starting.

use crate::contention::order;
use crate::runtime::{lifecycle, observe, selection};

/// From now on, transactions commit in the order in which they start.
#[unsafe(no_mangle)]
pub extern "C" fn mod_order_init() {
    lifecycle::init();
    order::enable();
    selection::require_software();
    observe::request_everywhere();
}
