//! Which path is in force, and the granting of the passes that let threads begin on it.

use policies::Path;
use policies::terms::WARM_UP;

use super::compiled::presence;
use super::descriptor::{Extra, Tx};
use super::settings::config;
use super::{pause, registry, selection, turns};
use crate::contention::token;
use crate::memory::abort::{Abort, Cause, Outcome};
use crate::memory::clock;
use crate::method::{Isolation, hardware, pulsating, revocation, visible};
use crate::sys::checking::{Step, shortened, step};
use crate::sys::signal::FOR_EVER;
use crate::sys::sync::{AtomicBool, AtomicU8, AtomicU64, Monitor, MutexGuard, Ordering};
use crate::sys::time::{MICROSECOND, MILLISECOND, now};
use crate::sys::{barrier, fatal, process};
use crate::threads::{Interface, Member, Pass, ThreadId, roster, waiting};

/// How long a change of path waits for a solo transaction before it revokes it, which takes about
/// as long.
const PATIENCE_WITH_SOLO: u64 = 20 * MICROSECOND;

/// How long it waits for each concurrent one before it is called off. Every thread is stopped
/// meanwhile, so this is only enough for one that was preempted to get a core and finish.
const PATIENCE: u64 = 100 * MICROSECOND;

/// The same for winding the clock back, which must succeed in the end.
const PATIENCE_TO_REWIND: u64 = shortened(40 * MILLISECOND);

const COOLDOWN: u64 = shortened(policies::terms::COOLDOWN);
/// The cooldown doubles up to this while changes of path are called off.
const LONGEST_COOLDOWN: u64 = COOLDOWN * if cfg!(feature = "checking") { 4 } else { 512 };

struct State {
    /// The thread with the solo pass.
    soloist: Option<ThreadId>,
    /// The cooldown after the next change of path that is called off.
    cooldown: u64,
    /// How long the next try at ending visible reads waits for each attempt.
    patience_to_move: u64,
}

const FIRST_STATE: State = State { soloist: None, cooldown: COOLDOWN, patience_to_move: PATIENCE };
const NO_PREFERENCE: u8 = u8::MAX;

static STATE: Monitor<State> = Monitor::new(FIRST_STATE);
/// The path in force. Written under `STATE`, after any revocation, which the release publishes.
static PATH: AtomicU8 = AtomicU8::new(Path::Software as u8);
/// The scheduler's choice.
static PREFERRED: AtomicU8 = AtomicU8::new(NO_PREFERENCE);
/// Software is the only path until this time, or 0.
static SOFTWARE_UNTIL: AtomicU64 = AtomicU64::new(0);

/// Whether a thread is waiting for a `-fgnu-tm` attempt on the solo path. It is advice, which
/// ends one attempt, and the waiter repeats it.
static IS_SOLO_RECALLED: AtomicBool = AtomicBool::new(false);

/// Fails if the attempt is such a one. It may be spinning until that thread commits.
#[inline]
pub(super) fn check_recall(tx: &Tx) -> Outcome<()> {
    let is_recalled = IS_SOLO_RECALLED.load(Ordering::Relaxed)
        && tx.compiled.is_open()
        && tx.is_isolated_by(Isolation::Solo)
        && IS_SOLO_RECALLED.swap(false, Ordering::Relaxed);
    if is_recalled { Err(Abort::new(Cause::Killed)) } else { Ok(()) }
}

/// The path in force.
pub fn current() -> Path {
    Path::NAMES[usize::from(PATH.load(Ordering::Acquire))].0
}

/// Records the scheduler's choice for two threads or more. Without one, they run in software.
pub fn prefer(path: Option<Path>) {
    let code = path.map_or(NO_PREFERENCE, |path| path as u8);
    if PREFERRED.swap(code, Ordering::SeqCst) != code {
        roster::withdraw_all();
    }
}

/// Rules out every path but software for a while, because a thread would have to wait on another.
pub(super) fn cool_down() {
    SOFTWARE_UNTIL.fetch_max(now() + COOLDOWN, Ordering::Relaxed);
}

/// The path that should be in force.
pub(super) fn wanted(tx: &Tx) -> Path {
    let is_warm = || tx.counters.commits.get() >= WARM_UP || process::has_one_thread();
    let is_alone = roster::count() == 1 && config().named_path().is_none() && is_warm();
    let preferred = Path::NAMES.get(usize::from(PREFERRED.load(Ordering::SeqCst)));
    let path = if is_alone { Path::Solo } else { preferred.map_or(Path::Software, |it| it.0) };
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
    let has_needless_fence = tx.member().pass().is_fenced() && !review_fence(tx);
    if has_needless_fence || wanted(tx) != current() || clock::version() >= clock::LIMIT {
        tx.member().withdraw_pass();
    }
}

/// Whether the thread should begin with a fence: if it has met a pause since the last call.
fn review_fence(tx: &Tx) -> bool {
    pause::take_news(tx) || !barrier::is_asymmetric()
}

fn lock() -> MutexGuard<'static, State> {
    STATE.lock_wakefully(waiting::spin_time())
}

/// Gives up the solo path, which spares the next soloist a heavy barrier. The thread is not running.
pub(super) fn surrender(tx: &Tx) {
    if !current().is_concurrent() || revocation::is_outstanding() {
        surrender_locked(&mut lock(), tx);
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
/// withdrawn meanwhile, or during a pause. The thread is not running.
pub(super) fn grant(tx: &Tx, interface: Interface) -> bool {
    step(Step::Granting);
    let mut state = lock();
    surrender_locked(&mut state, tx);
    if tx.member().pass() != Pass::PENDING || pause::is_in_force() {
        return false;
    }
    if clock::version() >= clock::LIMIT {
        rewind_clock(tx);
    }
    if tx.sched.is_guest() && PREFERRED.load(Ordering::SeqCst) == Path::Solo as u8 {
        cool_down();
    }
    if let Err(owner) = move_to_lock_table(&mut state, tx, interface)
        .and_then(|()| change_path(&mut state, tx, wanted(tx)))
    {
        // Not under the lock, which the owner needs if it forks.
        drop(state);
        let is_over = || !(owner.is_running() && presence::is_open(owner.id));
        waiting::for_attempt(
            owner.id,
            if cfg!(feature = "model") { FOR_EVER } else { MILLISECOND },
            is_over,
        );
        return false;
    }
    let path = current();
    let method = selection::method_for(path, interface);
    let is_counted = tx.sched.is_counted() && !tx.contender().is_urgent();
    let pass = match method.pass(interface) {
        pass if path == Path::Turns => pass.in_turn(),
        // A begin with such a pass fences too; see `begin::with_pass`.
        pass if path == Path::Software && is_counted => pass.in_turn(),
        pass if path == Path::Software && review_fence(tx) => pass.fenced(),
        pass => pass,
    };
    if !tx.member().confirm_pass(pass) {
        return false;
    }
    tx.counters.enter_path(path);
    if method.is_versioned() {
        tx.attempt.locks().populate();
    }
    tx.attempt.reads.clear_limits();
    if !path.is_concurrent() {
        tx.attempt.reads.set_alone();
        tx.compiled.may_run_plain.set(selection::allows_plain_code(path));
    }
    state.soloist = (path == Path::Solo).then_some(tx.id());
    true
}

/// Ends visible reads, if that is due. Fails with a thread that is still running with them.
fn move_to_lock_table(
    state: &mut State,
    tx: &Tx,
    interface: Interface,
) -> Result<(), &'static Member> {
    if !selection::awaits_lock_table(interface) {
        return Ok(());
    } else if selection::has_compiled() {
        roster::stop_others(tx.member());
        // One may be spinning until another thread commits.
        visible::wound_all(tx.id());
        if !waiting::for_all_to_stop(tx.member(), state.patience_to_move) {
            state.patience_to_move = (2 * state.patience_to_move).min(PATIENCE_TO_REWIND);
            roster::others(tx.member()).find(|other| other.is_running()).map_or(Ok(()), Err)?;
        }
    }
    selection::use_lock_table();
    Ok(())
}

/// Puts a path in force, for this thread if it is solo. Fails with the thread that is in the way, if
/// its transaction may not be revoked.
fn change_path(state: &mut State, tx: &Tx, mut path: Path) -> Result<(), &'static Member> {
    if path == current() && state.soloist.is_none() {
        return Ok(());
    }
    // It gives way to software whether or not its attempts have ended.
    if current() == Path::Hardware {
        roster::others(tx.member()).for_each(|other| other.withdraw_pass());
        hardware::begin_fallback();
        PATH.store(Path::Software as u8, Ordering::Release);
    }
    let patience = if current().is_concurrent() { PATIENCE } else { PATIENCE_WITH_SOLO };
    let is_unchanged = (current(), path) == (Path::Software, Path::Software);
    if is_unchanged || waiting::quiesce(tx.member(), patience) {
        state.cooldown = (state.cooldown / 2).max(COOLDOWN);
    } else if current().is_concurrent() {
        SOFTWARE_UNTIL.store(now() + state.cooldown, Ordering::Relaxed);
        (state.cooldown, path) = ((2 * state.cooldown).min(LONGEST_COOLDOWN), Path::Software);
    } else {
        let is_compiled = |owner: &&Member| presence::is_open(owner.id) && owner.is_running();
        if let Some(owner) = owner(state).and_then(roster::get).filter(is_compiled) {
            // It has no read marks to be converted to, so it is asked to abort at its next load.
            IS_SOLO_RECALLED.store(true, Ordering::Relaxed);
            // SAFETY: that only stores to an atomic.
            unsafe { registry::descriptor(owner.id) }.attempt.reads.note_buffered_write();
            cool_down();
            return Err(owner);
        }
        step(Step::Preempting);
        revoke_exclusive(state);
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
        cool_down();
    }
}

/// Revokes the caller's own solo attempt, which is not traced, unless another thread has done so.
pub(super) fn leave_solo_now(tx: &Tx) {
    let mut state = STATE.lock();
    if tx.attempt.reads.is_still_alone() {
        tx.member().withdraw_pass();
        roster::stop_others(tx.member());
        selection::use_lock_table();
        revoke_exclusive(&mut state);
    }
}

/// Gives back what an attempt held to keep other paths out, and wakes those that wait for its end.
#[inline(always)]
pub(super) fn release(tx: &Tx) {
    if tx.take(Extra::Turn) {
        turns::release();
    }
    if tx.take(Extra::Fallback) {
        hardware::end_fallback();
    }
    if tx.take(Extra::Counted) {
        tx.sched.leave_counter();
    }
    if tx.take(Extra::Awaited) {
        tx.member().ended.notify();
    }
}

fn rewind_clock(tx: &Tx) {
    if !revocation::is_outstanding() && waiting::quiesce(tx.member(), PATIENCE_TO_REWIND) {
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

/// Stops every other transaction until [`pause::end`]. Returns whether none outlasted `patience`.
pub(super) fn stop_all(tx: &Tx, patience: u64) -> bool {
    pause::begin(tx, patience);
    // The lock lets any change of path finish. None begins during a pause.
    let mut state = lock();
    if !tx.is_active() {
        surrender_locked(&mut state, tx);
    }
    if !current().is_concurrent() {
        tx.member().withdraw_pass();
    }
    drop(state);
    pause::drain(tx, patience)
}

/// # Safety
/// The caller is the only thread.
pub(super) unsafe fn reset_after_fork(survivor: &Tx) {
    pause::reset_after_fork(survivor.is_isolated_by(Isolation::Serial));
    // SAFETY: by the caller.
    unsafe { STATE.reset(FIRST_STATE) };
    if PATH.swap(Path::Software as u8, Ordering::Relaxed) == Path::Hardware as u8 {
        hardware::begin_fallback();
    }
    revocation::set_exclusive(false);
    if !survivor.has(Extra::Turn) {
        turns::release();
    }
    roster::withdraw_all();
}
