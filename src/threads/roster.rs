//! Who is registered, and the ways to stop them. Reading takes no lock.

use std::collections::VecDeque;

use policies::ThreadId;

use super::member::Member;
use super::per_thread::{MAX_THREADS, PerThread};
use crate::sys::sync::{AtomicU64, AtomicUsize, Monitor, Ordering};
use crate::sys::{barrier, fatal};

static MEMBERS: PerThread<Member> = PerThread::new();
static ALLOCATED: AtomicUsize = AtomicUsize::new(0);
static REGISTERED: AtomicUsize = AtomicUsize::new(0);
/// A bit for each id that is registered, so that a look at all threads skips those that have left.
static PRESENT: [AtomicU64; MAX_THREADS.div_ceil(64)] =
    [const { AtomicU64::new(0) }; MAX_THREADS.div_ceil(64)];
/// The words of `PRESENT` up to the last with a bit set.
static WORDS_IN_USE: AtomicUsize = AtomicUsize::new(0);
static UNUSED: Monitor<Unused> = Monitor::new(Unused::NONE);

/// One thread at a time parks others, or it could take another's `PARKING` for its own.
static PARKER: Monitor<()> = Monitor::new(());

/// The most ids that are set aside. Each keeps a descriptor from being used again.
const MOST_ASIDE: usize = 64;

/// The ids that no thread has now.
struct Unused {
    /// Those for new threads, the lowest last.
    free: Vec<ThreadId>,
    /// Those that the program may come back for, the oldest first.
    aside: VecDeque<ThreadId>,
}

impl Unused {
    const NONE: Unused = Unused { free: Vec::new(), aside: VecDeque::new() };

    fn recycle(&mut self, thread: ThreadId) {
        self.free.insert(self.free.partition_point(|&id| id > thread), thread);
    }
}

/// The member with this id, registered or not.
pub fn get(thread: ThreadId) -> Option<&'static Member> {
    MEMBERS.get(thread)
}

/// Every id that has been given out.
pub fn ids() -> std::ops::Range<ThreadId> {
    0..ALLOCATED.load(Ordering::SeqCst)
}

/// The registered threads.
pub fn all() -> impl Iterator<Item = &'static Member> {
    let (mut next_word, words, mut bits) = (0, WORDS_IN_USE.load(Ordering::SeqCst), 0);
    std::iter::from_fn(move || {
        while bits == 0 {
            bits = PRESENT[..words].get(next_word)?.load(Ordering::SeqCst);
            next_word += 1;
        }
        let thread = 64 * (next_word - 1) + bits.trailing_zeros() as usize;
        bits &= bits - 1;
        get(thread)
    })
}

/// The registered threads but this one.
pub fn others(member: &Member) -> impl Iterator<Item = &'static Member> {
    all().filter(move |other| !std::ptr::eq(*other, member))
}

/// The number of registered threads. Sequentially consistent, so a thread that is not counted yet
/// will see whatever the caller has committed.
#[inline]
pub fn count() -> usize {
    REGISTERED.load(Ordering::SeqCst)
}

/// Registers the calling thread under the lowest unused id. `make` supplies a new id's member.
pub fn join(make: impl FnOnce(ThreadId) -> &'static Member) -> ThreadId {
    let mut unused = UNUSED.lock();
    let member = unused.free.pop().and_then(get).unwrap_or_else(|| {
        let id = ALLOCATED.load(Ordering::Relaxed);
        if id == MAX_THREADS {
            fatal!("more than {MAX_THREADS} threads are registered");
        }
        let member = make(id);
        MEMBERS.set(id, member);
        ALLOCATED.store(id + 1, Ordering::SeqCst);
        member
    });
    register(member);
    member.id
}

/// Registers the calling thread under an id that was set aside.
pub fn rejoin(member: &Member) {
    let mut unused = UNUSED.lock();
    unused.aside.retain(|&id| id != member.id);
    unused.free.retain(|&id| id != member.id);
    register(member);
}

fn register(member: &Member) {
    // SAFETY: the call has no precondition.
    member.pthread.store(unsafe { libc::pthread_self() }, Ordering::SeqCst);
    WORDS_IN_USE.fetch_max(member.id / 64 + 1, Ordering::SeqCst);
    PRESENT[member.id / 64].fetch_or(1 << (member.id % 64), Ordering::SeqCst);
    REGISTERED.fetch_add(1, Ordering::SeqCst);
}

fn unregister(member: &Member) {
    member.pthread.store(0, Ordering::SeqCst);
    PRESENT[member.id / 64].fetch_and(!(1 << (member.id % 64)), Ordering::SeqCst);
    let words = &PRESENT[..WORDS_IN_USE.load(Ordering::SeqCst)];
    let last = words.iter().rposition(|word| word.load(Ordering::SeqCst) != 0);
    WORDS_IN_USE.store(last.map_or(0, |last| last + 1), Ordering::SeqCst);
    REGISTERED.fetch_sub(1, Ordering::SeqCst);
}

/// Gives an idle thread's id back. If it is `set_aside`, no new thread gets it for a long while.
pub fn leave(member: &Member, set_aside: bool) {
    let mut unused = UNUSED.lock();
    unregister(member);
    if !set_aside {
        return unused.recycle(member.id);
    }
    unused.aside.push_back(member.id);
    if unused.aside.len() > MOST_ASIDE {
        unused.aside.pop_front().inspect(|&oldest| unused.recycle(oldest));
    }
}

/// Makes every thread ask before it next begins.
pub fn withdraw_all() {
    all().for_each(Member::withdraw_pass);
}

/// Withdraws the passes of all other threads, so that their `running` flags can be trusted.
pub fn stop_others(member: &Member) {
    if others(member).filter(|other| !other.take_pass().is_parked()).count() != 0 {
        barrier::heavy_or_redirect(withdraw_all);
    }
}

/// The same for the `chosen` ones, but those that are idle stay trustworthy until they next begin.
pub fn park(member: &Member, chosen: impl Fn(&Member) -> bool) {
    let is_due = |other: &&Member| !other.shown_pass().is_parked() && chosen(other);
    let mut due = others(member).filter(is_due).peekable();
    if due.peek().is_some() {
        let _parker = PARKER.lock();
        due.for_each(Member::start_parking);
        barrier::heavy_or_redirect(withdraw_all);
        others(member).for_each(Member::finish_parking);
    }
}

/// Retires the id of every other thread for good.
///
/// # Safety
/// The caller is the only thread.
pub unsafe fn reset_after_fork(survivor: &Member) {
    // SAFETY: by the caller.
    unsafe {
        UNUSED.reset(Unused::NONE);
        PARKER.reset(());
    }
    others(survivor).for_each(unregister);
    REGISTERED.store(all().count(), Ordering::SeqCst);
}
