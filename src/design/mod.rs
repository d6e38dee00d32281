//! How loads and stores are kept consistent: one file for each design or path.

pub mod abort;
mod buffer;
pub mod chain;
mod claims;
pub mod clock;
pub mod first_come;
pub mod hardware;
pub mod killable;
pub mod lock_table;
pub mod norec;
pub mod pulsating;
pub mod revoked;
pub mod serial;
pub mod snapshot;
pub mod solo;
mod state;
pub mod unit;
pub mod watched;
pub mod wb_ctl;
pub mod wb_etl;
pub mod write_set;
pub mod wt;

use abort::Outcome;
use clock::Stamp;
use lock_table::LockWord;
pub use state::DesignState;

use crate::config::{self, Config, Manager};
use crate::sys::memory::{Address, Word};
use crate::sys::stack::DeadFrames;
use crate::tx::Tx;

/// One way to run an attempt. Every method is called by the transaction's own thread.
///
/// `wb-etl` and the solo and NOrec paths also have fast paths, which `tx` inlines ahead of this interface.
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

    /// The stamp for a unit store under a lock that the caller holds, and that was `previous`.
    fn stamp_unit_store(&self, _tx: &Tx, _address: Address, _previous: LockWord) -> Stamp {
        clock::tick()
    }

    /// Frees a held lock that is in the way of a unit access, if the design can do that safely.
    fn dislodge(&self, _tx: &Tx, _address: Address, _held: LockWord) {}
}

/// The design that runs a configuration's software transactions when the inlined `wb-etl` does not.
#[inline]
pub fn configured(config: &Config) -> &'static dyn Design {
    match config.design {
        _ if config.manager == Manager::Fifo => &first_come::FirstCome,
        config::Design::Auto | config::Design::WbEtl => &killable::Killable,
        config::Design::WbCtl => &wb_ctl::WbCtl,
        config::Design::Wt => &wt::WriteThrough,
        config::Design::Pulsating => &pulsating::Pulsating,
        config::Design::Chain => &chain::Chained,
    }
}
