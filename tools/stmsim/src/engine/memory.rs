//! Shared words under `wb-etl`'s rules.

use policies::ThreadId;

use super::caches::Copies;
use crate::draw::Access;

const FIRST_ADDRESS: usize = 0x1000_0000;
const WORD_BYTES: usize = 8;

/// A page lies on the node that touched it first. The main thread builds the shared data, here.
pub const HOME_NODE: usize = 0;

#[derive(Clone, Copy, Default)]
struct Word {
    /// The clock's value after the last commit that wrote it.
    version: u32,
    /// The thread that holds its lock, and the one that last wrote it, each plus 1.
    holder: u16,
    writer: u16,
    copies: Copies,
}

/// Why an attempt cannot go on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Clash {
    pub word: u32,
    pub opponent: ThreadId,
    /// The opponent holds the lock. Otherwise it has committed a write.
    pub is_locked: bool,
}

pub struct Memory {
    words: Vec<Word>,
    /// Counts the commits that wrote.
    pub clock: u32,
    /// The last of them that the library's clock has passed. That clock lags until a transaction
    /// meets a newer word.
    pub passed: u32,
}

pub fn address_of(word: u32) -> usize {
    FIRST_ADDRESS + word as usize * WORD_BYTES
}

impl Memory {
    pub fn new(words: usize) -> Memory {
        Memory { words: vec![Word::default(); words], clock: 0, passed: 0 }
    }

    pub fn holder_of(&self, address: usize) -> Option<ThreadId> {
        let word = self.words.get(address.checked_sub(FIRST_ADDRESS)? / WORD_BYTES)?;
        usize::from(word.holder).checked_sub(1)
    }

    pub fn holder(&self, word: u32) -> Option<ThreadId> {
        self.holder_of(address_of(word))
    }

    pub fn last_writer(&self, word: u32) -> Option<ThreadId> {
        usize::from(self.words[word as usize].writer).checked_sub(1)
    }

    pub fn lock(&mut self, word: u32, thread: ThreadId) {
        self.words[word as usize].holder = thread as u16 + 1;
    }

    /// Whom a thread has lost to on this word: another holder, or else the last writer.
    pub fn clash_on(&self, word: u32, thread: ThreadId) -> Clash {
        let holder = self.holder(word).filter(|holder| *holder != thread);
        let opponent = holder.or(self.last_writer(word)).unwrap_or(thread);
        Clash { word, opponent, is_locked: holder.is_some() }
    }

    fn check(&self, index: u32, thread: ThreadId, snapshot: u32) -> Result<(), Clash> {
        let word = &self.words[index as usize];
        let is_locked = word.holder != 0 && usize::from(word.holder) != thread + 1;
        if !is_locked && word.version <= snapshot {
            return Ok(());
        }
        Err(self.clash_on(index, thread))
    }

    /// Checks that nothing which an attempt has used has changed since its snapshot.
    pub fn validate(&self, done: &[Access], thread: ThreadId, snapshot: u32) -> Result<(), Clash> {
        done.iter().try_for_each(|access| self.check(access.word, thread, snapshot))
    }

    /// A word newer than the snapshot extends it, if the earlier accesses allow that.
    pub fn access(
        &mut self,
        access: Access,
        earlier: &[Access],
        thread: ThreadId,
        snapshot: &mut u32,
    ) -> Result<(), Clash> {
        match self.check(access.word, thread, *snapshot) {
            Ok(()) => {}
            Err(clash) if clash.is_locked => return Err(clash),
            Err(_) => {
                self.validate(earlier, thread, *snapshot)?;
                *snapshot = self.clock;
            }
        }
        if access.is_write {
            self.lock(access.word, thread);
        }
        Ok(())
    }

    /// Whether using a word makes the thread advance the library's clock, which it then has done.
    pub fn ticks(&mut self, access: Access, thread: ThreadId) -> bool {
        let word = &self.words[access.word as usize];
        let is_ahead = word.version > self.passed && usize::from(word.writer) != thread + 1;
        if is_ahead {
            self.passed = self.clock;
        }
        is_ahead
    }

    /// Whether another core has written a word since this one had it.
    pub fn is_elsewhere(&self, word: u32, core: usize) -> bool {
        let word = &self.words[word as usize];
        (word.version != 0 || word.holder != 0) && !word.copies.includes(core)
    }

    /// Brings a word into a core's cache. Returns whether another core had to be asked.
    pub fn misses(&mut self, access: Access, core: usize) -> bool {
        let is_elsewhere = self.is_elsewhere(access.word, core);
        let is_taken = self.words[access.word as usize].copies.fetch(core, access.is_write);
        if access.is_write { is_taken } else { is_elsewhere }
    }

    /// Releases the locks of an attempt that has aborted.
    pub fn roll_back(&mut self, accesses: &[Access], thread: ThreadId) {
        for access in accesses.iter().filter(|access| access.is_write) {
            if self.holder(access.word) == Some(thread) {
                self.words[access.word as usize].holder = 0;
            }
        }
    }

    pub fn publish(&mut self, done: &[Access], thread: ThreadId) {
        self.clock += 1;
        for access in done.iter().filter(|access| access.is_write) {
            let word = &mut self.words[access.word as usize];
            (word.version, word.holder, word.writer) = (self.clock, 0, thread as u16 + 1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const fn read(word: u32) -> Access {
        Access { word, is_write: false }
    }
    const fn write(word: u32) -> Access {
        Access { word, is_write: true }
    }

    #[test]
    fn a_lock_stops_others_until_it_is_rolled_back() {
        let mut memory = Memory::new(4);
        memory.access(write(1), &[], 5, &mut 0).unwrap();
        let clash = Clash { word: 1, opponent: 5, is_locked: true };
        assert_eq!(memory.access(read(1), &[], 0, &mut 0), Err(clash));
        assert_eq!(memory.holder_of(address_of(1)), Some(5));
        memory.roll_back(&[write(1)], 5);
        assert_eq!(memory.access(read(1), &[], 0, &mut 0), Ok(()));
    }

    #[test]
    fn a_snapshot_extends_only_while_earlier_reads_stand() {
        let mut memory = Memory::new(4);
        memory.publish(&[write(1), write(2)], 5);
        let mut snapshot = 0;
        assert_eq!((memory.access(read(2), &[read(0)], 0, &mut snapshot), snapshot), (Ok(()), 1));
        let clash = Clash { word: 1, opponent: 5, is_locked: false };
        assert_eq!(memory.access(read(2), &[read(1)], 0, &mut 0), Err(clash));
    }
}
