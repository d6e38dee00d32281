//! Unit accesses and versions, inside a transaction or outside one.

use policies::Path;

use super::descriptor::Tx;
use super::{begin, dispatch, fork, paths, pause, retry, selection};
use crate::contention::token::{self, Guard, Irrevocability};
use crate::contention::{order, watchers};
use crate::memory::abort::Outcome;
use crate::memory::clock;
use crate::method::Method;
use crate::method::unit::{self, Caller};
use crate::sys::memory::{Address, Word};
use crate::threads::Interface;

/// Only the software path keeps versions, so a program that looks at versions leaves the others.
pub fn require_versions(tx: &Tx) {
    selection::require_software();
    dispatch::move_to_software(tx);
}

/// Runs an access while no solo or serial transaction of another thread can.
fn admitted<T>(tx: &'static Tx, access: impl FnOnce(Caller<'_>) -> Outcome<T>) -> Outcome<T> {
    require_versions(tx);
    dispatch::leave_visible_reads(tx)?;
    let attempt = &tx.attempt;
    if let Some(method) = tx.method() {
        let may_be_awaited =
            (method.spec().holds_locks)(attempt) || tx.contender().place.has_ticket();
        let method = selection::method_for(Path::Software, Interface::Native).spec();
        return access(Caller { attempt, method, may_be_awaited });
    }
    let mut pauses = pause::Waits::default();
    loop {
        let pass = tx.member().pass();
        let method = Method::named_by(pass, Interface::Native).filter(|it| it.is_versioned());
        if let Some(method) = method.and_then(|method| begin::with_pass(tx, pass, || method.spec()))
        {
            drop(pauses);
            let result = access(Caller { attempt, method, may_be_awaited: false });
            tx.member().stop_running();
            paths::release(tx);
            return result;
        }
        fork::step_aside();
        if !pauses.outwait() {
            tx.sched.is_gated().then(|| pauses.stand_aside());
            begin::admit(tx, Interface::Native);
        }
        // The withdrawal may have announced a new observer.
        tx.observe();
    }
}

/// `stm_unit_load`: the value and its version.
pub fn load(tx: &'static Tx, address: Address) -> Outcome<(Word, u64)> {
    if tx.is_active() {
        retry::reading(tx, address);
    }
    admitted(tx, |caller| unit::load(caller, address))
}

/// `stm_unit_store`: whether it wrote, and the word's version.
pub fn store(
    tx: &'static Tx,
    address: Address,
    value: Word,
    mask: Word,
    newest: u64,
) -> Outcome<(bool, u64)> {
    let attempt = || {
        let outcome = admitted(tx, |caller| unit::store(caller, address, value, mask, newest));
        if watchers::exist() && outcome.is_ok_and(|(has_written, _)| has_written) {
            watchers::wake([address].into_iter());
        }
        outcome
    };
    if tx.is_active() {
        return attempt();
    }
    // Only the token can make it fail here. Queue for that, so as not to starve.
    attempt().or_else(|_| {
        token::take(Guard::Veto);
        order::rouse_waiters();
        let request = tx.contender().irrevocability.replace(Irrevocability::Granted);
        let result = attempt();
        tx.contender().irrevocability.set(request);
        token::give_back();
        result
    })
}

/// `stm_set_extension`: whether the snapshot may move forward, and the newest version it may hold.
pub fn set_extension(tx: &Tx, may_extend: bool, newest: Option<u64>) -> Outcome<()> {
    require_versions(tx);
    dispatch::leave_visible_reads(tx)?;
    let attempt = &tx.attempt;
    if !tx.is_active() || attempt.is_irrevocable() {
        return Ok(());
    }
    tx.observe();
    attempt.reads.allow_one_look(false);
    attempt.may_extend.set(may_extend);
    if let Some(version) = newest {
        attempt.bound.set(attempt.bound.get().min(clock::bound_after(version)));
    }
    Ok(())
}
