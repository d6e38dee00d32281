//! Which path is in force, and the granting of the passes that let threads begin on it.

use policies::Path;
use policies::terms::WARM_UP;

use super::compiled::presence;
use super::descriptor::{Extra, Tx};
use super::{registry, selection, turns};
use crate::contention::token;
use crate::memory::clock;
use crate::method::{Isolation, hardware, pulsating, revocation};
use crate::sys::checking::{Step, shortened, step};
use crate::sys::sync::{AtomicU8, AtomicU64, Monitor, Ordering};
use crate::sys::time::{MILLISECOND, SECOND, now};
use crate::sys::{fatal, process, wait};
use crate::threads::{Interface, Member, Pass, ThreadId, roster};

/// How long a change of path waits for running transactions. After that a solo one is revoked, and
/// a change away from software is called off.
const PATIENCE: u64 = shortened(40 * MILLISECOND);

struct State {
    /// The thread with the solo pass.
    soloist: Option<ThreadId>,
    /// Serial transactions and forks that need every other thread stopped.
    pauses: u32,
    /// How long the next failed change of path rules out everything but software.
    cooldown: u64,
}

const FIRST_COOLDOWN: u64 = shortened(100 * MILLISECOND);
const LONGEST_COOLDOWN: u64 = if cfg!(feature = "checking") { FIRST_COOLDOWN } else { 2 * SECOND };
const NO_PREFERENCE: u8 = u8::MAX;

static STATE: Monitor<State> =
    Monitor::new(State { soloist: None, pauses: 0, cooldown: FIRST_COOLDOWN });
/// The path in force. Written under `STATE`, after any revocation, which the release publishes.
static PATH: AtomicU8 = AtomicU8::new(Path::Software as u8);
/// The scheduler's choice.
static PREFERRED: AtomicU8 = AtomicU8::new(NO_PREFERENCE);
/// Software is the only path until this time, or 0.
static SOFTWARE_UNTIL: AtomicU64 = AtomicU64::new(0);

/// The path in force.
pub fn current() -> Path {
    Path::NAMES[usize::from(PATH.load(Ordering::Acquire))].0
}

/// Records the scheduler's choice. Without one, a lone thread runs solo and several run in software.
pub fn prefer(path: Option<Path>) {
    let code = path.map_or(NO_PREFERENCE, |path| path as u8);
    if PREFERRED.swap(code, Ordering::SeqCst) != code {
        roster::withdraw_all();
    }
}

/// Rules out every path but software for a while, because a transaction has stalled.
pub(super) fn avoid_exclusive_paths() {
    cool_down(&mut STATE.lock());
}

fn cool_down(state: &mut State) {
    SOFTWARE_UNTIL.store(now() + state.cooldown, Ordering::Relaxed);
    state.cooldown = (2 * state.cooldown).min(LONGEST_COOLDOWN);
}

fn wanted(tx: &Tx) -> Path {
    let is_warm = || tx.counters.commits.get() >= WARM_UP || process::has_one_thread();
    let is_alone = || roster::count() == 1 && is_warm();
    let path = match Path::NAMES.get(usize::from(PREFERRED.load(Ordering::SeqCst))) {
        Some(&(path, _)) => path,
        None if is_alone() => Path::Solo,
        None => Path::Software,
    };
    let is_cooling = || now() < SOFTWARE_UNTIL.load(Ordering::Relaxed);
    let is_possible = path != Path::Software
        && selection::offers(path)
        && !revocation::is_outstanding()
        && !token::is_taken()
        && !is_cooling();
    if is_possible { path } else { Path::Software }
}

/// Sends the thread for a new pass if something is due that no withdrawal announces.
pub(super) fn review(tx: &Tx) {
    if wanted(tx) != current() || clock::version() >= clock::LIMIT {
        tx.member().withdraw_pass();
    }
}

/// Gives up the solo path, which spares the next soloist a heavy barrier. The thread is not running.
pub(super) fn surrender(tx: &Tx) {
    if !current().is_concurrent() || revocation::is_outstanding() {
        surrender_locked(&mut STATE.lock_wakefully(), tx);
    }
}

fn surrender_locked(state: &mut State, tx: &Tx) {
    state.soloist.take_if(|soloist| *soloist == tx.id());
    // A revoker may have caught this thread between setting `running` and reading its pass.
    if revocation::is_outstanding() {
        revocation::release(&tx.attempt);
    }
}

/// Turns a pending pass into a real one, after changing path if that is due. Fails if the pass was
/// withdrawn meanwhile. The thread is not running.
pub(super) fn grant(tx: &Tx, interface: Interface) -> bool {
    step(Step::Granting);
    let mut state = STATE.lock_wakefully();
    while state.pauses != 0 {
        state = STATE.wait(state, SECOND);
    }
    surrender_locked(&mut state, tx);
    if tx.member().pass() != Pass::PENDING {
        return false;
    }
    if clock::version() >= clock::LIMIT {
        rewind_clock(tx);
    }
    let path = wanted(tx);
    if (path != current() || state.soloist.is_some())
        && let Err(owner) = change_path(&mut state, tx, path)
    {
        // Not under the lock, which the owner needs if it forks.
        drop(state);
        wait::patiently(SECOND, || !owner.is_running());
        return false;
    }
    let path = current();
    let pass = selection::method_for(path, interface).pass(interface);
    if !tx.member().confirm_pass(if path == Path::Turns { pass.in_turn() } else { pass }) {
        return false;
    }
    tx.counters.enter_path(path);
    if path.is_concurrent() {
        tx.attempt.locks().populate();
        tx.attempt.reads.clear_alone()
    } else {
        tx.attempt.reads.set_alone()
    }
    state.soloist = (path == Path::Solo).then_some(tx.id());
    true
}

/// Fails with the thread that is in the way, if its transaction may not be revoked.
fn change_path(state: &mut State, tx: &Tx, mut path: Path) -> Result<(), &'static Member> {
    // It gives way to software whether or not its attempts have ended.
    if current() == Path::Hardware {
        roster::others(tx.member()).for_each(|other| other.withdraw_pass());
        hardware::begin_fallback();
        PATH.store(Path::Software as u8, Ordering::Release);
    }
    if (current(), path) != (Path::Software, Path::Software)
        && !roster::quiesce(tx.member(), PATIENCE)
    {
        let is_compiled = |owner: &&Member| presence::is_open(owner.id) && owner.is_running();
        if let Some(owner) = owner(state).and_then(roster::get).filter(is_compiled) {
            return Err(owner);
        }
        step(Step::Preempting);
        revoke_exclusive(state);
        cool_down(state);
        path = Path::Software;
    }
    step(Step::PathChanging);
    revocation::set_exclusive(!path.is_concurrent());
    if path == Path::Hardware {
        hardware::end_fallback();
    }
    state.soloist = None;
    PATH.store(path as u8, Ordering::Release);
    Ok(())
}

/// The only thread that may be running, on a path that runs one transaction at a time.
fn owner(state: &State) -> Option<ThreadId> {
    if current() == Path::Turns { turns::holder() } else { state.soloist }
}

/// Moves from such a path to software, without waiting for its transaction. All passes have been
/// withdrawn, and a heavy barrier has followed.
fn revoke_exclusive(state: &mut State) {
    if !current().is_concurrent() {
        // SAFETY: a revoker uses only atomics, constants and the published part of the write log.
        revocation::revoke(owner(state).map(|id| &unsafe { registry::descriptor(id) }.attempt));
        state.soloist = None;
        PATH.store(Path::Software as u8, Ordering::Release);
    }
}

/// Revokes the caller's own solo attempt, which is not traced, unless another thread has done so.
pub(super) fn leave_solo_now(tx: &Tx) {
    let mut state = STATE.lock();
    if tx.attempt.reads.is_still_alone() {
        tx.member().withdraw_pass();
        roster::stop_others(tx.member());
        revoke_exclusive(&mut state);
        cool_down(&mut state);
    }
}

/// Gives back what an attempt held to keep other paths out.
#[inline(always)]
pub(super) fn release(tx: &Tx) {
    if tx.take(Extra::Turn) {
        turns::release();
    }
    if tx.take(Extra::Fallback) {
        hardware::end_fallback();
    }
}

fn rewind_clock(tx: &Tx) {
    if !revocation::is_outstanding() && roster::quiesce(tx.member(), PATIENCE) {
        tx.attempt.locks().clear();
        pulsating::rewind();
        roster::ids()
            .filter_map(roster::get)
            .for_each(|member| member.epoch.store(0, Ordering::Relaxed));
        step(Step::Rewinding);
        clock::rewind();
    } else if clock::version() >= clock::LIMIT + clock::LIMIT / 2 {
        fatal!(
            "the clock has overflowed, and a transaction that never ends keeps it from rewinding"
        );
    }
}

/// Stops every other transaction until [`resume`], however long the running ones take.
pub(super) fn pause(tx: &Tx) {
    let mut state = STATE.lock();
    if !tx.is_active() {
        // A serial transaction needs no pass, so this is what keeps it out of a fork.
        while state.pauses != 0 {
            state = STATE.wait(state, SECOND);
        }
        surrender_locked(&mut state, tx);
    }
    state.pauses += 1;
    drop(state);
    tx.member().withdraw_pass();
    roster::quiesce(tx.member(), u64::MAX);
    step(Step::Paused);
}

/// Ends a [`pause`].
pub(super) fn resume() {
    STATE.lock().pauses -= 1;
    STATE.notify_all();
}

/// As [`pause`], but gives up on transactions that are blocked. Returns whether all have ended.
pub(super) fn pause_for_fork(tx: &Tx, patience: u64) -> bool {
    // A serial transaction may be about to begin, and is not `running` yet. It waits for ours, if any.
    let (mut state, deadline) = (STATE.lock(), now() + patience);
    while state.pauses != 0 && !tx.is_active() && now() < deadline {
        state = STATE.wait(state, patience);
    }
    state.pauses += 1;
    drop(state);
    roster::quiesce(tx.member(), patience)
}

/// # Safety
/// The caller is the only thread.
pub(super) unsafe fn reset_after_fork(survivor: &Tx) {
    let pauses = survivor.is_isolated_by(Isolation::Serial).into();
    // SAFETY: by the caller.
    unsafe { STATE.reset(State { soloist: None, pauses, cooldown: FIRST_COOLDOWN }) };
    if PATH.swap(Path::Software as u8, Ordering::Relaxed) == Path::Hardware as u8 {
        hardware::begin_fallback();
    }
    revocation::set_exclusive(false);
    if !survivor.has(Extra::Turn) {
        turns::release();
    }
    roster::withdraw_all();
}
