//! Who is registered, and the ways to stop them. Reading takes no lock.

use std::collections::VecDeque;

use policies::ThreadId;

use super::member::Member;
use super::per_thread::{MAX_THREADS, PerThread};
use crate::sys::checking::{Bug, has_bug};
use crate::sys::sync::{AtomicUsize, Monitor, Ordering};
use crate::sys::{barrier, fatal, wait};

static MEMBERS: PerThread<Member> = PerThread::new();
static ALLOCATED: AtomicUsize = AtomicUsize::new(0);
static REGISTERED: AtomicUsize = AtomicUsize::new(0);
static UNUSED: Monitor<Unused> = Monitor::new(Unused::NONE);

/// The most ids that are set aside. Each makes a look at all threads longer.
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
    ids().filter_map(get).filter(|member| member.pthread.load(Ordering::SeqCst) != 0)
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
    REGISTERED.fetch_add(1, Ordering::SeqCst);
}

/// Gives an idle thread's id back. If it is `set_aside`, no new thread gets it for a long while.
pub fn leave(member: &Member, set_aside: bool) {
    let mut unused = UNUSED.lock();
    member.pthread.store(0, Ordering::SeqCst);
    REGISTERED.fetch_sub(1, Ordering::SeqCst);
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
    let mut others = others(member).peekable();
    if others.peek().is_some() {
        others.for_each(Member::withdraw_pass);
        barrier::heavy_or_redirect(withdraw_all);
    }
}

/// Stops the others and waits until none is running, for at most `patience`.
pub fn quiesce(member: &Member, patience: u64) -> bool {
    stop_others(member);
    has_bug(Bug::SkippedQuiescence)
        || wait::within(patience, || !others(member).any(Member::is_running))
}

/// Retires the id of every other thread for good.
///
/// # Safety
/// The caller is the only thread.
pub unsafe fn reset_after_fork(survivor: &Member) {
    // SAFETY: by the caller.
    unsafe { UNUSED.reset(Unused::NONE) };
    others(survivor).for_each(|member| member.pthread.store(0, Ordering::SeqCst));
    REGISTERED.store(all().count(), Ordering::SeqCst);
}
