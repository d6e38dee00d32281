//! The sequence: one word that tells an attempt whether anything has happened since it last looked.
//!
//! It serves the paths that read without the lock table. On a shared path it is the lock that orders
//! the commits, each of which lists some addresses. On an exclusive path it stands still. While it is
//! closed, the lock table rules.

use crossbeam_utils::CachePadded;

use super::lock_table::LockWord;
use crate::sys::checking::{Step, step};
use crate::sys::memory::Address;
use crate::sys::sync::{AtomicU64, Ordering, fence};
use crate::sys::wait;
use crate::threads::ThreadId;

/// A state of the sequence.
///
/// | bits | meaning |
/// |---|---|
/// | `WRITING` | a commit is writing back |
/// | `CLOSED` | the lock table rules; never set together with `WRITING` |
/// | `EXCLUSIVE` | one transaction runs at a time |
/// | the rest | the position: how many addresses have been listed |
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct State(u64);

const WRITING: u64 = 1;
const CLOSED: u64 = WRITING << 1;
const EXCLUSIVE: u64 = CLOSED << 1;
const ONE_ADDRESS: u64 = EXCLUSIVE << 1;

/// The addresses that fit in a cache line beside the state.
const LINE: usize = 7;

/// The lines of older addresses. A reader that falls further behind restarts.
const HISTORY_LINES: usize = if cfg!(feature = "checking") { 2 } else { 512 };

/// What every commit changes. A reader that keeps up misses the cache once.
#[repr(C)]
struct Head {
    state: AtomicU64,
    recent: [AtomicU64; LINE],
}

#[repr(align(64))]
struct Line([AtomicU64; LINE]);

static HEAD: CachePadded<Head> = CachePadded::new(Head {
    state: AtomicU64::new(CLOSED),
    recent: [const { AtomicU64::new(0) }; LINE],
});

/// The sequence guards both lists as it does the program's data: only a committer writes, and a
/// reader checks the sequence afterwards.
static HISTORY: [Line; HISTORY_LINES] =
    [const { Line([const { AtomicU64::new(0) }; LINE]) }; HISTORY_LINES];

/// An address that a commit has listed, in the low 48 bits, and its thread + 1 above.
#[derive(Clone, Copy)]
pub struct Listed(u64);

impl Listed {
    const ADDRESS_BITS: u32 = 48;

    #[inline(always)]
    fn new(address: usize, thread: ThreadId) -> Listed {
        Listed(Listed(address as u64).address() as u64 | (thread as u64 + 1) << Self::ADDRESS_BITS)
    }

    /// The low bits of the address, which on most machines are all of it.
    #[inline(always)]
    pub fn address(self) -> usize {
        (self.0 % (1 << Self::ADDRESS_BITS)) as usize
    }

    /// Whether it may stand for this word.
    #[inline(always)]
    pub fn is(self, address: Address) -> bool {
        self.address() == Listed(address.get() as u64).address()
    }

    /// A lock word that names the committer.
    pub fn committer(self) -> LockWord {
        LockWord(self.0 >> Self::ADDRESS_BITS)
    }
}

impl State {
    /// One that is never current.
    pub const NEVER: State = State(u64::MAX);

    /// The present one. The acquire pairs with the release in [`State::publish`].
    #[inline(always)]
    pub fn get() -> State {
        State(HEAD.state.load(Ordering::Acquire))
    }

    /// The present one once no commit is writing back, unless that takes longer than `patience`.
    #[inline]
    pub fn when_quiet(patience: u64) -> Option<State> {
        let mut state = State::get();
        let is_quiet = state.0 & WRITING == 0
            || wait::patiently(patience, || {
                state = State::get();
                state.0 & WRITING == 0
            });
        is_quiet.then_some(state)
    }

    /// Whether the lock table rules.
    pub fn is_closed(self) -> bool {
        self.0 & CLOSED != 0
    }

    /// As it was before any commit in progress, and before any closing.
    #[inline(always)]
    pub fn as_snapshot(self) -> State {
        State(self.0 & !(WRITING | CLOSED))
    }

    /// Whether this is still the state, so that the reads just made belong to it.
    #[inline(always)]
    pub fn is_current(self) -> bool {
        step(Step::SequenceCheck);
        // Orders those reads before the look at the sequence.
        fence(Ordering::Acquire);
        HEAD.state.load(Ordering::Relaxed) == self.0
    }

    #[inline(always)]
    fn position(self) -> usize {
        (self.0 / ONE_ADDRESS) as usize
    }

    /// Sequentially consistent, so that a committer's later look at the clock follows it; see
    /// [`super::reclaim`].
    #[inline(always)]
    fn try_add(self, flag: u64) -> bool {
        let state = &HEAD.state;
        state.compare_exchange(self.0, self.0 | flag, Ordering::SeqCst, Ordering::Relaxed).is_ok()
    }

    /// Takes the lock, if this is still the state.
    #[inline(always)]
    pub fn try_lock(self) -> bool {
        let is_locked = self.try_add(WRITING);
        // Orders the locking before the commit's writes, for a reader's look at the sequence.
        fence(Ordering::Release);
        is_locked
    }

    /// Ends the commit that took the lock at this state, and lists at least one address for it. The
    /// release publishes its writes.
    #[inline(always)]
    pub fn publish(self, thread: ThreadId, addresses: impl Iterator<Item = usize>) {
        let mut position = self.position();
        let mut slot = position % LINE;
        for address in addresses {
            if slot == 0 {
                archive(position);
            }
            HEAD.recent[slot].store(Listed::new(address, thread).0, Ordering::Relaxed);
            (position, slot) = (position + 1, if slot == LINE - 1 { 0 } else { slot + 1 });
        }
        HEAD.state.store(position as u64 * ONE_ADDRESS, Ordering::Release);
    }

    /// What was listed from this state to a later one, unless some of it has been overwritten. It
    /// can be trusted if the later state is still current afterwards.
    #[inline(always)]
    pub fn listed_until(self, later: State) -> Option<impl Iterator<Item = Listed> + Clone> {
        let end = later.position();
        let listed = move |position: usize| {
            let line =
                if end - position <= LINE { &HEAD.recent } else { &history_line(position).0 };
            Listed(line[position % LINE].load(Ordering::Relaxed))
        };
        (end - self.position() <= HISTORY_LINES * LINE).then(|| (self.position()..end).map(listed))
    }
}

#[inline(always)]
fn history_line(position: usize) -> &'static Line {
    &HISTORY[position / LINE % HISTORY_LINES]
}

/// Copies the full line of recent addresses that ends at this position.
#[inline(always)]
fn archive(end: usize) {
    let line = history_line(end + (HISTORY_LINES - 1) * LINE);
    for (old, recent) in line.0.iter().zip(&HEAD.recent) {
        old.store(recent.load(Ordering::Relaxed), Ordering::Relaxed);
    }
}

/// Opens it for a shared path or an exclusive one. No transaction may be running.
pub fn open(is_exclusive: bool) {
    let next = (State::get().position() as u64 + 1) * ONE_ADDRESS;
    HEAD.state.store(next | if is_exclusive { EXCLUSIVE } else { 0 }, Ordering::SeqCst);
}

/// Stops the commits of a shared path, if one is in force. All earlier ones are visible afterwards.
pub fn close_shared() {
    wait::until(|| {
        let state = State::get();
        state.0 & (CLOSED | EXCLUSIVE) != 0 || state.0 & WRITING == 0 && state.try_add(CLOSED)
    });
}

/// Closes it, whatever the path. No commit on a shared path may be in progress.
pub fn close() {
    HEAD.state.store(State::get().as_snapshot().0 | CLOSED, Ordering::SeqCst);
}

/// Whether the lock table rules.
#[inline(always)]
pub fn is_closed() -> bool {
    State(HEAD.state.load(Ordering::SeqCst)).is_closed()
}
