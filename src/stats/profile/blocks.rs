//! The atomic blocks that the process has started. Finding one takes no lock.

use crate::sys::sync::{AtomicU64, AtomicUsize, Ordering};
use crate::tx::Tx;

/// A block's place in the table, which never changes.
pub type Position = usize;

const SLOT_BITS: u32 = 9;
const SLOTS: usize = 1 << SLOT_BITS;

/// The position that stands for every block beyond [`MAX_BLOCKS`].
const OTHERS: Position = SLOTS;

/// The number of positions.
pub const POSITIONS: usize = SLOTS + 1;

/// Half of the table stays empty, so that a search is short and always ends.
const MAX_BLOCKS: usize = SLOTS / 2 - 1;

/// A key is the call site, with the id in the bits that addresses leave free.
const ID_SHIFT: u32 = 48;

static KEYS: [AtomicU64; SLOTS] = [const { AtomicU64::new(0) }; SLOTS];
static USED: AtomicUsize = AtomicUsize::new(0);

/// The key of the block that a thread is starting, and the first place to look for it.
#[inline(always)]
fn key_of(tx: &Tx) -> (u64, Position) {
    let key = tx.site.get().code as u64 | u64::from(tx.attributes.get().id()) << ID_SHIFT;
    (key, (key.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - SLOT_BITS)) as usize)
}

/// The position of the block that a thread is starting.
#[inline]
pub fn position_of(tx: &Tx) -> Position {
    let (key, home) = key_of(tx);
    at_home(tx).unwrap_or_else(|| search(key, home))
}

/// The same, if it takes no search.
#[inline(always)]
pub fn at_home(tx: &Tx) -> Option<Position> {
    let (key, home) = key_of(tx);
    (KEYS[home].load(Ordering::Relaxed) == key).then_some(home)
}

#[inline(never)]
fn search(key: u64, mut position: Position) -> Position {
    loop {
        match KEYS[position].load(Ordering::Relaxed) {
            found if found == key => return position,
            0 => {
                const ORDER: Ordering = Ordering::Relaxed;
                let reserve = |used| (used < MAX_BLOCKS).then_some(used + 1);
                if USED.fetch_update(ORDER, ORDER, reserve).is_err() {
                    return OTHERS;
                }
                if KEYS[position].compare_exchange(0, key, ORDER, ORDER).is_err() {
                    USED.fetch_sub(1, ORDER);
                }
            }
            _ => position = (position + 1) % SLOTS,
        }
    }
}

/// A block's id and call site, where it has them.
pub fn identify(position: Position) -> (Option<u64>, Option<u64>) {
    let key = KEYS.get(position).map_or(0, |key| key.load(Ordering::Relaxed));
    let known = |value: u64| (value != 0).then_some(value);
    (known(key >> ID_SHIFT), known(key & ((1 << ID_SHIFT) - 1)))
}
