//! Tables that number the call sites of a process. Finding one takes no lock.

use crate::report::values::Block;
use crate::sys::sync::{AtomicU64, AtomicUsize, Ordering};

/// A key's place in its table, which never changes.
pub type Position = usize;

const SLOT_BITS: u32 = 9;
const SLOTS: usize = 1 << SLOT_BITS;

/// The position that stands for every key beyond [`MAX_KEYS`].
const OTHERS: Position = SLOTS;

/// The number of positions.
pub const POSITIONS: usize = SLOTS + 1;

/// Half of a table stays empty, so that a search is short and always ends.
const MAX_KEYS: usize = SLOTS / 2 - 1;

/// A block's key is its call site, with the id in the bits that addresses leave free.
const ID_SHIFT: u32 = 48;

/// The atomic blocks that have started.
pub static BLOCKS: Sites = Sites::new();

/// The calls that have allocated.
pub static ALLOCATORS: Sites = Sites::new();

pub struct Sites {
    keys: [AtomicU64; SLOTS],
    used: AtomicUsize,
}

#[inline(always)]
fn home_of(key: u64) -> Position {
    (key.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - SLOT_BITS)) as usize
}

impl Sites {
    const fn new() -> Sites {
        Sites { keys: [const { AtomicU64::new(0) }; SLOTS], used: AtomicUsize::new(0) }
    }

    #[inline]
    pub fn position_of(&self, key: u64) -> Position {
        self.at_home(key).unwrap_or_else(|| self.search(key))
    }

    /// The same, if it takes no search.
    #[inline(always)]
    pub fn at_home(&self, key: u64) -> Option<Position> {
        (self.keys[home_of(key)].load(Ordering::Relaxed) == key).then_some(home_of(key))
    }

    #[inline(never)]
    fn search(&self, key: u64) -> Position {
        const ORDER: Ordering = Ordering::Relaxed;
        let mut position = home_of(key);
        loop {
            match self.keys[position].load(ORDER) {
                found if found == key => return position,
                0 => {
                    let reserve = |used| (used < MAX_KEYS).then_some(used + 1);
                    if self.used.fetch_update(ORDER, ORDER, reserve).is_err() {
                        return OTHERS;
                    }
                    if self.keys[position].compare_exchange(0, key, ORDER, ORDER).is_err() {
                        self.used.fetch_sub(1, ORDER);
                    }
                }
                _ => position = (position + 1) % SLOTS,
            }
        }
    }

    pub fn key_at(&self, position: Position) -> Option<u64> {
        Some(self.keys.get(position)?.load(Ordering::Relaxed))
    }
}

#[inline(always)]
pub fn key_of(block: Block) -> u64 {
    block.site as u64 | u64::from(block.id) << ID_SHIFT
}

/// A block's id and call site, where it has them.
pub fn identify(position: Position) -> (Option<u64>, Option<u64>) {
    let key = BLOCKS.key_at(position).unwrap_or(0);
    let known = |value: u64| (value != 0).then_some(value);
    (known(key >> ID_SHIFT), known(key & ((1 << ID_SHIFT) - 1)))
}
