//! Starting a transaction, and each attempt at it.

use super::paths::{self, Pass};
use super::{Attributes, Extra, Mode, Site, Tx, irrevocable, observe, reporting, turns};
use crate::contention::rescue;
use crate::design::norec::Norec;
use crate::design::solo::Solo;
use crate::design::wb_etl::WbEtl;
use crate::design::{Design, hardware};
use crate::sched::runtime;
use crate::sys::barrier;
use crate::sys::checking::{Step, step};
use crate::sys::hint::rarely;

/// Starts an outermost transaction on the solo, NOrec or `wb-etl` path if nothing stands in the way.
/// Otherwise [`start`] must follow.
#[inline(always)]
pub fn try_start(tx: &Tx, attributes: Attributes, site: Site) -> bool {
    tx.depth.set(1);
    tx.attributes.set(attributes);
    tx.site.set(site);
    tx.counters.commits.get() < tx.next_observed.get() && try_enter_inline(tx, attributes)
}

/// The same on the turns path, if the turn is free.
#[inline(always)]
pub fn try_start_in_turn(tx: &Tx) -> bool {
    let is_unobserved = tx.counters.commits.get() < tx.next_observed.get();
    is_unobserved && tx.pass.get() == Pass::Turns && turns::try_take(tx) && enter_in_turn(tx)
}

/// The same for a transaction that was declined only so that the report can count it.
#[inline(always)]
pub fn try_start_counted(tx: &Tx) -> bool {
    reporting::try_count(tx, || try_enter_inline(tx, tx.attributes.get()))
}

#[inline(always)]
fn try_enter_inline(tx: &Tx, attributes: Attributes) -> bool {
    clear_logs(tx);
    tx.start_running();
    // Without a heavy barrier to pair with, every transaction is observed and never gets here.
    barrier::light();
    let pass = tx.pass.get();
    if pass == Pass::Solo {
        begin_solo(tx);
        return true;
    }
    rarely();
    match pass {
        Pass::Norec => begin_norec(tx),
        Pass::Etl => begin_etl(tx, attributes),
        _ => {
            tx.stop_running();
            return false;
        }
    }
    true
}

/// Finishes what [`try_start`] declined.
#[inline]
pub fn start(tx: &'static Tx) {
    let is_due = tx.counters.commits.get() >= tx.next_observed.get() && reporting::start(tx);
    if is_due || !try_enter(tx) {
        observe::start(tx);
    }
}

/// Starts an attempt of an observed transaction, after whatever waiting that takes.
pub fn attempt(tx: &'static Tx) {
    observe::before_attempt(tx);
    if !irrevocable::prepare_attempt(tx) {
        while !try_enter(tx) {
            admit(tx);
        }
    }
    observe::attempt_began(tx);
}

/// Waits until the thread may have a pass, and gets one. It may be withdrawn again at once.
pub fn admit(tx: &'static Tx) {
    paths::surrender(tx);
    // Others may be waiting for a transaction with one of these rights, so it does not queue.
    let is_urgent = tx.is_irrevocable() || rescue::is_rescued(tx) || tx.order.has_ticket();
    loop {
        tx.pass.request();
        if !is_urgent {
            rescue::give_way();
            runtime::admit(tx);
        }
        if paths::grant(tx) {
            return runtime::admitted(tx);
        }
    }
}

#[inline(always)]
pub(super) fn clear_logs(tx: &Tx) {
    tx.reads.clear();
    tx.writes.clear();
}

/// Begins an attempt on the path that the thread's pass names. Fails if it has none.
#[inline]
fn try_enter(tx: &Tx) -> bool {
    let pass = tx.pass.get();
    match pass {
        Pass::None | Pass::Pending => return false,
        Pass::Turns => return turns::take(tx) && enter_in_turn(tx),
        _ if !announce(tx, pass) => return false,
        Pass::Solo => begin_solo(tx),
        Pass::Norec => begin_norec(tx),
        Pass::Etl => begin_etl(tx, tx.attributes.get()),
        Pass::Hardware => begin_hardware(tx),
        Pass::Watched => begin_design(tx, Mode::Watched),
        Pass::Ctl => begin_design(tx, Mode::Ctl),
        Pass::WriteThrough => begin_design(tx, Mode::WriteThrough),
        _ => begin_design(tx, Mode::Software),
    }
    true
}

/// Starts running, unless the pass has been withdrawn.
#[inline(always)]
fn announce(tx: &Tx, pass: Pass) -> bool {
    clear_logs(tx);
    tx.start_running();
    barrier::light_or_full();
    let has_pass = tx.pass.get() == pass;
    if !has_pass {
        tx.stop_running();
    }
    has_pass
}

/// Begins an attempt with the turn that the thread has taken, or else gives the turn back.
#[inline(always)]
fn enter_in_turn(tx: &Tx) -> bool {
    step(Step::TurnTaken);
    if !announce(tx, Pass::Turns) {
        turns::release();
        return false;
    }
    tx.add(Extra::Turn);
    begin_solo(tx);
    true
}

#[inline(always)]
fn begin_solo(tx: &Tx) {
    tx.mode.set(Mode::Solo);
    Solo.begin(tx);
}

#[inline(always)]
fn begin_norec(tx: &Tx) {
    tx.mode.set(Mode::Norec);
    Norec.begin(tx);
}

#[inline(always)]
fn begin_etl(tx: &Tx, attributes: Attributes) {
    let is_read_only = attributes.has(Attributes::READ_ONLY);
    tx.mode.set(if is_read_only { Mode::EtlReadOnly } else { Mode::Etl });
    WbEtl.begin(tx);
}

fn begin_hardware(tx: &Tx) {
    let is_ordinary = !tx.has(Extra::Observed) || observe::allows_hardware(tx);
    if is_ordinary && hardware::try_begin() {
        return begin_design(tx, Mode::Hardware);
    }
    hardware::begin_fallback();
    tx.add(Extra::Fallback);
    begin_etl(tx, tx.attributes.get());
}

pub(super) fn begin_design(tx: &Tx, mode: Mode) {
    tx.mode.set(mode);
    tx.reads_unlogged.set(false);
    tx.design().begin(tx);
}
