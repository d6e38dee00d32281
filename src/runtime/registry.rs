//! The calling thread's descriptor, and what it may see of the others'.

use super::descriptor::Tx;
use crate::memory::lock_table::LockTable;
use crate::report::counters::Counters;
use crate::sys::tls;
use crate::threads::{PerThread, ThreadId, roster};

/// A descriptor that other threads can name, and cannot look into.
#[repr(transparent)]
struct Sealed(Tx);

// SAFETY: only `descriptor` opens one. Every thread reads the stand-in, which nothing ever changes.
unsafe impl Sync for Sealed {}

static DESCRIPTORS: PerThread<Sealed> = PerThread::new();
static COUNTERS: PerThread<Counters> = PerThread::new();

static UNREGISTERED: Sealed = Sealed(Tx::unregistered());
tls::define_thread_pointer!(UNREGISTERED);

/// The calling thread's descriptor, or a stand-in; see [`Tx::is_registered`].
#[inline(always)]
pub fn current() -> &'static Tx {
    // SAFETY: the pointer only ever names a descriptor, and none is freed.
    unsafe { &*tls::get().cast() }
}

/// The whole descriptor with an id that has been given out.
///
/// # Safety
/// No other thread uses the cells that the caller does.
pub(super) unsafe fn descriptor(thread: ThreadId) -> &'static Tx {
    &DESCRIPTORS.get(thread).expect("every id has a descriptor").0
}

/// The counters of the thread with this id.
pub fn counters(thread: ThreadId) -> Option<&'static Counters> {
    COUNTERS.get(thread)
}

/// The counters of the registered threads.
pub fn all_counters() -> impl Iterator<Item = &'static Counters> {
    roster::all().filter_map(|member| counters(member.id))
}

/// Gives the calling thread the unused descriptor with the lowest id.
pub(super) fn claim() -> &'static Tx {
    let thread = roster::join(|thread| {
        let sealed @ Sealed(tx) = allocate(thread);
        DESCRIPTORS.set(thread, sealed);
        COUNTERS.set(thread, &tx.counters);
        tx.compiled.presence.show(thread);
        tx.member()
    });
    // SAFETY: the id is now the calling thread's.
    let tx = unsafe { descriptor(thread) };
    tls::set(std::ptr::from_ref(tx).cast());
    tx
}

/// Copies the stand-in, since a descriptor is larger than a thread's stack may be.
fn allocate(thread: ThreadId) -> &'static Sealed {
    let room = Box::leak(Box::<Sealed>::new_uninit());
    // SAFETY: the stand-in owns no memory, and nothing points into it.
    let sealed = unsafe {
        room.as_mut_ptr().copy_from_nonoverlapping(&UNREGISTERED, 1);
        room.assume_init_mut()
    };
    sealed.0.attempt.assign(thread, LockTable::global());
    sealed
}

/// Gives an idle descriptor back; see [`roster::leave`].
pub(super) fn release(tx: &Tx, set_aside: bool) {
    if std::ptr::eq(current(), tx) {
        tls::set((&raw const UNREGISTERED).cast());
    }
    roster::leave(tx.member(), set_aside);
}
