//! Every descriptor, by id. Reading takes no lock.

use std::ptr::null_mut;

use super::Tx;
use crate::design::clock::THREAD_BITS;
use crate::design::lock_table::LockTable;
use crate::sched::ThreadId;
use crate::sys::sync::{AtomicPtr, AtomicUsize, Monitor, Ordering};
use crate::sys::{fatal, tls};

/// The most threads that can be registered at once: a lock word must be able to name each.
pub const MAX_THREADS: usize = (1 << THREAD_BITS) - 1;

static SLOTS: [AtomicPtr<Tx>; MAX_THREADS] = [const { AtomicPtr::new(null_mut()) }; MAX_THREADS];
static ALLOCATED: AtomicUsize = AtomicUsize::new(0);
static REGISTERED: AtomicUsize = AtomicUsize::new(0);
/// Unused descriptors, the lowest id last.
static UNUSED: Monitor<Vec<ThreadId>> = Monitor::new(Vec::new());

static UNREGISTERED: Tx = Tx::unregistered();
tls::define_thread_pointer!(UNREGISTERED);

/// The calling thread's descriptor, or a stand-in; see [`Tx::is_registered`].
#[inline(always)]
pub fn current() -> &'static Tx {
    // SAFETY: the pointer only ever names a descriptor, and none is freed.
    unsafe { &*tls::get().cast() }
}

/// The descriptor with this id, in use or not.
pub fn get(id: ThreadId) -> Option<&'static Tx> {
    // SAFETY: a slot is null or a descriptor. The acquire pairs with the store in `claim`.
    unsafe { SLOTS.get(id)?.load(Ordering::Acquire).as_ref() }
}

/// The descriptors in use.
pub fn all() -> impl Iterator<Item = &'static Tx> {
    let allocated = (0..ALLOCATED.load(Ordering::SeqCst)).filter_map(get);
    allocated.filter(|tx| tx.pthread.load(Ordering::SeqCst) != 0)
}

/// The descriptors in use, but for this one.
pub fn others(tx: &Tx) -> impl Iterator<Item = &'static Tx> {
    all().filter(move |other| !std::ptr::eq(*other, tx))
}

/// The number of descriptors in use. Sequentially consistent, so a thread that is not counted yet
/// will see whatever the caller has committed.
#[inline]
pub fn count() -> usize {
    REGISTERED.load(Ordering::SeqCst)
}

/// Gives the calling thread the unused descriptor with the lowest id.
pub(super) fn claim() -> &'static Tx {
    let mut unused = UNUSED.lock();
    let tx = unused.pop().and_then(get).unwrap_or_else(|| {
        let id = ALLOCATED.load(Ordering::Relaxed);
        if id == MAX_THREADS {
            fatal!("more than {MAX_THREADS} threads are registered");
        }
        let tx = allocate(id, LockTable::global());
        SLOTS[id].store(tx, Ordering::Release);
        ALLOCATED.store(id + 1, Ordering::SeqCst);
        tx
    });
    // SAFETY: the call has no precondition.
    tx.pthread.store(unsafe { libc::pthread_self() }, Ordering::SeqCst);
    REGISTERED.fetch_add(1, Ordering::SeqCst);
    tls::set(std::ptr::from_ref(tx).cast());
    tx
}

/// Out of line, so that the large frame lies under no other.
#[inline(never)]
fn allocate(id: ThreadId, locks: LockTable) -> &'static mut Tx {
    Box::leak(Box::new_uninit()).write(Tx::new(id, Some(locks)))
}

/// Gives an idle descriptor back.
pub(super) fn release(tx: &Tx) {
    if std::ptr::eq(current(), tx) {
        tls::set((&raw const UNREGISTERED).cast());
    }
    let mut unused = UNUSED.lock();
    tx.pthread.store(0, Ordering::SeqCst);
    REGISTERED.fetch_sub(1, Ordering::SeqCst);
    let position = unused.partition_point(|&id| id > tx.id);
    unused.insert(position, tx.id);
}

/// Retires the descriptors of every other thread for good.
///
/// # Safety
/// The caller is the only thread.
pub(super) unsafe fn reset_after_fork() {
    // SAFETY: by the caller.
    unsafe { UNUSED.reset(Vec::new()) };
    all()
        .filter(|tx| !std::ptr::eq(*tx, current()))
        .for_each(|tx| tx.pthread.store(0, Ordering::SeqCst));
    REGISTERED.store(current().is_registered().into(), Ordering::SeqCst);
}
