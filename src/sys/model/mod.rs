//! Runs the real engine under loom. Only the `model` feature builds this; see `docs/testing.md`.
//!
//! loom's types cannot be statics, so ours keep their usual layout and borrow a loom object, by
//! address, when an execution first shares them. Each execution has two phases:
//!
//! | phase | atomics, locks and the program's words |
//! |---|---|
//! | set-up, on one thread | are changed in place, and put back when the execution ends |
//! | from the first [`both`] | stand for loom objects |
//!
//! Time stands still, and a wait with a time limit gives up after one look.

pub mod atomic;
pub mod lock;

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::mem::MaybeUninit;
use std::rc::Rc;
use std::sync::atomic::Ordering;

use loom::sync::atomic::AtomicU64;

use super::checking::{Bug, has_bug};

const THREADS: usize = 3;

/// Objects of one kind. loom wants them made before the threads that share them.
struct Pool<T> {
    objects: Vec<T>,
    lent: RefCell<HashMap<usize, usize>>,
}

impl<T: Default> Pool<T> {
    fn new(size: usize) -> Pool<T> {
        Pool { objects: (0..size).map(|_| T::default()).collect(), lent: RefCell::default() }
    }

    fn get(&self, address: usize) -> &T {
        let mut lent = self.lent.borrow_mut();
        let next = lent.len();
        self.objects.get(*lent.entry(address).or_insert(next)).expect("the pool is too small")
    }
}

/// The loom objects of an execution.
struct Shared {
    atomics: Pool<AtomicU64>,
    mutexes: Pool<loom::sync::Mutex<()>>,
    condvars: Pool<loom::sync::Condvar>,
    /// One for each thread; see [`light_barrier`].
    barriers: [AtomicU64; THREADS],
    threads: Cell<usize>,
}

/// Former contents, by address.
type Saved = HashMap<usize, Vec<MaybeUninit<u8>>>;

thread_local! {
    // All of loom's threads run on one real thread, and so share these.
    static SAVED: RefCell<Option<Saved>> = const { RefCell::new(None) };
    static SHARED: RefCell<Option<Rc<Shared>>> = const { RefCell::new(None) };
}

loom::thread_local! {
    static THREAD: Cell<usize> = Cell::new(0);
}

fn shared() -> Option<Rc<Shared>> {
    SHARED.with_borrow(Clone::clone)
}

/// Has a value put back, byte for byte, when the execution ends.
///
/// # Safety
/// It stays allocated until then, and owned no heap memory when the execution began.
unsafe fn save<T>(value: *mut T) {
    // SAFETY: by the caller.
    let bytes = || unsafe { std::slice::from_raw_parts(value.cast(), size_of::<T>()) }.to_vec();
    SAVED.with_borrow_mut(|saved| {
        saved.as_mut().map(|saved| saved.entry(value as usize).or_insert_with(bytes));
    });
}

/// Runs one execution of a model, inside `loom::model`, and then puts the library back as it was.
pub fn execution<T>(model: impl FnOnce() -> T) -> T {
    SAVED.set(Some(Saved::new()));
    let result = model();
    SHARED.set(None);
    for (address, bytes) in SAVED.take().into_iter().flatten() {
        // SAFETY: by `save`.
        unsafe { bytes.as_ptr().copy_to(address as *mut _, bytes.len()) };
    }
    result
}

/// Runs two functions side by side. The second may call this again, for a third thread.
pub fn both<A: 'static, B>(one: impl FnOnce() -> A + 'static, other: impl FnOnce() -> B) -> (A, B) {
    let shared = shared().unwrap_or_else(|| {
        let (atomics, mutexes, condvars) = (Pool::new(160), Pool::new(8), Pool::new(8));
        let (barriers, threads) = (Default::default(), Cell::new(1));
        Rc::new(Shared { atomics, mutexes, condvars, barriers, threads })
    });
    let number = shared.threads.replace(shared.threads.get() + 1);
    SHARED.set(Some(shared));
    let thread = loom::thread::spawn(move || {
        THREAD.with(|thread| thread.set(number));
        one()
    });
    let result = other();
    (thread.join().expect("a panic ends the process"), result)
}

/// Lets another thread run.
pub fn pause() {
    assert!(shared().is_some(), "the set-up of a model waits for another thread");
    loom::thread::yield_now();
}

/// The frequent side of `membarrier`. It is ordered with every heavy barrier, and with nothing else:
/// a `SeqCst` fence would also pair with other fences, and so hide a missing heavy barrier.
pub fn light_barrier() {
    if let Some(shared) = shared() {
        shared.barriers[THREAD.with(Cell::get)].swap(0, Ordering::AcqRel);
    }
}

/// The rare side.
pub fn heavy_barrier() {
    if let Some(shared) = shared().filter(|_| !has_bug(Bug::MissingBarrier)) {
        shared.barriers.iter().for_each(|barrier| _ = barrier.swap(0, Ordering::AcqRel));
    }
}
