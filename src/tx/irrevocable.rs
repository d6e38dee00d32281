//! Transactions that cannot abort. One at a time holds the token, and while it does no other
//! transaction commits a write. A serial one also stops all the others, and makes plain accesses.

use crossbeam_utils::CachePadded;

use super::{Mode, Tx, begin, observe, order, paths};
use crate::contention::rescue;
use crate::design::abort::{Abort, Cause, Outcome};
use crate::design::hardware;
use crate::sys::checking::{Step, step};
use crate::sys::stack::DeadFrames;
use crate::sys::sync::{AtomicU64, Ordering, fence};
use crate::sys::wait;

/// A transaction's progress towards irrevocability.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Irrevocability {
    /// Not asked for.
    #[default]
    No,
    /// The next attempt is to be irrevocable.
    Requested,
    /// The next attempt is to be serial.
    RequestedSerial,
    /// The thread holds the token.
    Granted,
}

/// The token is a ticket lock, so requests are served in order.
///
/// | bits | meaning |
/// |---|---|
/// | high 32 | the next ticket to give out |
/// | low 32 | the ticket being served; the token is free when the two are equal |
static TICKETS: CachePadded<AtomicU64> = CachePadded::new(AtomicU64::new(0));
const ONE_TICKET: u64 = 1 << 32;

#[inline(always)]
fn is_free(tickets: u64) -> bool {
    (tickets >> 32) as u32 == tickets as u32
}

/// Whether some transaction holds the token. Sequentially consistent: a committer that misses the
/// token has taken its locks before the holder looks at them.
#[inline(always)]
pub fn is_taken() -> bool {
    !is_free(TICKETS.load(Ordering::SeqCst))
}

fn try_take() -> bool {
    let take = |tickets: u64| is_free(tickets).then(|| tickets.wrapping_add(ONE_TICKET));
    let is_taken = TICKETS.fetch_update(Ordering::SeqCst, Ordering::SeqCst, take).is_ok();
    // Orders the taking before the holder's looks at locks; see `is_taken`.
    fence(Ordering::SeqCst);
    is_taken
}

/// Queues for the token.
pub fn take_token() {
    let ticket = (TICKETS.fetch_add(ONE_TICKET, Ordering::SeqCst) >> 32) as u32;
    wait::until(|| TICKETS.load(Ordering::SeqCst) as u32 == ticket);
    // As in `try_take`.
    fence(Ordering::SeqCst);
}

/// Hands the token on.
pub fn give_token_back() {
    let serve_next =
        |tickets: u64| Some(tickets & !0xFFFF_FFFF | u64::from((tickets as u32).wrapping_add(1)));
    let _ = TICKETS.fetch_update(Ordering::SeqCst, Ordering::SeqCst, serve_next);
}

pub(super) fn is_requested(tx: &Tx) -> bool {
    matches!(tx.irrevocability.get(), Irrevocability::Requested | Irrevocability::RequestedSerial)
}

/// `stm_set_irrevocable`. Returns whether the transaction now is. Outside a transaction, and after
/// an abort, the request applies to the next attempt.
pub fn request(tx: &'static Tx, serial: bool) -> Outcome<bool> {
    if tx.is_irrevocable() {
        return Ok(true);
    }
    if tx.mode.get() == Mode::Hardware {
        hardware::cancel(tx);
    }
    observe::request(tx);
    tx.irrevocability.set(if serial {
        Irrevocability::RequestedSerial
    } else {
        Irrevocability::Requested
    });
    if !tx.is_active() {
        return Ok(false);
    }
    // Plain accesses would miss buffered writes, so a serial transaction that has written restarts.
    // So does one with a visible read: a unit access may be waiting for it, and could never stop.
    if serial && tx.holds_locks() || !order::is_next(tx) || !try_take() {
        return Err(Abort::new(Cause::Irrevocable));
    }
    step(Step::TokenTaken);
    tx.design().secure(tx).inspect_err(|_| give_token_back())?;
    tx.irrevocability.set(Irrevocability::Granted);
    if serial {
        paths::pause(tx);
        tx.design().commit(tx, DeadFrames::NONE)?;
        begin::begin_design(tx, Mode::Serial);
    }
    Ok(true)
}

/// Takes the token if the coming attempt is to be irrevocable. Returns true if that has also begun
/// the attempt, as a serial one.
pub(super) fn prepare_attempt(tx: &'static Tx) -> bool {
    if !is_requested(tx) {
        return false;
    }
    // With the token, earlier transactions could never commit.
    wait::until(|| order::is_next(tx));
    if !rescue::is_rescued(tx) {
        rescue::give_way();
    }
    take_token();
    step(Step::TokenTaken);
    if tx.irrevocability.replace(Irrevocability::Granted) == Irrevocability::Requested {
        // A new pass, because only the software path takes notice of the token.
        paths::withdraw(tx);
        return false;
    }
    paths::pause(tx);
    begin::clear_logs(tx);
    tx.start_running();
    begin::begin_design(tx, Mode::Serial);
    true
}

/// Gives up the token, if the transaction that has just committed in `mode` held it.
pub(super) fn release(tx: &Tx, mode: Mode) {
    if tx.is_irrevocable() {
        tx.irrevocability.set(Irrevocability::No);
        give_token_back();
        if mode == Mode::Serial {
            paths::resume();
        }
    }
}

pub(super) fn reset_after_fork(survivor: &Tx) {
    TICKETS.store(if survivor.is_irrevocable() { ONE_TICKET } else { 0 }, Ordering::SeqCst);
}
