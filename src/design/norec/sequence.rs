//! The one lock of the NOrec path, and whether the path is in use.

use crossbeam_utils::CachePadded;

use crate::design::clock::THREAD_BITS;
use crate::design::lock_table::LockWord;
use crate::sched::ThreadId;
use crate::sys::sync::{AtomicU64, AtomicUsize, Ordering, fence};
use crate::sys::time::now;
use crate::sys::wait;
use crate::tx::{paths, registry};

/// A state of the sequence.
///
/// | bits | meaning |
/// |---|---|
/// | low 16 | the last committer + 1 |
/// | `WRITING` | a commit is writing back |
/// | `CLOSED` | another path is in force; never set together with `WRITING` |
/// | the rest | the number of commits |
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct State(u64);

const WRITING: u64 = 1 << THREAD_BITS;
const CLOSED: u64 = WRITING << 1;
const ONE_COMMIT: u64 = CLOSED << 1;

/// What every commit changes, in one cache line.
struct Sequence {
    state: AtomicU64,
    /// The number of ranges freed so far; see `frees`.
    frees: AtomicUsize,
}

static SEQUENCE: CachePadded<Sequence> =
    CachePadded::new(Sequence { state: AtomicU64::new(CLOSED), frees: AtomicUsize::new(0) });
static RESTING_UNTIL: AtomicU64 = AtomicU64::new(0);

impl State {
    pub const FIRST: State = State(0);

    /// The present one. The acquire pairs with [`State::release`].
    #[inline(always)]
    pub fn get() -> State {
        State(SEQUENCE.state.load(Ordering::Acquire))
    }

    pub fn is_writing(self) -> bool {
        self.0 & WRITING != 0
    }

    pub fn is_closed(self) -> bool {
        self.0 & CLOSED != 0
    }

    /// Without its flags. If it had one, the result matches no state to come.
    #[inline(always)]
    pub fn as_snapshot(self) -> State {
        State(self.0 & !(WRITING | CLOSED))
    }

    /// Whether this is still the state, so that the reads just made belong to it.
    #[inline(always)]
    pub fn is_current(self) -> bool {
        // Orders those reads before the look at the sequence.
        fence(Ordering::Acquire);
        SEQUENCE.state.load(Ordering::Relaxed) == self.0
    }

    /// Sequentially consistent, so that a committer's later look at the clock follows it; see
    /// `tx::reclaim`.
    #[inline(always)]
    fn try_add(self, flag: u64) -> bool {
        let state = &SEQUENCE.state;
        state.compare_exchange(self.0, self.0 | flag, Ordering::SeqCst, Ordering::Relaxed).is_ok()
    }

    /// Takes the lock, if this is still the state.
    #[inline(always)]
    pub fn try_lock(self) -> bool {
        self.try_add(WRITING)
    }

    /// Ends the commit that took the lock at this state. The release publishes its writes.
    #[inline(always)]
    pub fn release(self, committer: ThreadId) {
        let commits = (self.0 & !(ONE_COMMIT - 1)).wrapping_add(ONE_COMMIT);
        SEQUENCE.state.store(commits | (committer as u64 + 1), Ordering::Release);
    }

    /// A lock word that names the last committer, if no other can have committed since this state.
    pub fn successor(self) -> LockWord {
        let now = State::get();
        let commits = (now.0 / ONE_COMMIT).wrapping_sub(self.0 / ONE_COMMIT);
        let is_certain = !now.is_writing() && (commits == 1 || registry::count() == 2);
        if is_certain { LockWord(now.0 % WRITING) } else { LockWord::UNWRITTEN }
    }
}

/// The number of ranges freed, as of the last [`State::get`] at least.
#[inline(always)]
pub fn frees() -> usize {
    SEQUENCE.frees.load(Ordering::Relaxed)
}

/// Changes that number. The caller holds the lock.
#[inline(always)]
pub fn set_frees(count: usize) {
    SEQUENCE.frees.store(count, Ordering::Relaxed);
}

/// Lets attempts commit. No transaction may be running.
pub fn open() {
    SEQUENCE.state.fetch_and(!CLOSED, Ordering::Release);
}

/// Stops commits on this path. All earlier ones are visible afterwards.
pub fn close() {
    wait::until(|| {
        let state = State::get();
        state.is_closed() || !state.is_writing() && state.try_add(CLOSED)
    });
}

/// Whether commits have been stopped.
pub fn is_closed() -> bool {
    SEQUENCE.state.load(Ordering::SeqCst) & CLOSED != 0
}

/// Whether an attempt has lately found the path unfit.
pub fn is_resting() -> bool {
    now() < RESTING_UNTIL.load(Ordering::SeqCst)
}

/// Closes the sequence, and keeps the path out of use until this time.
#[cold]
pub fn rest_until(time: u64) {
    RESTING_UNTIL.fetch_max(time, Ordering::SeqCst);
    // The first stops the commits that would compete for the sequence. The second is for a pass that
    // was granted meanwhile, after a short rest.
    paths::withdraw_all();
    close();
    paths::withdraw_all();
}

/// A commit that was writing back has no thread any more.
pub fn reset_after_fork() {
    SEQUENCE.state.store(State::get().as_snapshot().0 | CLOSED, Ordering::SeqCst);
}
