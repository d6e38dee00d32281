//! The rules for a good guest: the program must not notice the library, other than by its results.
//!
//! | the program keeps | because |
//! |---|---|
//! | `errno` | a call that may set it runs in [`keeping_errno`], as do all in `sys` and the heap |
//! | its floating-point flags, traps and rounding | arithmetic runs in [`computing`] |
//! | its choice of cancellation points | waits are raw system calls, and files and streams are used in [`sheltered`] |
//! | its stack, which may be 16 KiB | frames stay small, and foreign code runs [`on_roomy_stack`] |
//! | its affinity | a thread is only ever moved, by [`super::affinity::hop_to`] |
//! | its signal mask and handlers | nothing touches them |
//! | its allocator | [`super::heap`] needs only four functions, and only for the program's blocks |
//! | its clocks, which may be mocks | [`super::time`] and every timed wait go straight to the kernel |
//! | its privileges | settings come from [`super::process::variable`] |
//! | its sanitizer's silence | calls of libc run [`unseen`], as do all in [`keeping_errno`] |
//! | its sandbox | every system call may be refused, at any time |
//!
//! The guards are for slow paths; the fast ones call nothing. None may enclose a callback of the
//! program's, whose effects must last, and which may jump away.

use std::arch::asm;
use std::ffi::c_int;
use std::hint::black_box;

use super::pages::Scratch;
use super::sanitizer::unseen;

unsafe extern "C" {
    fn pthread_setcancelstate(state: c_int, old: *mut c_int) -> c_int;
}

const PTHREAD_CANCEL_DISABLE: c_int = 1;

/// Runs `work`, and puts `errno` back. ThreadSanitizer does not see its calls.
#[inline]
pub fn keeping_errno<T>(work: impl FnOnce() -> T) -> T {
    // SAFETY: the location is the calling thread's own.
    unsafe {
        let errno = libc::__errno_location();
        let saved = errno.read_volatile();
        let result = unseen(work);
        errno.write_volatile(saved);
        result
    }
}

/// As [`keeping_errno`], with no trap and the default rounding. The flags that `work` raises are lost.
#[inline]
pub fn computing<T>(work: impl FnOnce() -> T) -> T {
    let program = FloatState::read();
    program.with_default_modes().replace(program);
    // The compiler takes arithmetic to be pure, and would otherwise move it across the changes.
    let result = black_box(keeping_errno(black_box(work)));
    program.replace(FloatState::read());
    result
}

/// As [`computing`], and a request to cancel the thread stays pending.
pub fn sheltered<T>(work: impl FnOnce() -> T) -> T {
    let mut state = 0;
    // SAFETY: `state` is writable.
    unsafe { pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &mut state) };
    let result = computing(work);
    // SAFETY: as above.
    unsafe { pthread_setcancelstate(state, &mut state) };
    result
}

/// As [`sheltered`], on a stack of several MiB if one can be mapped.
pub fn on_roomy_stack<T>(work: impl FnOnce() -> T) -> T {
    /// Valgrind takes a move of less than 2 MiB for a call, so that much lies unused at each end.
    const MAPPED: usize = 8 << 20;
    const TOP: usize = 5 << 20;

    #[inline(never)]
    extern "C" fn run(task: &mut &mut dyn FnMut()) {
        task();
    }

    let (mut work, mut result) = (Some(work), None);
    let mut task: &mut dyn FnMut() = &mut || result = work.take().map(sheltered);
    match Scratch::map(MAPPED) {
        // SAFETY: the new stack is aligned and outlives the call, which preserves the register
        // that holds the old one, and cannot unwind.
        Some(stack) => unsafe {
            #[cfg(target_arch = "x86_64")]
            asm!(
                "xchg rsp, r12", "call {}", "mov rsp, r12",
                sym run, inout("r12") stack.start() + TOP => _, in("rdi") &mut task, clobber_abi("C"),
            );
            #[cfg(target_arch = "aarch64")]
            asm!(
                "mov x20, sp", "mov sp, x1", "bl {}", "mov sp, x20",
                sym run, in("x0") &mut task, in("x1") stack.start() + TOP, out("x20") _, clobber_abi("C"),
            );
        },
        None => run(&mut task),
    }
    result.expect("the task has run")
}

/// The modes and the flags: MXCSR on x86-64, where nothing here uses the x87, and FPCR above FPSR
/// on aarch64.
#[derive(Clone, Copy, PartialEq)]
struct FloatState(u64);

impl FloatState {
    const FLAGS: u64 = if cfg!(target_arch = "x86_64") { 0x3F } else { 0xFFFF_FFFF };
    const DEFAULT_MODES: u64 = if cfg!(target_arch = "x86_64") { 0x1F80 } else { 0 };

    #[inline]
    fn with_default_modes(self) -> FloatState {
        FloatState(self.0 & Self::FLAGS | Self::DEFAULT_MODES)
    }

    #[inline]
    fn read() -> FloatState {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: stores a register in a variable of its size.
        unsafe {
            let mut state = 0u32;
            asm!("stmxcsr [{}]", in(reg) &mut state, options(nostack, preserves_flags));
            FloatState(state.into())
        }
        #[cfg(target_arch = "aarch64")]
        // SAFETY: copies two registers.
        unsafe {
            let (modes, flags): (u64, u64);
            asm!("mrs {}, fpcr", "mrs {}, fpsr", out(reg) modes, out(reg) flags, options(nostack));
            FloatState(modes << 32 | flags & Self::FLAGS)
        }
    }

    /// Puts this state in force. That stalls the processor, so it is skipped if nothing changes.
    #[inline]
    fn replace(self, current: FloatState) {
        if self == current {
            return;
        }
        // SAFETY: the state is the default or the program's own.
        unsafe {
            #[cfg(target_arch = "x86_64")]
            asm!("ldmxcsr [{}]", in(reg) &(self.0 as u32), options(nostack));
            #[cfg(target_arch = "aarch64")]
            asm!("msr fpcr, {}", "msr fpsr, {}", in(reg) self.0 >> 32, in(reg) self.0 & Self::FLAGS, options(nostack));
        }
    }
}
