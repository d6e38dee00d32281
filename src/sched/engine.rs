//! What scheduling is given at start-up.

use policies::{Path, Sched, ThreadId, Totals};

use crate::sys::sync::OnceLock;

/// What a scheduler may ask of the layer above.
pub struct Engine {
    /// Whether a path can be selected.
    pub offers: fn(Path) -> bool,
    /// The path in force.
    pub path: fn() -> Path,
    /// Selects a path, or leaves the choice to the engine.
    pub prefer: fn(Option<Path>),
    /// The counts of all threads.
    pub totals: fn() -> Totals,
    /// The counts of one thread, with its aborts of every kind.
    pub progress: fn(ThreadId) -> Totals,
    /// The locks that a thread's accesses have outwaited.
    pub lock_waits: fn(ThreadId) -> u64,
}

static GIVEN: OnceLock<(Sched, &'static Engine)> = OnceLock::new();

/// Takes the settings. Call it before anything else here.
pub fn init(sched: &Sched, engine: &'static Engine) {
    GIVEN.get_or_init(|| (sched.clone(), engine));
}

fn given() -> &'static (Sched, &'static Engine) {
    GIVEN.get().expect("the library has started")
}

pub(super) fn sched() -> &'static Sched {
    &given().0
}

pub(super) fn engine() -> &'static Engine {
    given().1
}
