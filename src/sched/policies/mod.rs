//! The schedulers: one file each, and one line in the table.

mod auto;
mod none;

use super::SchedulerSpec;

/// Every scheduler, the default first. Parsing, error messages, `stmctl` and the tests read this.
pub static SCHEDULERS: &[SchedulerSpec] = &[auto::SPEC, none::SPEC];
