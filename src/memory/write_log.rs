//! The log of writes, and an index for when it is too long to search.

use super::lock_table::{LockTable, LockWord};
use crate::sys::checking::{Bug, Step, has_bug, step};
use crate::sys::log::Log;
use crate::sys::memory::{Address, WHOLE, WORD_BYTES, Word, merge};
use crate::sys::stack::DeadFrames;

/// The entries that a read log or a write log starts with. Few for the checker, so that its short
/// transactions outgrow them.
pub const INITIAL_SET_SIZE: usize = if cfg!(feature = "checking") { 4 } else { 4096 };

/// One written word.
#[derive(Clone, Copy)]
pub struct Write {
    /// Where.
    pub address: Address,
    /// The new value where writes are buffered; the old one where they are made in place.
    pub value: Word,
    /// The bits that were written.
    pub mask: Word,
    /// The lock before this entry: free in the first entry under a lock, and otherwise held, at the
    /// entry before. The entries under one lock thus form a list.
    pub previous: LockWord,
}

/// A transaction's writes, oldest first.
pub type WriteLog = Log<Write, INITIAL_SET_SIZE>;

/// Adds a write to the entry that its word has. The address is left alone, for a revoker.
///
/// # Safety
/// The entry exists.
#[inline(always)]
pub unsafe fn overwrite(writes: &WriteLog, entry: usize, value: Word, mask: Word) {
    let write = writes.pointer_to(entry);
    // SAFETY: by the caller, and only this thread uses these two fields.
    unsafe {
        (*write).value = merge((*write).value, value, mask);
        (*write).mask |= mask;
    }
}

/// Copies buffered writes to memory.
#[inline(always)]
pub fn write_back(writes: &WriteLog, dead: DeadFrames) {
    // SAFETY: the loop does not change the log.
    let mut rest = unsafe { writes.as_slice() }.iter();
    while let Some(write) = rest.as_slice().first() {
        if write.mask != WHOLE || dead.contains(write.address.get()) {
            return write_back_any(rest.as_slice(), dead);
        }
        write.address.write(write.value, WHOLE);
        rest.next();
    }
}

/// Out of line, so that a commit of whole words needs few registers.
#[inline(never)]
fn write_back_any(writes: &[Write], dead: DeadFrames) {
    for write in writes {
        if !dead.contains(write.address.get()) {
            let is_widened = has_bug(Bug::WideWrite) && write.mask != 0;
            write.address.write(write.value, if is_widened { WHOLE } else { write.mask });
        }
    }
}

/// Restores the old values in an undo log's entries from `first` on, newest first.
#[inline]
pub fn undo(writes: &WriteLog, first: usize, dead: DeadFrames) {
    let first = first + usize::from(has_bug(Bug::MissingUndo));
    for write in writes.iter().skip(first).rev() {
        step(Step::Undoing);
        if !dead.contains(write.address.get()) {
            write.address.write(write.value, write.mask);
        }
    }
}

/// Releases each lock that an entry took, with the word that `word` gives for its former state.
#[inline(always)]
pub fn release(writes: &WriteLog, locks: LockTable, word: impl Fn(LockWord) -> LockWord) {
    // SAFETY: the loop does not change the log.
    for write in unsafe { writes.as_slice() } {
        if !write.previous.is_held() {
            locks.of(write.address.get()).set(word(write.previous));
        }
    }
}

const NO_ENTRY: u32 = u32::MAX;

/// A chained hash table from address to entry. It catches up with the write log when asked, so
/// appending to the log costs nothing extra.
#[derive(Default)]
pub struct WriteIndex {
    /// The newest entry in each bucket.
    heads: Log<u32>,
    /// For each entry, the one before it in its bucket.
    links: Log<u32>,
}

impl WriteIndex {
    /// An empty index.
    pub const fn new() -> Self {
        WriteIndex { heads: Log::new(), links: Log::new() }
    }

    /// Scatters pages but keeps the words of a page together, so a sweep stays in the cache.
    fn bucket(&self, address: Address) -> usize {
        let page = (address.get() >> 12).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32;
        (page + address.get() / WORD_BYTES) & (self.heads.len() - 1)
    }

    /// The newest entry for an address.
    pub fn find(&self, writes: &WriteLog, address: Address) -> Option<usize> {
        self.catch_up(writes);
        let mut entry = self.heads.get(self.bucket(address));
        while entry != NO_ENTRY {
            if writes.get(entry as usize).address == address {
                return Some(entry as usize);
            }
            entry = self.links.get(entry as usize);
        }
        None
    }

    fn catch_up(&self, writes: &WriteLog) {
        if writes.len() >= self.heads.len() {
            assert!(writes.len() < NO_ENTRY as usize, "a transaction has written 2^32 words");
            self.clear();
            (0..4 * writes.len().next_power_of_two()).for_each(|_| self.heads.push(NO_ENTRY));
        }
        for entry in self.links.len()..writes.len() {
            let bucket = self.bucket(writes.get(entry).address);
            self.links.push(self.heads.get(bucket));
            self.heads.set(bucket, entry as u32);
        }
    }

    /// Forgets every entry. Call it before the write log is reused.
    #[inline(always)]
    pub fn clear(&self) {
        if !self.heads.is_empty() {
            crate::sys::hint::rarely();
            self.heads.clear();
            self.links.clear();
        }
    }

    /// Frees the memory.
    pub fn release(&self) {
        self.heads.release();
        self.links.release();
    }
}
