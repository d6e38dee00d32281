//! How loads and stores are kept consistent: one file for each design or path.

pub mod abort;
pub mod clock;
pub mod hardware;
pub mod lock_table;
pub mod revoked;
pub mod serial;
pub mod snapshot;
pub mod solo;
pub mod unit;
pub mod watched;
pub mod wb_etl;
pub mod write_set;

use abort::Outcome;

use crate::config;
use crate::sys::memory::{Address, Word};
use crate::sys::stack::DeadFrames;
use crate::tx::Tx;

/// One way to run an attempt. Every method is called by the transaction's own thread.
///
/// `wb-etl` and the solo path also have fast paths, which `tx` inlines ahead of this interface.
pub trait Design: Sync {
    /// Starts an attempt, with empty logs. A concurrent design stores the clock in `tx.epoch`.
    fn begin(&self, tx: &Tx);

    /// Reads a word that is consistent with everything read so far.
    fn load(&self, tx: &Tx, address: Address) -> Outcome<Word>;

    /// Writes the bits in `mask`. An empty mask only claims the word.
    fn store(&self, tx: &Tx, address: Address, value: Word, mask: Word) -> Outcome<()>;

    /// Called once the transaction holds the irrevocability token. After a success, no later call
    /// in this attempt may fail.
    fn secure(&self, tx: &Tx) -> Outcome<()>;

    /// Publishes the writes, and releases every lock. A failure is followed by `roll_back`.
    fn commit(&self, tx: &Tx, dead: DeadFrames) -> Outcome<()>;

    /// Discards the writes, and releases every lock.
    fn roll_back(&self, tx: &Tx, dead: DeadFrames);

    /// Whether the serial order respects real time, and aborted attempts fit into that same order.
    /// Otherwise the checker asks only for serialisability with consistent snapshots.
    fn is_opaque(&self) -> bool {
        true
    }
}

/// The software design that a setting of `STM_DESIGN` names.
pub fn named(design: config::Design) -> &'static dyn Design {
    match design {
        config::Design::Auto | config::Design::WbEtl => &wb_etl::WbEtl,
    }
}
