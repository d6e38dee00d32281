//! An abort as a value, which travels up to the C surface before anything jumps.

use super::lock_table::LockWord;
use crate::sys::memory::Address;

/// The result of a step that may abort the transaction.
pub type Outcome<T> = Result<T, Abort>;

/// Why an attempt ended. The values are bits 8 to 11 of TinySTM's reason codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Cause {
    /// The program called `stm_abort`.
    Explicit = 0,
    /// A visible read met another visible read.
    ReadRead = 1,
    /// A write met a visible read.
    ReadWrite = 2,
    /// A read met another transaction's lock.
    LockedRead = 3,
    /// A write met another transaction's lock.
    LockedWrite = 4,
    /// A read found newer data, and the snapshot could not be extended.
    ValidateRead = 5,
    /// A write found newer data, and the snapshot could not be extended.
    ValidateWrite = 6,
    /// Something that was read had changed by the commit.
    ValidateCommit = 7,
    /// The transaction is to become irrevocable, or gave way to one that is.
    Irrevocable = 9,
    /// Another transaction demanded it.
    Killed = 10,
    /// The solo path has ended. This is no abort: the attempt is converted to its method's fallback.
    Revoked = 14,
    /// A read-only transaction wrote.
    NotReadOnly = 15,
}

impl Cause {
    /// Every cause, with its name in reports.
    pub const NAMES: [(Cause, &'static str); 11] = [
        (Cause::Explicit, "explicit"),
        (Cause::ReadRead, "read_read"),
        (Cause::ReadWrite, "read_write"),
        (Cause::LockedRead, "locked_read"),
        (Cause::LockedWrite, "locked_write"),
        (Cause::ValidateRead, "validate_read"),
        (Cause::ValidateWrite, "validate_write"),
        (Cause::ValidateCommit, "validate_commit"),
        (Cause::Irrevocable, "irrevocable"),
        (Cause::Killed, "killed"),
        (Cause::NotReadOnly, "not_read_only"),
    ];

    /// Whether another transaction was to blame.
    pub fn is_conflict(self) -> bool {
        !matches!(self, Cause::Explicit | Cause::Irrevocable | Cause::NotReadOnly)
    }
}

/// An attempt that must be rolled back.
#[derive(Clone, Copy, Debug)]
pub struct Abort {
    /// Why.
    pub cause: Cause,
    /// The contended word, if there is one.
    pub address: Option<Address>,
    /// Its lock as it was seen, which names the opponent.
    pub lock: LockWord,
}

impl Abort {
    /// An abort that no particular word caused.
    pub fn new(cause: Cause) -> Abort {
        Abort { cause, address: None, lock: LockWord::UNWRITTEN }
    }

    /// A conflict over a word.
    pub fn at(cause: Cause, address: Address, lock: LockWord) -> Abort {
        Abort { cause, address: Some(address), lock }
    }
}
