//! The words that an attempt has read and written, as one byte for each class of address.
//!
//! Each attempt takes a new even *tag*. A class that it has read holds the tag, one that it has
//! written holds the tag + 1, and any other holds less. So a begin clears nothing until the tags
//! run out.

use std::cell::Cell;

use super::sequence::State;
use crate::sys::checking::{Step, step};
use crate::sys::memory::{Address, WORD_BYTES, Word};

/// The classes of address. Words that are a multiple of this many words apart share one.
pub const CLASSES: usize = 8192;

const TAG: u64 = 0xFF;
const LAST_TAG: u8 = 254;

/// One thread's marks.
#[repr(C)]
pub struct Marks {
    /// The tag, plus the state of the sequence at which a plain read is valid. Taking the present
    /// state from it therefore gives the tag, or underflows if the sequence has moved on.
    key: Cell<u64>,
    classes: [Cell<u8>; CLASSES],
}

/// The class of an address.
#[inline(always)]
pub fn class_of(address: usize) -> usize {
    address / WORD_BYTES % CLASSES
}

impl Marks {
    /// No marks, and no valid plain read.
    pub const fn new() -> Marks {
        Marks { key: Cell::new(0), classes: [const { Cell::new(0) }; CLASSES] }
    }

    #[inline(always)]
    fn tag(&self) -> u8 {
        self.key.get() as u8
    }

    /// Whether [`Marks::wipe`] must come before the next [`Marks::renew`].
    #[inline(always)]
    pub fn is_spent(&self) -> bool {
        self.tag() == LAST_TAG
    }

    /// Makes every tag available again.
    #[inline]
    pub fn wipe(&self) {
        self.classes.iter().for_each(|class| class.set(0));
        self.key.set(self.key.get() & !TAG);
    }

    /// Forgets the marks, for a new attempt.
    #[inline(always)]
    pub fn renew(&self) {
        debug_assert!(!self.is_spent());
        self.key.set(self.key.get() + 2);
    }

    /// The state of the sequence at which a plain read is valid.
    #[inline(always)]
    pub fn snapshot(&self) -> State {
        State(self.key.get() & !TAG)
    }

    /// Changes that state.
    #[inline(always)]
    pub fn move_to(&self, snapshot: State) {
        self.key.set(snapshot.0 | u64::from(self.tag()));
    }

    /// The tag, if the snapshot is still current, so that what the thread has just done belongs to it.
    #[inline(always)]
    fn current_tag(&self) -> Option<u8> {
        step(Step::SequenceCheck);
        // Pairs with a revoker's heavy barrier, which orders the thread's stores before this look.
        crate::sys::barrier::light();
        self.key.get().checked_sub(State::after_reads().0).map(|tag| tag as u8)
    }

    /// Whether the snapshot is still current.
    #[inline(always)]
    pub fn is_current(&self) -> bool {
        self.current_tag().is_some()
    }

    /// Marks a word that has just been read, and returns true, if that read stands: the snapshot is
    /// current, and the attempt has written nothing in the word's class.
    #[inline(always)]
    pub fn admit_read(&self, address: usize) -> bool {
        let Some(tag) = self.current_tag() else { return false };
        let class = &self.classes[class_of(address)];
        let is_unwritten = class.get() <= tag;
        if is_unwritten {
            class.set(tag);
        }
        is_unwritten
    }

    /// Reads a word from memory and marks it, if the snapshot is current.
    #[inline(always)]
    pub fn read(&self, address: Address) -> Option<Word> {
        let value = address.read();
        let class = &self.classes[class_of(address.get())];
        class.set(class.get().max(self.current_tag()?));
        Some(value)
    }

    /// Marks a word as written.
    #[inline(always)]
    pub fn mark_written(&self, address: Address) {
        self.classes[class_of(address.get())].set(self.tag() + 1);
    }

    /// Whether the attempt has written in the word's class.
    #[inline(always)]
    pub fn is_written(&self, address: Address) -> bool {
        self.classes[class_of(address.get())].get() > self.tag()
    }

    /// Whether the attempt has read or written in the word's class.
    #[inline(always)]
    pub fn is_used(&self, address: usize) -> bool {
        self.classes[class_of(address)].get() >= self.tag()
    }

    /// The lowest address of each class that the attempt has used.
    pub fn used(&self) -> impl Iterator<Item = usize> {
        (0..CLASSES).map(|class| class * WORD_BYTES).filter(|&address| self.is_used(address))
    }
}

impl Default for Marks {
    fn default() -> Marks {
        Marks::new()
    }
}
