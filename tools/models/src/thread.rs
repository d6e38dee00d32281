//! A registered thread of a model, and the words that the threads share.

use std::cell::RefCell;

use ferrostm::ffi::mod_mem::stm_free_tx;
use ferrostm::ffi::stm::*;
use ferrostm::ffi::types::{stm_tx, stm_tx_attr_t};
use ferrostm::method::Attributes;
use ferrostm::runtime::descriptor::Tx;
use ferrostm::runtime::lifecycle;
use ferrostm::sys::memory::{Address, WHOLE};
use ferrostm::sys::tls;

/// A shared word, which is 0 when an execution begins.
#[derive(Clone, Copy)]
pub struct Word(usize);

/// A word.
pub const X: Word = Word(0);
/// A word under the same lock.
pub const BESIDE_X: Word = Word(1);
/// A word under another lock.
pub const Y: Word = Word(4);

#[repr(align(64))]
struct Memory([usize; 8]);

static mut MEMORY: Memory = Memory([0; 8]);

impl Word {
    fn pointer(self) -> *mut usize {
        // SAFETY: only takes an address.
        unsafe { &raw mut MEMORY.0[self.0] }
    }

    /// Where it is.
    pub fn address(self) -> Address {
        // SAFETY: the word is a static.
        unsafe { Address::new(self.pointer() as usize) }
    }

    /// A plain read, of private data.
    pub fn get(self) -> usize {
        self.address().read()
    }

    /// A plain write, of private data.
    pub fn set(self, value: usize) {
        self.address().write(value, WHOLE);
    }
}

thread_local! {
    static REGISTERED: RefCell<Vec<&'static Tx>> = const { RefCell::new(Vec::new()) };
}

/// loom's threads share one real thread, so each passes its descriptor to the C interface. No
/// transaction retries, so nothing jumps.
#[derive(Clone, Copy)]
pub struct Thread(pub &'static Tx);

impl Thread {
    /// Registers a thread, and runs an empty transaction so that its next takes the fast path.
    pub fn register() -> Thread {
        let thread = Thread::register_quietly();
        thread.run(|| ());
        thread
    }

    /// Registers one that does not use TinySTM's interface.
    pub fn register_quietly() -> Thread {
        let unregistered = tls::get();
        let thread = Thread(lifecycle::thread());
        tls::set(unregistered);
        REGISTERED.with_borrow_mut(|all| all.push(thread.0));
        thread
    }

    fn handle(self) -> *mut stm_tx {
        std::ptr::from_ref(self.0).cast_mut().cast()
    }

    /// Makes one attempt. Gives what `body` returned, if the attempt committed.
    pub fn run<T>(self, body: impl FnOnce() -> T) -> Option<T> {
        self.start(Attributes::NO_RETRY);
        // SAFETY: the descriptor is this thread's, and the transaction cannot restart.
        Some(body()).filter(|_| unsafe { stm_commit_tx(self.handle()) } != 0)
    }

    /// Starts a transaction. If it may retry, the caller must not make the library jump.
    pub fn start(self, attributes: u32) {
        // SAFETY: the descriptor is this thread's.
        unsafe { stm_start_tx(self.handle(), stm_tx_attr_t { attrs: attributes as i32 }) };
    }

    /// A word's value, unless the attempt has been aborted.
    pub fn load(self, word: Word) -> Option<usize> {
        // SAFETY: as in `run`.
        Some(unsafe { stm_load_tx(self.handle(), word.pointer()) }).filter(|_| self.0.is_active())
    }

    /// Writes a word.
    pub fn store(self, word: Word, value: usize) {
        // SAFETY: as in `run`.
        unsafe { stm_store_tx(self.handle(), word.pointer(), value) }
    }

    /// Asks for irrevocability: for the running transaction, or else for the next.
    pub fn set_irrevocable(self, serial: bool) -> bool {
        // SAFETY: as in `run`.
        unsafe { stm_set_irrevocable_tx(self.handle(), serial.into()) != 0 }
    }

    /// Frees a block, and locks none of it.
    pub fn free(self, block: usize) {
        // SAFETY: as in `run`, and the models only pass a block from `malloc`.
        unsafe { stm_free_tx(self.handle(), block as *mut libc::c_void, 0) }
    }
}

/// Frees the descriptors of an execution that has ended, and that the library has forgotten.
pub fn free_descriptors() {
    for tx in REGISTERED.take() {
        tx.attempt.reads.release();
        tx.attempt.writes.release();
        tx.actions.on_commit.release();
        // SAFETY: the registry made it with `Box::leak`, and no longer names it.
        drop(unsafe { Box::from_raw(std::ptr::from_ref(tx).cast_mut()) });
    }
}
