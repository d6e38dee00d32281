//! What a transaction shows to the others in its chains: its state, and the values it offers.

use crate::sys::memory::{Address, Word};
use crate::sys::sync::{AtomicBool, AtomicU8, AtomicUsize, Condvar, Monitor, Ordering};
use crate::threads::{PerThread, ThreadId};

/// The most words that one attempt offers.
const MOST_OFFERS: usize = 16;

/// The state of an attempt. Only its own thread changes it.
///
/// | state | meaning | its offers may be taken |
/// |---|---|---|
/// | `Active` | running, or waiting for a turn that it needs to go on | with `forward=active` |
/// | `Ready` | finished, with nothing left to validate; waits for its turn to commit | yes |
/// | `Committed` | written back, and handing its locks on | yes |
/// | `Aborted` | leaving its chains | no |
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Active,
    Ready,
    Committed,
    Aborted,
}

#[derive(Default)]
struct Offers {
    values: Vec<(Address, Word)>,
    were_taken: bool,
    /// A value was replaced after a successor may have taken it.
    were_changed: bool,
}

/// One thread's side of every chain.
pub struct Member {
    state: AtomicU8,
    /// Whether `offers` is in use, which spares most attempts its lock.
    has_offers: AtomicBool,
    offers: Monitor<Offers>,
    /// A value from further up the chain is void, so nothing derived from it may travel on.
    is_spoiled: AtomicBool,
    /// The address whose turn the thread is waiting for, or 0.
    pub awaited: AtomicUsize,
    /// Whether the thread has slept in a chain since it last held back from one.
    pub has_slept: AtomicBool,
    /// Rung when the turn comes, with the chain's mutex.
    pub bell: Condvar,
}

static MEMBERS: PerThread<Member> = PerThread::new();

/// A thread's side of every chain. It has made that itself, as its first attempt began.
pub fn member(thread: ThreadId) -> &'static Member {
    MEMBERS.own(thread)
}

impl Default for Member {
    fn default() -> Member {
        Member {
            state: AtomicU8::new(State::Committed as u8),
            has_offers: AtomicBool::new(false),
            offers: Monitor::new(Offers::default()),
            is_spoiled: AtomicBool::new(false),
            awaited: AtomicUsize::new(0),
            has_slept: AtomicBool::new(false),
            bell: Condvar::new(),
        }
    }
}

impl Member {
    pub fn is(&self, state: State) -> bool {
        self.state.load(Ordering::Acquire) == state as u8
    }

    /// The release publishes the offers made so far.
    pub fn enter(&self, state: State) {
        self.state.store(state as u8, Ordering::Release);
    }

    pub fn set_spoiled(&self, is_spoiled: bool) {
        self.is_spoiled.store(is_spoiled, Ordering::Relaxed);
    }

    /// Offers a word's new value to the successor, or with `None` withdraws the offer.
    pub fn offer(&self, address: Address, value: Option<Word>) {
        if value.is_none() && !self.has_offers.load(Ordering::Relaxed) {
            return;
        }
        self.has_offers.store(true, Ordering::Relaxed);
        let mut offers = self.offers.lock();
        if let Some(position) = offers.values.iter().position(|offer| offer.0 == address) {
            let (_, old) = offers.values.swap_remove(position);
            offers.were_changed |= offers.were_taken && Some(old) != value;
        }
        if offers.values.len() < MOST_OFFERS {
            offers.values.extend(value.map(|value| (address, value)));
        }
    }

    /// For the successor, under the chain's mutex: the value on offer.
    pub fn take(&self, address: Address) -> Option<Word> {
        if !self.has_offers.load(Ordering::Relaxed) || self.is_spoiled.load(Ordering::Relaxed) {
            return None;
        }
        let mut offers = self.offers.lock();
        let (_, value) = *offers.values.iter().find(|offer| offer.0 == address)?;
        offers.were_taken |= !self.is(State::Aborted);
        (!self.is(State::Aborted)).then_some(value)
    }

    /// Enters `Aborted`, unless a successor has taken a value. Returns whether it did.
    pub fn try_abort_unnoticed(&self) -> bool {
        let offers = self.offers.lock();
        if !offers.were_taken {
            self.enter(State::Aborted);
        }
        !offers.were_taken
    }

    /// Whether a successor may hold a value that this attempt, which has ended, did not commit.
    pub fn has_misled(&self) -> bool {
        self.has_offers.load(Ordering::Relaxed) && {
            let offers = self.offers.lock();
            offers.were_changed || offers.were_taken && self.is(State::Aborted)
        }
    }

    /// Forgets the offers of an attempt that has left all its chains.
    pub fn clear_offers(&self) {
        if self.has_offers.load(Ordering::Relaxed) {
            self.has_offers.store(false, Ordering::Relaxed);
            let mut offers = self.offers.lock();
            offers.values.clear();
            (offers.were_taken, offers.were_changed) = (false, false);
        }
    }
}
