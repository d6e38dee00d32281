//! Threads that wait for a word to be overwritten, and the commits that wake them.
//!
//! A watcher lists each word *before* it reads it. A committer looks at the list *after* it has taken
//! its locks. All of that is sequentially consistent, so either the committer finds the word listed,
//! or the watcher's read meets the lock or the new value. Attempts that take no lock do not overlap.

use crossbeam_utils::CachePadded;
use rustc_hash::FxHashSet;

use crate::memory::stripes::{STRIPES, Stripe};
use crate::sys::checking::{Bug, has_bug};
use crate::sys::memory::Address;
use crate::sys::signal::Signal;
use crate::sys::sync::{AtomicBool, AtomicU32, AtomicUsize, Monitor, Ordering};
use crate::sys::wait;
use crate::threads::{PerThread, ThreadId};

/// The length of `WATCHERS`.
static COUNT: CachePadded<AtomicUsize> = CachePadded::new(AtomicUsize::new(0));
static WATCHERS: Monitor<Vec<Watcher>> = Monitor::new(Vec::new());
/// How many listed words lie in each stripe, so that most commits need not take the lock.
static LISTED: [AtomicU32; STRIPES] = [const { AtomicU32::new(0) }; STRIPES];
static BELLS: PerThread<Bell> = PerThread::new();

struct Watcher {
    thread: ThreadId,
    words: FxHashSet<usize>,
}

#[derive(Default)]
struct Bell {
    has_rung: AtomicBool,
    signal: Signal,
}

fn listed(word: usize) -> &'static AtomicU32 {
    &LISTED[Stripe::of(word).index()]
}

/// Whether a commit must call [`wake`] or [`wake_all`].
#[inline(always)]
pub fn exist() -> bool {
    COUNT.load(Ordering::SeqCst) != 0
}

/// Makes the calling thread a watcher of no word yet.
pub fn start(thread: ThreadId) {
    stop(thread);
    BELLS.own(thread).has_rung.store(false, Ordering::Relaxed);
    let mut watchers = WATCHERS.lock();
    watchers.push(Watcher { thread, words: FxHashSet::default() });
    COUNT.store(watchers.len(), Ordering::SeqCst);
}

/// Ends that.
pub fn stop(thread: ThreadId) {
    let mut watchers = WATCHERS.lock();
    if let Some(place) = watchers.iter().position(|watcher| watcher.thread == thread) {
        for word in watchers.swap_remove(place).words {
            listed(word).fetch_sub(1, Ordering::Relaxed);
        }
        COUNT.store(watchers.len(), Ordering::SeqCst);
    }
}

/// Lists a word that the watcher is about to read.
pub fn watch(thread: ThreadId, word: Address) {
    let mut watchers = WATCHERS.lock();
    let own = watchers.iter_mut().find(|watcher| watcher.thread == thread);
    if own.is_some_and(|own| own.words.insert(word.get())) {
        listed(word.get()).fetch_add(1, Ordering::SeqCst);
    }
}

/// Waits until one of its words has been overwritten, for about `limit` at most. Returns whether one has.
pub fn sleep(thread: ThreadId, limit: u64) -> bool {
    let bell = BELLS.own(thread);
    bell.signal.wait(wait::SHORT_SPIN, limit, || bell.has_rung.load(Ordering::Acquire))
}

/// Wakes the watchers of the words that a commit has written.
pub fn wake(words: impl Iterator<Item = Address> + Clone) {
    let words = words.map(Address::get).filter(|&word| listed(word).load(Ordering::SeqCst) != 0);
    if words.clone().next().is_some() {
        ring(|watcher| words.clone().any(|word| watcher.words.contains(&word)));
    }
}

/// The same after a commit that has kept no log of its writes.
#[cold]
pub fn wake_all() {
    ring(|_| true);
}

fn ring(is_concerned: impl Fn(&Watcher) -> bool) {
    let watchers = WATCHERS.lock();
    let bells = watchers.iter().filter(|it| is_concerned(it)).filter_map(|it| BELLS.get(it.thread));
    let bells: Vec<_> = bells.filter(|bell| !bell.has_rung.swap(true, Ordering::Release)).collect();
    // A thread that wakes needs the lock first of all.
    drop(watchers);
    bells.iter().filter(|_| !has_bug(Bug::LostWakeUp)).for_each(|bell| bell.signal.notify());
}

/// Forgets every watcher. Their words stay counted, which only costs a look under the lock.
///
/// # Safety
/// The caller is the only thread.
pub(super) unsafe fn reset_after_fork() {
    // SAFETY: by the caller.
    unsafe { WATCHERS.reset(Vec::new()) };
    COUNT.store(0, Ordering::SeqCst);
}
