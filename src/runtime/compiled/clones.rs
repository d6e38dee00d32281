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

const RECENT: usize = 8;
const NO_PAIR: Pair = Pair { original: 0, clone: 0 };

/// A thread's reference to the merged table, and the rows that it has just used.
pub struct Cache {
    generation: Cell<u64>,
    recent: [Cell<Pair>; RECENT],
    merged: RefCell<Option<Arc<[Pair]>>>,
}

impl Cache {
    pub(super) const fn new() -> Cache {
        Cache {
            generation: Cell::new(0),
            recent: [const { Cell::new(NO_PAIR) }; RECENT],
            merged: RefCell::new(None),
        }
    }

    /// Functions start at multiples of 16 bytes, or of 64, so a product picks the row.
    #[inline(always)]
    fn recent_row(&self, function: usize) -> &Cell<Pair> {
        &self.recent[function.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (usize::BITS - RECENT.ilog2())]
    }

    #[inline(always)]
    fn is_current(&self) -> bool {
        self.generation.get() == GENERATION.load(Ordering::Relaxed)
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
        self.recent.iter().for_each(|row| row.set(NO_PAIR));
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

/// The clone of a function that [`find`] has just been asked for.
#[inline(always)]
pub fn try_find(cache: &Cache, function: usize) -> Option<usize> {
    let Pair { original, clone } = cache.recent_row(function).get();
    (original == function && cache.is_current()).then_some(clone)
}

/// The clone of a function, if it has one.
pub fn find(cache: &Cache, function: usize) -> Option<usize> {
    if !cache.is_current() {
        cache.refresh();
    }
    let merged = cache.merged.borrow();
    let pairs = merged.as_deref()?;
    let pair = pairs[pairs.binary_search_by_key(&function, |pair| pair.original).ok()?];
    cache.recent_row(function).set(pair);
    Some(pair.clone)
}
