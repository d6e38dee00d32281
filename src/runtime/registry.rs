//! Every descriptor, by id, and the calling thread's.

use super::descriptor::Tx;
use crate::memory::lock_table::LockTable;
use crate::sys::tls;
use crate::threads::{PerThread, ThreadId, roster};

static DESCRIPTORS: PerThread<Tx> = PerThread::new();

/// Nothing ever changes it.
static UNREGISTERED: Tx = Tx::unregistered();
tls::define_thread_pointer!(UNREGISTERED);

/// The calling thread's descriptor, or a stand-in; see [`Tx::is_registered`].
#[inline(always)]
pub fn current() -> &'static Tx {
    // SAFETY: the pointer only ever names a descriptor, and none is freed.
    unsafe { &*tls::get().cast() }
}

/// The descriptor with this id, in use or not.
pub fn get(thread: ThreadId) -> Option<&'static Tx> {
    DESCRIPTORS.get(thread)
}

/// The descriptors in use.
pub fn all() -> impl Iterator<Item = &'static Tx> {
    roster::all().filter_map(|member| get(member.id))
}

/// The descriptors in use, but for this one.
pub fn others(tx: &Tx) -> impl Iterator<Item = &'static Tx> {
    all().filter(move |other| !std::ptr::eq(*other, tx))
}

/// Gives the calling thread the unused descriptor with the lowest id.
pub(super) fn claim() -> &'static Tx {
    let thread = roster::join(|thread| {
        let tx = allocate(thread);
        DESCRIPTORS.set(thread, tx);
        tx.member()
    });
    let tx = get(thread).expect("every id has a descriptor");
    tls::set(std::ptr::from_ref(tx).cast());
    tx
}

/// Copies the stand-in, since a descriptor is larger than a thread's stack may be.
fn allocate(thread: ThreadId) -> &'static Tx {
    let room = Box::leak(Box::<Tx>::new_uninit());
    // SAFETY: the stand-in owns no memory, and nothing points into it.
    let tx = unsafe {
        room.as_mut_ptr().copy_from_nonoverlapping(&UNREGISTERED, 1);
        room.assume_init_mut()
    };
    tx.attempt.assign(thread, LockTable::global());
    tx
}

/// Gives an idle descriptor back; see [`roster::leave`].
pub(super) fn release(tx: &Tx, set_aside: bool) {
    if std::ptr::eq(current(), tx) {
        tls::set((&raw const UNREGISTERED).cast());
    }
    roster::leave(tx.member(), set_aside);
}
