//! Which path is in force, and the passes that let threads begin on it without a lock.
//!
//! A thread begins by setting `running` and then reading its pass. To change anything, a thread
//! withdraws passes and then reads `running`, with a heavy barrier between. So either the beginner
//! sees the withdrawal and comes here for a new pass, or the changer sees it running and waits.

use super::lifecycle::config;
use super::{Mode, Tx, irrevocable, registry, turns};
use crate::config::{Design, Htm, Manager};
use crate::contention::modular;
use crate::design::{clock, hardware, norec, pulsating, revoked};
use crate::sched::Path;
use crate::sys::checking::{Bug, Step, has_bug, shortened, step};
use crate::sys::sync::{AtomicBool, AtomicU8, AtomicU64, Monitor, Ordering};
use crate::sys::time::{MILLISECOND, SECOND, now};
use crate::sys::{barrier, fatal, rtm, wait};

/// How long a change of path waits for running transactions. After that a solo one is revoked, and
/// a change away from software is called off.
pub const PATIENCE: u64 = shortened(40 * MILLISECOND);

pub use policies::terms::WARM_UP;

/// A thread's permission to begin.
///
/// | from | to | by |
/// |---|---|---|
/// | any | `None` | any thread, to withdraw it |
/// | any | `Pending` | the owner, before it asks to be admitted |
/// | `Pending` | a path | the owner, under the lock; this fails after a withdrawal |
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Pass {
    /// Ask first.
    None,
    /// Asking.
    Pending,
    /// [`Path::Solo`].
    Solo,
    /// [`Path::Norec`].
    Norec,
    /// [`Path::Software`] with the inlined `wb-etl`.
    Etl,
    /// [`Path::Software`] with any other design.
    Software,
    /// [`Path::Software`] beside a revoked transaction.
    Watched,
    /// [`Path::Turns`].
    Turns,
    /// [`Path::Hardware`].
    Hardware,
    /// [`Path::Software`] with `wb-ctl`.
    Ctl,
    /// [`Path::Software`] with `wt`.
    WriteThrough,
}

/// An atomic [`Pass`].
#[derive(Default)]
pub struct PassCell(AtomicU8);

impl PassCell {
    /// No pass.
    pub const fn new() -> PassCell {
        PassCell(AtomicU8::new(Pass::None as u8))
    }

    /// The pass. What it permits was synchronised when it was granted.
    #[inline(always)]
    pub fn get(&self) -> Pass {
        // SAFETY: only a `Pass` is ever stored.
        unsafe { std::mem::transmute(self.0.load(Ordering::Relaxed)) }
    }

    /// Marks the pass as asked for, before the owner reads anything that admission depends on.
    pub fn request(&self) {
        self.0.swap(Pass::Pending as u8, Ordering::SeqCst);
    }

    fn confirm(&self, pass: Pass) -> bool {
        let pending = Pass::Pending as u8;
        self.0.compare_exchange(pending, pass as u8, Ordering::SeqCst, Ordering::SeqCst).is_ok()
            || has_bug(Bug::StalePass) && self.0.swap(pass as u8, Ordering::SeqCst) != pending
    }
}

struct State {
    /// The thread with the solo pass.
    soloist: Option<&'static Tx>,
    /// Serial transactions and forks that need every other thread stopped.
    pauses: u32,
    /// How long the next failed change of path rules out everything but software.
    cooldown: u64,
}

const FIRST_COOLDOWN: u64 = shortened(100 * MILLISECOND);
const LONGEST_COOLDOWN: u64 = if cfg!(feature = "checking") { FIRST_COOLDOWN } else { 2 * SECOND };
const NO_WISH: u8 = u8::MAX;

static STATE: Monitor<State> =
    Monitor::new(State { soloist: None, pauses: 0, cooldown: FIRST_COOLDOWN });
/// The path in force. Written under `STATE`.
static PATH: AtomicU8 = AtomicU8::new(Path::Software as u8);
/// The scheduler's choice.
static WISH: AtomicU8 = AtomicU8::new(NO_WISH);
/// Software is the only path until this time, or 0.
static SOFTWARE_UNTIL: AtomicU64 = AtomicU64::new(0);
static SOFTWARE_FOR_GOOD: AtomicBool = AtomicBool::new(false);

/// The path in force.
pub fn current() -> Path {
    Path::NAMES[usize::from(PATH.load(Ordering::Relaxed))].0
}

/// Whether the configuration, the machine and the program allow a path.
pub fn offers(path: Path) -> bool {
    let flexible = config().has_fast_paths()
        && barrier::is_asymmetric()
        && !SOFTWARE_FOR_GOOD.load(Ordering::SeqCst);
    match path {
        Path::Software => true,
        Path::Solo | Path::Turns => flexible,
        Path::Norec => flexible && !norec::is_resting(),
        Path::Hardware => flexible && config().htm == Htm::Auto && rtm::is_available(),
    }
}

/// Records the scheduler's choice. Without one, a lone thread runs solo and several run in software.
pub fn wish(path: Option<Path>) {
    let code = path.map_or(NO_WISH, |path| path as u8);
    if WISH.swap(code, Ordering::SeqCst) != code {
        withdraw_all();
    }
}

/// Rules out every path but software, for a program that uses versions or an order of commits.
pub fn require_software() {
    if !SOFTWARE_FOR_GOOD.load(Ordering::Relaxed) && !SOFTWARE_FOR_GOOD.swap(true, Ordering::SeqCst)
    {
        withdraw_all();
    }
    // From here on every commit must leave a version.
    norec::close();
}

/// Whether [`require_software`] has been called, so that every commit must show on the clock.
pub fn keeps_versions() -> bool {
    SOFTWARE_FOR_GOOD.load(Ordering::SeqCst)
}

/// Rules out every path but software for a while, because a transaction has stalled.
pub fn avoid_exclusive_paths() {
    cool_down(&mut STATE.lock());
}

fn cool_down(state: &mut State) {
    SOFTWARE_UNTIL.store(now() + state.cooldown, Ordering::Relaxed);
    state.cooldown = (2 * state.cooldown).min(LONGEST_COOLDOWN);
}

fn wanted(tx: &Tx) -> Path {
    let is_alone = || registry::count() == 1 && tx.counters.commits.get() >= WARM_UP;
    let path = match Path::NAMES.get(usize::from(WISH.load(Ordering::SeqCst))) {
        Some(&(path, _)) => path,
        None if is_alone() => Path::Solo,
        None => Path::Software,
    };
    let is_cooling = || now() < SOFTWARE_UNTIL.load(Ordering::Relaxed);
    let is_possible = path != Path::Software
        && offers(path)
        && !revoked::is_outstanding()
        && !irrevocable::is_taken()
        && !is_cooling();
    if is_possible { path } else { Path::Software }
}

/// Sends the thread for a new pass if something is due that no withdrawal announces.
pub fn review(tx: &Tx) {
    if wanted(tx) != current() || clock::version() >= clock::LIMIT {
        withdraw(tx);
    }
}

/// Makes a thread ask before it next begins.
pub fn withdraw(tx: &Tx) {
    step(Step::Withdrawing);
    tx.pass.0.store(Pass::None as u8, Ordering::SeqCst);
}

/// Makes every thread ask before it next begins.
pub fn withdraw_all() {
    registry::all().for_each(withdraw);
}

/// Gives up the solo path, which spares the next soloist a heavy barrier. The thread is not running.
pub fn surrender(tx: &Tx) {
    if tx.direct.load(Ordering::Relaxed) || current() == Path::Solo || revoked::is_outstanding() {
        surrender_locked(&mut STATE.lock_wakefully(), tx);
    }
}

fn surrender_locked(state: &mut State, tx: &Tx) {
    state.soloist.take_if(|soloist| soloist.id == tx.id);
    tx.direct.store(false, Ordering::Relaxed);
    // A revoker may have caught this thread between setting `running` and reading its pass.
    if revoked::is_outstanding() {
        revoked::finish(tx);
    }
}

/// Turns a pending pass into a real one, after changing path if that is due. Fails if the pass was
/// withdrawn meanwhile. The thread is not running.
pub fn grant(tx: &'static Tx) -> bool {
    step(Step::Granting);
    let mut state = STATE.lock_wakefully();
    while state.pauses != 0 {
        state = STATE.wait(state, SECOND);
    }
    surrender_locked(&mut state, tx);
    if tx.pass.get() != Pass::Pending {
        return false;
    }
    if clock::version() >= clock::LIMIT {
        rewind_clock(tx);
    }
    let path = wanted(tx);
    if (path != current() || state.soloist.is_some() || path == Path::Norec && norec::is_closed())
        && let Err(owner) = change_path(&mut state, tx, path)
    {
        // Not under the lock, which the owner needs if it forks.
        drop(state);
        wait::within(SECOND, || !owner.is_running());
        return false;
    }
    let pass = match current() {
        Path::Solo => Pass::Solo,
        Path::Turns => Pass::Turns,
        Path::Hardware => Pass::Hardware,
        Path::Norec => Pass::Norec,
        Path::Software if revoked::is_outstanding() => Pass::Watched,
        Path::Software => software_pass(),
    };
    if !tx.pass.confirm(pass) {
        return false;
    }
    tx.counters.enter_path(current());
    tx.direct.store(matches!(pass, Pass::Solo | Pass::Turns), Ordering::Relaxed);
    state.soloist = (pass == Pass::Solo).then_some(tx);
    true
}

fn software_pass() -> Pass {
    match config().design {
        _ if config().manager == Manager::Fifo || modular::is_in_force() => Pass::Software,
        Design::Auto | Design::WbEtl => Pass::Etl,
        Design::WbCtl => Pass::Ctl,
        Design::Wt => Pass::WriteThrough,
        Design::Pulsating | Design::Chain => Pass::Software,
    }
}

/// Withdraws the passes of all other threads, so that their `running` flags can be trusted.
fn stop_others(tx: &Tx) {
    let mut others = registry::others(tx).peekable();
    if others.peek().is_some() {
        others.for_each(withdraw);
        barrier::heavy_or_redirect(withdraw_all);
    }
}

/// Stops the others and waits until none is running, for at most `patience`.
pub fn quiesce(tx: &Tx, patience: u64) -> bool {
    stop_others(tx);
    has_bug(Bug::SkippedQuiescence)
        || wait::within(patience, || !registry::others(tx).any(Tx::is_running))
}

/// Fails with the thread that is in the way, if its transaction may not be revoked.
fn change_path(state: &mut State, tx: &Tx, mut path: Path) -> Result<(), &'static Tx> {
    // These two give way to software without a wait.
    if matches!(current(), Path::Hardware | Path::Norec) {
        registry::others(tx).for_each(withdraw);
        if current() == Path::Hardware {
            hardware::begin_fallback()
        } else {
            norec::close()
        }
        PATH.store(Path::Software as u8, Ordering::Relaxed);
    }
    if (current(), path) != (Path::Software, Path::Software) && !quiesce(tx, PATIENCE) {
        let owner = if current() == Path::Turns { turns::holder() } else { state.soloist };
        if let Some(owner) = owner.filter(|owner| owner.compiled.is_open() && owner.is_running()) {
            return Err(owner);
        }
        step(Step::Preempting);
        revoke_exclusive(state);
        cool_down(state);
        path = Path::Software;
    }
    step(Step::PathChanging);
    match path {
        Path::Hardware => hardware::end_fallback(),
        Path::Norec => norec::open(),
        _ => {}
    }
    state.soloist = None;
    PATH.store(path as u8, Ordering::Relaxed);
    Ok(())
}

/// Moves from a path that runs one transaction at a time to software, without waiting for that
/// transaction. All passes have been withdrawn, and a heavy barrier has followed.
fn revoke_exclusive(state: &mut State) {
    let owner = match current() {
        Path::Solo => state.soloist.take(),
        Path::Turns => turns::holder(),
        Path::Software | Path::Hardware | Path::Norec => return,
    };
    owner.into_iter().for_each(revoked::revoke);
    PATH.store(Path::Software as u8, Ordering::Relaxed);
}

/// Revokes the caller's own solo attempt, unless another thread has done so.
pub fn leave_solo_now(tx: &Tx) {
    let mut state = STATE.lock();
    if tx.direct.load(Ordering::Relaxed) {
        withdraw(tx);
        stop_others(tx);
        revoke_exclusive(&mut state);
        cool_down(&mut state);
    }
}

fn rewind_clock(tx: &Tx) {
    if !revoked::is_outstanding() && quiesce(tx, PATIENCE) {
        tx.locks().clear();
        pulsating::rewind();
        (0..).map_while(registry::get).for_each(|tx| tx.epoch.store(0, Ordering::Relaxed));
        step(Step::Rewinding);
        clock::rewind();
    } else if clock::version() >= clock::LIMIT + clock::LIMIT / 2 {
        fatal!(
            "the clock has overflowed, and a transaction that never ends keeps it from rewinding"
        );
    }
}

/// Stops every other transaction until [`resume`], however long the running ones take.
pub fn pause(tx: &Tx) {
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
    withdraw(tx);
    quiesce(tx, u64::MAX);
    step(Step::Paused);
}

/// Ends a [`pause`].
pub fn resume() {
    STATE.lock().pauses -= 1;
    STATE.notify_all();
}

/// As [`pause`], but gives up on transactions that are blocked. Returns whether all have ended.
pub(super) fn pause_for_fork(tx: &Tx, patience: u64) -> bool {
    if tx.mode.get() == Mode::Solo {
        leave_solo_now(tx);
    }
    // A serial transaction may be about to begin, and is not `running` yet. It waits for ours, if any.
    let (mut state, deadline) = (STATE.lock(), now() + patience);
    while state.pauses != 0 && !tx.is_active() && now() < deadline {
        state = STATE.wait(state, patience);
    }
    state.pauses += 1;
    drop(state);
    quiesce(tx, patience)
}

/// # Safety
/// The caller is the only thread.
pub(super) unsafe fn reset_after_fork(survivor: &Tx) {
    let pauses = (survivor.mode.get() == Mode::Serial).into();
    // SAFETY: by the caller.
    unsafe { STATE.reset(State { soloist: None, pauses, cooldown: FIRST_COOLDOWN }) };
    if PATH.swap(Path::Software as u8, Ordering::Relaxed) == Path::Hardware as u8 {
        hardware::begin_fallback();
    }
    withdraw_all();
}
