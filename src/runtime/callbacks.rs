//! `stm_register` callbacks, and the keys for thread-specific data.

use std::ffi::c_void;
use std::ptr::null_mut;

use crate::sys::fatal;
use crate::sys::sync::{AtomicBool, AtomicPtr, AtomicUsize, OnceLock, Ordering};

/// The most calls of `stm_register`, and the most keys.
pub const CAPACITY: usize = 32;

/// A function of the program's.
pub type Callback = unsafe extern "C" fn(arg: *mut c_void);

/// The moments at which callbacks run, in the order of `stm_register`'s parameters.
#[derive(Clone, Copy)]
pub enum Event {
    /// A thread has registered.
    ThreadInit,
    /// A thread is about to leave.
    ThreadExit,
    /// The first attempt has begun.
    Start,
    /// An attempt is about to commit.
    Precommit,
    /// A transaction has committed, and released its locks.
    Commit,
    /// An attempt has been rolled back.
    Abort,
}

/// The modules that work when an attempt ends. As in TinySTM, each takes its turn among the callbacks
/// where the program first initialised it. One that it has not goes first, but for the actions,
/// which then follow the variables.
#[derive(Clone, Copy, PartialEq)]
pub enum Module {
    /// mod_log.
    Locals,
    /// mod_cb and mod_mem.
    Actions,
}

/// For each module, the callbacks and the modules that came before it.
static TURNS: [OnceLock<(usize, usize)>; 2] = [const { OnceLock::new() }; 2];

struct Registration {
    callbacks: [Option<Callback>; 6],
    argument: AtomicPtr<c_void>,
}

static REGISTRATIONS: [OnceLock<Registration>; CAPACITY] = [const { OnceLock::new() }; CAPACITY];
static REGISTERED: AtomicUsize = AtomicUsize::new(0);
static EVERY_TRANSACTION: AtomicBool = AtomicBool::new(false);
static KEYS: AtomicUsize = AtomicUsize::new(0);

fn claim_slot(count: &AtomicUsize) -> Option<usize> {
    let next = |count: usize| (count < CAPACITY).then_some(count + 1);
    count.fetch_update(Ordering::SeqCst, Ordering::SeqCst, next).ok()
}

/// Adds a callback, or none, for each [`Event`]. Fails when the table is full.
///
/// # Safety
/// Any thread may call each function with `argument`, for the rest of the run.
pub(super) unsafe fn register(callbacks: [Option<Callback>; 6], argument: *mut c_void) -> bool {
    let Some(slot) = claim_slot(&REGISTERED) else { return false };
    REGISTRATIONS[slot]
        .get_or_init(|| Registration { callbacks, argument: AtomicPtr::new(argument) });
    if callbacks[Event::Start as usize..=Event::Commit as usize].iter().any(Option::is_some) {
        EVERY_TRANSACTION.store(true, Ordering::SeqCst);
    }
    true
}

/// Whether the program has registered any.
pub(super) fn exist() -> bool {
    REGISTERED.load(Ordering::Relaxed) != 0
}

/// Whether any callback is for each transaction, so that all must be observed.
pub(super) fn wants_every_transaction() -> bool {
    EVERY_TRANSACTION.load(Ordering::Relaxed)
}

/// Gives a module its turn, unless it has one.
pub fn register_module(module: Module) {
    let modules = TURNS.iter().filter_map(OnceLock::get).count();
    TURNS[module as usize].get_or_init(|| (REGISTERED.load(Ordering::SeqCst), modules));
}

/// Runs an event's callbacks in the order registered. One may abort the transaction and jump away,
/// so callers hold nothing that needs dropping.
#[inline]
pub(super) fn run(event: Event) {
    run_slots(event, 0..REGISTERED.load(Ordering::Relaxed));
}

/// The same, and calls `work` when it is a module's turn.
pub(super) fn run_with_modules(event: Event, work: impl Fn(Module)) {
    let turn = |module: Module| {
        TURNS[module as usize].get().or(TURNS[Module::Locals as usize].get()).copied()
    };
    let mut modules = [Module::Locals, Module::Actions];
    modules.sort_by_key(|&module| turn(module));
    let mut done = 0;
    for module in modules {
        let (earlier, _) = turn(module).unwrap_or_default();
        run_slots(event, std::mem::replace(&mut done, earlier)..earlier);
        work(module);
    }
    run_slots(event, done..REGISTERED.load(Ordering::Relaxed).max(done));
}

#[inline]
fn run_slots(event: Event, slots: std::ops::Range<usize>) {
    for registration in REGISTRATIONS[slots].iter().filter_map(OnceLock::get) {
        if let Some(callback) = registration.callbacks[event as usize] {
            // SAFETY: by `register`.
            unsafe { callback(registration.argument.load(Ordering::Relaxed)) };
        }
    }
}

/// A new key, unless all are taken.
pub fn create_key() -> Option<usize> {
    claim_slot(&KEYS)
}

/// A thread's value for each key. A contention manager may read another thread's.
pub struct Specifics([AtomicPtr<c_void>; CAPACITY]);

impl Specifics {
    pub(super) const fn new() -> Self {
        Specifics([const { AtomicPtr::new(null_mut()) }; CAPACITY])
    }

    /// The value of a key.
    pub fn slot(&self, key: i32) -> &AtomicPtr<c_void> {
        match usize::try_from(key) {
            Ok(index) if index < KEYS.load(Ordering::Relaxed) => &self.0[index],
            _ => fatal!("unknown key {key}: keys come from stm_create_specific"),
        }
    }

    pub(super) fn clear(&self) {
        self.0.iter().for_each(|value| value.store(null_mut(), Ordering::Relaxed));
    }
}
