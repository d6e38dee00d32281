//! Loads and stores of one word: an inlined attempt, and the full version for when that declines.

use super::{Attributes, Mode, Tx};
use crate::design::abort::{Abort, Cause, Outcome};
use crate::design::norec::{self, Norec};
use crate::design::wb_etl::{self, WbEtl};
use crate::design::{Design, snapshot, solo, wb_ctl, wt};
use crate::sys::fatal;
use crate::sys::hint::rarely;
use crate::sys::memory::{Address, Word};

/// The common cases of a load.
#[inline(always)]
pub fn try_load(tx: &Tx, address: Address) -> Option<Word> {
    let value = address.read();
    if solo::is_still_alone(tx) { Some(value) } else { try_load_shared(tx, address, value) }
}

/// Those of them that are not solo. `value` has just been read.
#[inline(always)]
pub fn try_load_shared(tx: &Tx, address: Address, value: Word) -> Option<Word> {
    if tx.mode.get() == Mode::Norec {
        return norec::try_load(tx, address, value);
    }
    rarely();
    (tx.mode.get() != Mode::NorecWriting).then(|| snapshot::try_load(tx, address))?
}

/// The next most common cases, on the NOrec path. They still need no stack frame.
#[inline(always)]
pub fn try_load_norec(tx: &Tx, address: Address) -> Option<Word> {
    (tx.mode.get() == Mode::NorecWriting).then(|| norec::try_load_buffered(tx, address))?
}

/// The same for `wb-etl`.
#[inline(always)]
pub fn try_load_own(tx: &Tx, address: Address) -> Option<Word> {
    matches!(tx.mode.get(), Mode::Etl | Mode::EtlReadOnly)
        .then(|| wb_etl::try_load_own(tx, address))?
}

/// The same for `wb-ctl` and `wt`.
#[inline(always)]
pub fn try_load_otherwise(tx: &Tx, address: Address) -> Option<Word> {
    match tx.mode.get() {
        Mode::Ctl => wb_ctl::try_load(tx, address),
        Mode::WriteThrough => wt::try_load(tx, address),
        _ => None,
    }
}

/// Any load. Outside a transaction it is a plain one.
#[inline(always)]
pub fn load(tx: &Tx, address: Address) -> Outcome<Word> {
    match tx.mode.get() {
        Mode::Etl => WbEtl.load(tx, address),
        Mode::Norec | Mode::NorecWriting => Norec.load(tx, address),
        Mode::Idle | Mode::Aborted => Ok(address.read()),
        _ => tx.design().load(tx, address),
    }
}

/// The common cases of a store. `write_in_place` writes the bits in `mask` to memory.
#[inline(always)]
pub fn try_store(
    tx: &Tx,
    address: Address,
    value: Word,
    mask: Word,
    write_in_place: impl FnOnce(),
) -> bool {
    match tx.mode.get() {
        Mode::Solo if solo::try_log(tx, address, address.read(), mask) => {
            write_in_place();
            true
        }
        Mode::Etl => wb_etl::try_store(tx, address, value, mask),
        _ => false,
    }
}

/// As [`try_load_norec`].
#[inline(always)]
pub fn try_store_norec(tx: &Tx, address: Address, value: Word, mask: Word) -> bool {
    tx.mode.get().is_norec() && norec::try_store(tx, address, value, mask)
}

/// As [`try_load_own`].
#[inline(always)]
pub fn try_store_own(tx: &Tx, address: Address, value: Word, mask: Word) -> bool {
    tx.mode.get() == Mode::Etl && wb_etl::try_store_own(tx, address, value, mask)
}

/// As [`try_load_otherwise`].
#[inline(always)]
pub fn try_store_otherwise(tx: &Tx, address: Address, value: Word, mask: Word) -> bool {
    let may_write = || !tx.attributes.get().has(Attributes::READ_ONLY);
    match tx.mode.get() {
        Mode::Ctl => may_write() && wb_ctl::try_store(tx, address, value, mask),
        Mode::WriteThrough => may_write() && wt::try_store(tx, address, value, mask),
        _ => false,
    }
}

/// Any store.
#[inline(always)]
pub fn store(tx: &Tx, address: Address, value: Word, mask: Word) -> Outcome<()> {
    match tx.mode.get() {
        Mode::Etl => WbEtl.store(tx, address, value, mask),
        _ => store_by_design(tx, address, value, mask),
    }
}

#[inline(never)]
fn store_by_design(tx: &Tx, address: Address, value: Word, mask: Word) -> Outcome<()> {
    match tx.mode.get() {
        Mode::Idle => fatal!("a store to {:#x} outside a transaction", address.get()),
        // The rest of a transaction that was aborted without a retry has no effect.
        Mode::Aborted => return Ok(()),
        Mode::Solo | Mode::Revoked | Mode::Serial | Mode::Hardware => {}
        Mode::Norec | Mode::NorecWriting => {}
        _ => give_up_read_only(tx)?,
    }
    tx.design().store(tx, address, value, mask)
}

/// A read-only transaction that writes restarts as read-write, with a read set.
fn give_up_read_only(tx: &Tx) -> Outcome<()> {
    let attributes = tx.attributes.get();
    if attributes.has(Attributes::READ_ONLY) {
        tx.attributes.set(Attributes(attributes.0 & !Attributes::READ_ONLY));
        if !tx.is_irrevocable() {
            return Err(Abort::new(Cause::NotReadOnly));
        }
    }
    Ok(())
}
