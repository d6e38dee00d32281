//! Finds the instrumented clone of a function that is called through a pointer.
//!
//! Each loaded object registers a table. That may happen before the library has started, and under
//! the dynamic loader's lock, so it waits for no transaction. Threads search a merged copy.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use crate::sys::sync::{AtomicU64, Monitor, Ordering};

/// A row of the compiler's table.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Pair {
    original: usize,
    clone: usize,
}

struct Tables {
    /// A copy of each table, with its address.
    registered: Vec<(usize, Vec<Pair>)>,
    /// All of them, sorted by original. Made on demand.
    merged: Option<Arc<[Pair]>>,
}

static TABLES: Monitor<Tables> = Monitor::new(Tables { registered: Vec::new(), merged: None });
/// Counts the changes. Whatever hands a thread a new function pointer also makes this visible.
static GENERATION: AtomicU64 = AtomicU64::new(1);

/// A thread's reference to the merged table.
pub struct Cache {
    generation: Cell<u64>,
    merged: RefCell<Option<Arc<[Pair]>>>,
}

impl Cache {
    pub(super) const fn new() -> Cache {
        Cache { generation: Cell::new(0), merged: RefCell::new(None) }
    }

    #[cold]
    fn refresh(&self) {
        let Tables { registered, merged } = &mut *TABLES.lock();
        let merged = merged.get_or_insert_with(|| {
            let mut pairs: Vec<Pair> =
                registered.iter().flat_map(|(_, pairs)| pairs).copied().collect();
            pairs.sort_unstable_by_key(|pair| pair.original);
            pairs.into()
        });
        self.merged.replace(Some(Arc::clone(merged)));
        self.generation.set(GENERATION.load(Ordering::Relaxed));
    }
}

fn change(edit: impl FnOnce(&mut Vec<(usize, Vec<Pair>)>)) {
    let mut tables = TABLES.lock();
    edit(&mut tables.registered);
    tables.merged = None;
    GENERATION.fetch_add(1, Ordering::Relaxed);
}

/// Adds an object's table.
pub fn register(table: &[Pair]) {
    change(|registered| registered.push((table.as_ptr().addr(), table.to_vec())));
}

/// Removes the table at this address.
pub fn deregister(table: usize) {
    change(|registered| registered.retain(|&(address, _)| address != table));
}

/// The clone of a function, if it has one.
pub fn find(cache: &Cache, function: usize) -> Option<usize> {
    if cache.generation.get() != GENERATION.load(Ordering::Relaxed) {
        cache.refresh();
    }
    let merged = cache.merged.borrow();
    let pairs = merged.as_deref()?;
    pairs.binary_search_by_key(&function, |pair| pair.original).ok().map(|row| pairs[row].clone)
}
