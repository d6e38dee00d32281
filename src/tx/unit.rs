//! Unit accesses and versions, inside a transaction or outside one.

use super::paths::{self, Pass};
use super::{Mode, Tx, begin, irrevocable, observe};
use crate::design::abort::Outcome;
use crate::design::{clock, hardware, norec, revoked, snapshot, unit};
use crate::sys::barrier;
use crate::sys::memory::{Address, Word};

/// Only the software path keeps versions, so a program that looks at versions leaves the others.
pub fn require_versions(tx: &Tx) -> Outcome<()> {
    paths::require_software();
    clock::keep_exact();
    match tx.mode.get() {
        Mode::Hardware => hardware::cancel(tx),
        Mode::Solo => {
            paths::leave_solo_now(tx);
            revoked::adopt(tx);
        }
        Mode::Norec | Mode::NorecWriting => norec::leave(tx)?,
        _ => {}
    }
    Ok(())
}

/// Runs an access while no solo or serial transaction of another thread can.
fn admitted<T>(tx: &'static Tx, access: impl FnOnce() -> Outcome<T>) -> Outcome<T> {
    require_versions(tx)?;
    if tx.is_active() {
        return access();
    }
    loop {
        tx.start_running();
        barrier::light_or_full();
        if matches!(
            tx.pass.get(),
            Pass::Etl | Pass::Ctl | Pass::WriteThrough | Pass::Software | Pass::Watched
        ) {
            let result = access();
            tx.stop_running();
            return result;
        }
        tx.stop_running();
        super::fork::step_aside();
        begin::admit(tx);
        // The withdrawal may have announced a new observer.
        observe::request(tx);
    }
}

/// `stm_unit_load`: the value and its version.
pub fn load(tx: &'static Tx, address: Address) -> Outcome<(Word, u64)> {
    admitted(tx, || unit::load(tx, address))
}

/// `stm_unit_store`: whether it wrote, and the word's version.
pub fn store(
    tx: &'static Tx,
    address: Address,
    value: Word,
    mask: Word,
    newest: u64,
) -> Outcome<(bool, u64)> {
    let attempt = || admitted(tx, || unit::store(tx, address, value, mask, newest));
    if tx.is_active() {
        return attempt();
    }
    // Only the token can make it fail here. Queue for that, so as not to starve.
    attempt().or_else(|_| {
        irrevocable::take_token();
        let request = tx.irrevocability.replace(irrevocable::Irrevocability::Granted);
        let result = attempt();
        tx.irrevocability.set(request);
        irrevocable::give_token_back();
        result
    })
}

/// `stm_set_extension`: whether the snapshot may move forward, and the newest version it may hold.
pub fn set_extension(tx: &Tx, may_extend: bool, newest: Option<u64>) -> Outcome<()> {
    require_versions(tx)?;
    if !tx.is_active() || tx.is_irrevocable() {
        return Ok(());
    }
    observe::request(tx);
    tx.may_extend.set(may_extend);
    if let Some(version) = newest {
        snapshot::move_bound(tx, tx.bound.get().min(clock::bound_after(version)));
    }
    Ok(())
}
