//! Where the blocks that transactions allocate came from.
//!
//! A table of fixed size has an entry for each 16 bytes of such a block. A newer block may take an
//! older one's entries, which then has no origin. An entry counts only while its block's first one
//! is there, so a free is one store and never waits for memory. The table cannot see a plain `free`.

use std::sync::atomic::{AtomicU64, Ordering};

use super::sites::{ALLOCATORS, POSITIONS};
use crate::report::format::Origin;
use crate::sys::pages::Huge;
use crate::sys::sync::OnceLock;

/// What `malloc` aligns its blocks to.
const GRANULE: usize = 16;

const SLOT_BITS: u32 = 19;
const SLOTS: usize = 1 << SLOT_BITS;

/// Only the first MiB of a block is entered, or it would displace all others.
const OFFSET_BITS: u32 = 16;
const SITE_BITS: u32 = POSITIONS.ilog2() + 1;

static TABLE: OnceLock<&[AtomicU64; SLOTS]> = OnceLock::new();

pub(super) fn start() {
    static MEMORY: Huge<{ SLOTS * size_of::<AtomicU64>() }> = Huge::new();
    // SAFETY: the memory is zeroed, aligned and used for nothing else.
    TABLE.get_or_init(|| unsafe { &*MEMORY.start().cast() });
}

/// Neighbours share a cache line, but the threads' arenas, which are aligned alike, do not collide.
fn slot(table: &[AtomicU64; SLOTS], granule: usize) -> &AtomicU64 {
    &table[granule.wrapping_add((granule >> SLOT_BITS).wrapping_mul(0x9E378)) % SLOTS]
}

/// The rest of the granule's number plus one, the site, and the granule's place in its block.
fn entry(granule: usize, site: usize, offset: usize) -> u64 {
    (((((granule >> SLOT_BITS) + 1) << SITE_BITS | site) << OFFSET_BITS) | offset) as u64
}

fn find(table: &[AtomicU64; SLOTS], granule: usize) -> Option<(usize, usize)> {
    let found = slot(table, granule).load(Ordering::Relaxed);
    let site = (found >> OFFSET_BITS) as usize % (1 << SITE_BITS);
    let offset = found as usize % (1 << OFFSET_BITS);
    (found == entry(granule, site, offset)).then_some((site, offset))
}

/// The call that returns to `caller` has allocated a block.
#[inline(always)]
pub fn allocated(block: usize, size: usize, caller: usize) {
    #[inline(never)]
    fn enter(block: usize, size: usize, caller: usize, table: &[AtomicU64; SLOTS]) {
        let (first, site) = (block / GRANULE, ALLOCATORS.position_of(caller as u64));
        let granules = if block.is_multiple_of(GRANULE) { size.div_ceil(GRANULE) } else { 0 };
        for offset in 0..granules.min(1 << OFFSET_BITS) {
            slot(table, first + offset)
                .store(entry(first + offset, site, offset), Ordering::Relaxed);
        }
    }
    if let Some(table) = TABLE.get() {
        crate::sys::hint::rarely();
        enter(block, size, caller, table);
    }
}

/// A block is about to be freed.
#[inline(always)]
pub fn freed(block: usize) {
    if let Some(table) = TABLE.get() {
        crate::sys::hint::rarely();
        slot(table, block / GRANULE).store(0, Ordering::Relaxed);
    }
}

/// The origin of the block that holds an address.
pub(in crate::report) fn origin_of(address: usize) -> Option<Origin> {
    let (table, granule) = (TABLE.get()?, address / GRANULE);
    let is_live =
        |&(site, offset): &(usize, usize)| find(table, granule - offset) == Some((site, 0));
    let (site, offset) = find(table, granule).filter(is_live)?;
    let offset = (offset * GRANULE + address % GRANULE) as u64;
    Some(Origin { site: ALLOCATORS.key_at(site)?, offset })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_block_has_its_origin_until_it_is_freed() {
        const BLOCK: usize = 0x7f12_3456_7890;
        start();
        allocated(BLOCK, 40, 0x1111);
        allocated(BLOCK + 48, 8, 0x2222);
        let origins = || {
            [-8, 0, 32, 48, 64, (SLOTS * GRANULE) as isize].map(|offset| {
                origin_of(BLOCK.wrapping_add_signed(offset))
                    .map(|origin| (origin.site, origin.offset))
            })
        };
        assert_eq!(
            origins(),
            [None, Some((0x1111, 0)), Some((0x1111, 32)), Some((0x2222, 0)), None, None]
        );
        freed(BLOCK);
        assert_eq!(origins(), [None, None, None, Some((0x2222, 0)), None, None]);
    }
}
