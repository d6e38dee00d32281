//! Transactions that mix in plain accesses, to check what `STM_SEMANTICS=exact` promises beyond opacity.
//!
//! They use memory of their own, and so are no part of the history.

use std::ffi::{c_int, c_void};
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::SeqCst};

use ferrostm::config::{Config, Semantics};
use ferrostm::ffi::stm::*;
use ferrostm::ffi::types::STM_ABORT_NO_RETRY;
use ferrostm::method::Method;
use ferrostm::runtime::selection;

use crate::arena;
use crate::history::{stall, time};
use crate::transaction::atomically;
use crate::verdict::violation;

const PAGE: usize = 1 << 16;

/// One check.
#[derive(Clone, Copy, Debug)]
pub enum Probe {
    /// Memory is untouched until the commit, and an abort writes nothing.
    Untouched,
    /// A store keeps other writers of the word out until the commit.
    Locked,
    /// A word that was overwritten is a conflict, even when it has its old value again.
    Overwritten,
    /// Overwrites that word.
    Overwrite,
    /// A word is never read again behind the program's back.
    ReadOnce,
}

impl Probe {
    /// Every check.
    pub const ALL: [Probe; 5] =
        [Probe::Untouched, Probe::Locked, Probe::Overwritten, Probe::Overwrite, Probe::ReadOnce];
}

/// Whether the settings promise these things. A named design or path keeps its own meaning.
pub fn is_promised(config: &Config) -> bool {
    let is_default = config.semantics == Semantics::Exact || !config.design.is_auto();
    let path = config.named_path().map(|path| path.name());
    is_default && selection::configured() == Method::WbEtl && path != Some("hardware")
}

#[repr(align(128))]
struct Shared(AtomicUsize);

static LOCK_WORD: Shared = Shared(AtomicUsize::new(0));
/// Written plainly, by whoever has stored to `LOCK_WORD`.
static LOCK_HOLDER: AtomicUsize = AtomicUsize::new(0);
static OVERWRITTEN_WORD: Shared = Shared(AtomicUsize::new(0));
/// The latest time before a transaction that has overwritten it and committed.
static LAST_OVERWRITE: AtomicU64 = AtomicU64::new(0);

/// A thread's private pages: one to write, and one to make unreadable.
pub struct Prober {
    own: *mut usize,
    fragile: *mut usize,
}

extern "C" fn on_fault(_signal: c_int, details: *mut libc::siginfo_t, _context: *mut c_void) {
    // SAFETY: the kernel has filled the details in. Any other fault then happens again, and kills.
    unsafe {
        // Only a page that is mapped can be the fragile one.
        const SEGV_ACCERR: c_int = 2;
        if (*details).si_code == SEGV_ACCERR && (*details).si_addr() as usize == FRAGILE.get() {
            violation("the library read a word again, behind the program's back");
        }
        libc::signal(libc::SIGSEGV, libc::SIG_DFL);
    }
}

thread_local! {
    static FRAGILE: std::cell::Cell<usize> = const { std::cell::Cell::new(0) };
}

#[allow(
    unsafe_op_in_unsafe_fn,
    reason = "nearly every line calls the C interface, on the words above"
)]
impl Prober {
    /// One for the calling thread.
    pub fn map() -> Prober {
        let own = arena::map(2 * PAGE, libc::MAP_PRIVATE).cast::<usize>();
        let fragile = own.wrapping_byte_add(PAGE);
        FRAGILE.set(fragile as usize);
        // SAFETY: all zeroes is an empty action, and the handler has the signature for these flags.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            (action.sa_sigaction, action.sa_flags) =
                (on_fault as *const () as usize, libc::SA_SIGINFO);
            libc::sigaction(libc::SIGSEGV, &action, std::ptr::null_mut());
        }
        Prober { own, fragile }
    }

    /// Runs a check. If it `lingers`, it gives other threads time to interfere.
    ///
    /// # Safety
    /// The thread is outside any transaction.
    pub unsafe fn run(&self, probe: Probe, lingers: bool) {
        // Once, or rivals could keep it restarting.
        let mut lingers = lingers;
        let pause = || {
            if std::mem::take(&mut lingers) {
                stall();
            }
        };
        match probe {
            Probe::Untouched => self.untouched(pause),
            Probe::Locked => self.locked(pause),
            Probe::Overwritten => self.overwritten(pause),
            Probe::Overwrite => {
                let began = time();
                atomically(0, || stm_store(OVERWRITTEN_WORD.0.as_ptr(), 0));
                LAST_OVERWRITE.fetch_max(began, SeqCst);
            }
            Probe::ReadOnce => self.read_once(pause),
        }
    }

    unsafe fn untouched(&self, mut pause: impl FnMut()) {
        let mut expected = self.own.read_volatile();
        let is_committed = atomically(0, || {
            // An irrevocable transaction may not abort.
            if stm_irrevocable() != 0 {
                return;
            }
            stm_store(self.own, expected + 1);
            pause();
            if self.own.read_volatile() != expected {
                violation("a store reached memory before its commit");
            }
            expected += 2;
            self.own.write_volatile(expected);
            stm_abort(STM_ABORT_NO_RETRY);
        });
        if !is_committed && self.own.read_volatile() != expected {
            violation("an abort wrote to memory");
        }
    }

    unsafe fn locked(&self, mut pause: impl FnMut()) {
        atomically(0, || {
            stm_store(LOCK_WORD.0.as_ptr(), 1);
            LOCK_HOLDER.store(self.own as usize, SeqCst);
            pause();
            if LOCK_HOLDER.load(SeqCst) != self.own as usize {
                violation("a store did not keep another writer of the word out");
            }
        });
    }

    unsafe fn overwritten(&self, mut pause: impl FnMut()) {
        let mut was_overwritten = false;
        atomically(0, || {
            stm_load(OVERWRITTEN_WORD.0.as_ptr());
            let read_at = time();
            pause();
            was_overwritten = LAST_OVERWRITE.load(SeqCst) > read_at;
            stm_store(self.own, 0);
        });
        if was_overwritten {
            violation("a writer committed although a word that it had read was overwritten");
        }
    }

    unsafe fn read_once(&self, mut pause: impl FnMut()) {
        let protect = |access| assert_eq!(libc::mprotect(self.fragile.cast(), PAGE, access), 0);
        atomically(0, || {
            protect(libc::PROT_READ);
            stm_load(self.fragile);
            protect(libc::PROT_NONE);
            pause();
            stm_load(OVERWRITTEN_WORD.0.as_ptr());
            stm_store(self.own, 0);
        });
    }
}

impl Drop for Prober {
    fn drop(&mut self) {
        // SAFETY: the mapping is this value's own.
        unsafe { libc::munmap(self.own.cast(), 2 * PAGE) };
    }
}
