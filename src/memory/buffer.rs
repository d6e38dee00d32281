//! Buffered writes that are found by address, for the methods whose locks do not lead to them.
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

/// An entry that exists.
#[derive(Clone, Copy)]
struct Found<'a> {
    writes: &'a WriteLog,
    position: usize,
}

impl Found<'_> {
    #[inline(always)]
    fn get(self) -> Write {
        // SAFETY: it exists.
        unsafe { self.writes.pointer_to(self.position).read() }
    }

    #[inline(always)]
    fn overwrite(self, value: Word, mask: Word) {
        // SAFETY: it exists.
        unsafe { write_log::overwrite(self.writes, self.position, value, mask) }
    }
}

impl<'a> Buffer<'a> {
    /// The position of the word's entry.
    #[inline(always)]
    pub fn find(self, address: Address) -> Option<usize> {
        self.found(address).map(|found| found.position)
    }

    #[inline(always)]
    fn found(self, address: Address) -> Option<Found<'a>> {
        let listed = self.listed(address)?;
        if listed.get().address == address {
            return Some(listed);
        }
        search(self.writes, self.index, address)
            .map(|position| Found { writes: self.writes, position })
    }

    /// The entry that the directory gives for the word's class, if that is written.
    #[inline(always)]
    fn listed(self, address: Address) -> Option<Found<'a>> {
        // The low bits of a position are no greater than it.
        let position = || usize::from(self.directory.0[class_of(address.get())].get());
        self.marks.is_written(address).then(|| Found { writes: self.writes, position: position() })
    }

    /// The word as the attempt sees it. `read` supplies the bits that it has not written. Declines if
    /// `read` does, or if finding the word takes a search.
    #[inline(always)]
    pub fn try_load(self, address: Address, read: impl Fn() -> Option<Word>) -> Option<Word> {
        let Some(listed) = self.listed(address) else { return read() };
        let Write { value, mask, .. } = Some(listed.get()).filter(|it| it.address == address)?;
        if mask == WHOLE { Some(value) } else { Some(merge(read()?, value, mask)) }
    }

    /// The same in every case.
    #[inline(always)]
    pub fn load(self, address: Address, read: impl FnOnce() -> Outcome<Word>) -> Outcome<Word> {
        let write = self.found(address).map(Found::get);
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
        let Some(listed) = self.listed(address) else {
            return self.try_append(address, value, mask);
        };
        (listed.get().address == address).then(|| listed.overwrite(value, mask)).is_some()
    }

    /// Buffers a write.
    #[inline]
    pub fn store(self, address: Address, value: Word, mask: Word) {
        if let Some(found) = self.found(address) {
            return found.overwrite(value, mask);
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
