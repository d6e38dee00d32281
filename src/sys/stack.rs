//! Stack frames that have returned. A log may still name their variables, and writing to those
//! would overwrite the library's own frames.

use std::arch::asm;

use super::guest::keeping_errno;

/// Room below the stack pointer for the red zone and for calls made while a log is replayed.
const MARGIN: usize = 1024;

/// A range of stack addresses that no longer hold the program's variables.
#[derive(Clone, Copy)]
pub struct DeadFrames {
    start: usize,
    length: usize,
}

impl DeadFrames {
    /// No address.
    pub const NONE: DeadFrames = DeadFrames { start: 0, length: 0 };

    /// Everything that the calling thread uses below `live`, the lowest address of a live frame.
    #[inline(always)]
    pub fn below(live: usize) -> DeadFrames {
        let start = pointer() - MARGIN;
        DeadFrames { start, length: live.saturating_sub(start) }
    }

    /// The same for a caller that may be a signal handler on a stack of its own, far from `live`.
    pub fn below_from_any_stack(live: usize) -> DeadFrames {
        const FAR: usize = 64 << 10;
        let dead = DeadFrames::below(live);
        if dead.length > FAR && is_on_signal_stack_without(live) { DeadFrames::NONE } else { dead }
    }

    /// The whole stack of the calling thread.
    pub fn whole_stack() -> DeadFrames {
        let stack = of_this_thread();
        DeadFrames { start: stack.start, length: stack.len() }
    }

    /// Whether the address is in the range.
    #[inline(always)]
    pub fn contains(self, address: usize) -> bool {
        address.wrapping_sub(self.start) < self.length
    }
}

/// Whether the caller runs on a signal stack, and this address lies elsewhere.
fn is_on_signal_stack_without(address: usize) -> bool {
    // SAFETY: the structure holds only integers and a pointer, and is writable.
    keeping_errno(|| unsafe {
        let mut stack: libc::stack_t = std::mem::zeroed();
        libc::sigaltstack(std::ptr::null(), &mut stack);
        stack.ss_flags & libc::SS_ONSTACK != 0
            && address.wrapping_sub(stack.ss_sp.addr()) > stack.ss_size
    })
}

/// The addresses of the calling thread's stack.
pub fn of_this_thread() -> std::ops::Range<usize> {
    let (mut start, mut length) = (std::ptr::null_mut(), 0);
    // SAFETY: the attributes are read only if they were filled in, and are then destroyed.
    keeping_errno(|| unsafe {
        let mut attributes = std::mem::zeroed();
        if libc::pthread_getattr_np(libc::pthread_self(), &mut attributes) == 0 {
            libc::pthread_attr_getstack(&attributes, &mut start, &mut length);
            libc::pthread_attr_destroy(&mut attributes);
        }
    });
    start as usize..start as usize + length
}

/// The registers that a call preserves, and where it returns to.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Checkpoint {
    registers: [u64; PRESERVED_REGISTERS],
    /// The caller's stack pointer.
    pub stack: usize,
    /// The return address.
    pub code: usize,
}

const PRESERVED_REGISTERS: usize = if cfg!(target_arch = "x86_64") { 6 } else { 19 };

impl Checkpoint {
    /// No call.
    pub const NONE: Checkpoint =
        Checkpoint { registers: [0; PRESERVED_REGISTERS], stack: 0, code: 0 };
}

#[inline(always)]
fn pointer() -> usize {
    let pointer;
    // SAFETY: copies a register.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        asm!("mov {}, rsp", out(reg) pointer, options(nomem, nostack, preserves_flags));
        #[cfg(target_arch = "aarch64")]
        asm!("mov {}, sp", out(reg) pointer, options(nomem, nostack, preserves_flags));
    }
    pointer
}
