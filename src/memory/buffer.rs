//! Buffered writes that are found by address, for the designs whose locks do not lead to them.
//!
//! Each word has one entry in the write log. The marks turn most other addresses away, and each
//! written class knows one of its entries. For the rest, a short log is scanned and a long one has a
//! hash index.

use std::cell::Cell;

use super::abort::Outcome;
use super::lock_table::{LockTable, LockWord};
use super::marks::{CLASSES, Marks, class_of};
use super::write_log::{self, Write, WriteIndex, WriteLog};
use crate::sys::memory::{Address, WHOLE, Word, merge};

/// The most entries that are scanned.
const SCAN_UP_TO: usize = if cfg!(feature = "checking") { 8 } else { 256 };

/// The `previous` of an entry that has taken no lock.
pub const NO_LOCK: LockWord = LockWord::held(0);

/// The low bits of the position of an entry in each written class.
pub struct Directory([Cell<u16>; CLASSES]);

impl Directory {
    /// One for marks that show no write.
    pub const fn new() -> Directory {
        Directory([const { Cell::new(0) }; CLASSES])
    }
}

impl Default for Directory {
    fn default() -> Directory {
        Directory::new()
    }
}

/// A thread's logs, used as a buffer. The attempt has renewed the marks.
#[derive(Clone, Copy)]
pub struct Buffer<'a> {
    /// The entries.
    pub writes: &'a WriteLog,
    /// Which classes have any.
    pub marks: &'a Marks,
    /// Where those are.
    pub directory: &'a Directory,
    /// For a long log.
    pub index: &'a WriteIndex,
}

impl Buffer<'_> {
    /// The entry of a word in a written class, unless finding it takes a search.
    #[inline(always)]
    fn try_find(self, address: Address) -> Option<usize> {
        let entry = usize::from(self.directory.0[class_of(address.get())].get());
        (self.entry(entry).address == address).then_some(entry)
    }

    #[inline(always)]
    fn entry(self, entry: usize) -> Write {
        // SAFETY: only a position that was found gets here, or its low bits, which are no greater.
        unsafe { self.writes.pointer_to(entry).read() }
    }

    /// The position of the word's entry.
    #[inline(always)]
    pub fn find(self, address: Address) -> Option<usize> {
        if !self.marks.is_written(address) {
            return None;
        }
        self.try_find(address).or_else(|| search(self.writes, self.index, address))
    }

    /// The word as the attempt sees it. `read` supplies the bits that it has not written. Declines if
    /// `read` does, or if finding the word takes a search.
    #[inline(always)]
    pub fn try_load(self, address: Address, read: impl Fn() -> Option<Word>) -> Option<Word> {
        if !self.marks.is_written(address) {
            return read();
        }
        let Write { value, mask, .. } = self.entry(self.try_find(address)?);
        if mask == WHOLE { Some(value) } else { Some(merge(read()?, value, mask)) }
    }

    /// The same in every case.
    #[inline(always)]
    pub fn load(self, address: Address, read: impl FnOnce() -> Outcome<Word>) -> Outcome<Word> {
        let write = self.find(address).map(|entry| self.entry(entry));
        let (value, mask) = write.map_or((0, 0), |write| (write.value, write.mask));
        if mask == WHOLE { Ok(value) } else { Ok(merge(read()?, value, mask)) }
    }

    /// Appends an entry for a word that has none, unless that would allocate.
    #[inline(always)]
    fn try_append(self, address: Address, value: Word, mask: Word) -> bool {
        let write = Write { address, value, mask, previous: NO_LOCK };
        let Some(entry) = self.writes.try_publish_indexed(write) else { return false };
        self.directory.0[class_of(address.get())].set(entry as u16);
        self.marks.mark_written(address);
        true
    }

    /// Buffers a write, unless that takes a search or would allocate.
    #[inline(always)]
    pub fn try_store(self, address: Address, value: Word, mask: Word) -> bool {
        if !self.marks.is_written(address) {
            return self.try_append(address, value, mask);
        }
        self.try_find(address)
            .map(|entry| write_log::overwrite(self.writes, entry, value, mask))
            .is_some()
    }

    /// Buffers a write.
    #[inline]
    pub fn store(self, address: Address, value: Word, mask: Word) {
        if let Some(entry) = self.find(address) {
            return write_log::overwrite(self.writes, entry, value, mask);
        }
        while !self.try_append(address, value, mask) {
            self.writes.grow();
        }
    }

    /// Calls `acquire` for each entry that has not taken a lock. It returns the lock's former state,
    /// which is a held one if an earlier entry took the same lock.
    #[inline(always)]
    pub fn lock(self, acquire: impl Fn(usize, Address) -> Outcome<LockWord>) -> Outcome<()> {
        for (entry, write) in self.writes.iter().enumerate() {
            if write.previous.is_held() {
                self.writes.set(entry, Write { previous: acquire(entry, write.address)?, ..write });
            }
        }
        Ok(())
    }

    /// Undoes [`Buffer::lock`], whether or not it succeeded.
    pub fn unlock(self, locks: LockTable) {
        write_log::release(self.writes, locks, |previous| previous);
        for (entry, write) in self.writes.iter().enumerate() {
            self.writes.set(entry, Write { previous: NO_LOCK, ..write });
        }
    }
}

#[inline(never)]
fn search(writes: &WriteLog, index: &WriteIndex, address: Address) -> Option<usize> {
    // SAFETY: neither search changes the log.
    match unsafe { writes.as_slice() } {
        short if short.len() <= SCAN_UP_TO => short.iter().rposition(|w| w.address == address),
        _ => index.find(writes, address),
    }
}
