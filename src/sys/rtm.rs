//! Intel's restricted transactional memory. Other processors report that they lack it.

/// Why a hardware transaction did not commit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    /// [`cancel`] was called.
    Cancelled,
    /// A conflict; another try may succeed.
    Transient,
    /// An overflow, a system call or a fault.
    Lasting,
}

#[cfg(target_arch = "x86_64")]
mod imp {
    use std::arch::asm;
    use std::arch::x86_64::__cpuid_count;

    use super::Failure;

    const STARTED: u32 = u32::MAX;
    const EXPLICIT: u32 = 1 << 0;
    const RETRY_OR_CONFLICT: u32 = 1 << 1 | 1 << 2;
    const CPUID_RTM_ALWAYS_ABORTS: u32 = 1 << 11;

    /// Whether the processor has RTM, and its microcode has not turned it off. The tests' emulator
    /// announces itself with a variable.
    #[allow(unused_unsafe, reason = "`__cpuid_count` is safe only in newer compilers")]
    pub fn is_available() -> bool {
        // `cpuid` traps in a virtual machine, so ask once.
        static AVAILABLE: std::sync::LazyLock<bool> = std::sync::LazyLock::new(|| {
            // SAFETY: a processor with RTM has leaf 7.
            is_x86_feature_detected!("rtm")
                && unsafe { __cpuid_count(7, 0) }.edx & CPUID_RTM_ALWAYS_ABORTS == 0
                || crate::sys::process::variable("FERROSTM_RTM_IS_EMULATED").is_some()
        });
        *AVAILABLE
    }

    /// Starts a hardware transaction. If that fails later, memory and registers go back to this
    /// point and the call returns again, with the cause.
    ///
    /// # Safety
    /// [`is_available`] holds.
    #[inline(always)]
    pub unsafe fn begin() -> Result<(), Failure> {
        let mut status = STARTED;
        // SAFETY: an abort resumes at the next instruction, with only `eax` changed.
        unsafe { asm!("xbegin 2f", "2:", inout("eax") status, options(nostack)) };
        match status {
            STARTED => Ok(()),
            _ if status & EXPLICIT != 0 => Err(Failure::Cancelled),
            _ if status & RETRY_OR_CONFLICT != 0 => Err(Failure::Transient),
            _ => Err(Failure::Lasting),
        }
    }

    /// Commits.
    ///
    /// # Safety
    /// A hardware transaction is running.
    #[inline(always)]
    pub unsafe fn end() {
        // SAFETY: by the caller.
        unsafe { asm!("xend", options(nostack)) };
    }

    /// Aborts.
    ///
    /// # Safety
    /// A hardware transaction is running.
    #[inline(always)]
    pub unsafe fn cancel() -> ! {
        // SAFETY: control goes back to `begin`.
        unsafe { asm!("xabort 0", "ud2", options(nostack, noreturn)) }
    }
}

#[cfg(not(target_arch = "x86_64"))]
#[allow(missing_docs, clippy::missing_safety_doc, reason = "as on x86-64")]
mod imp {
    pub fn is_available() -> bool {
        false
    }

    pub unsafe fn begin() -> Result<(), super::Failure> {
        Err(super::Failure::Lasting)
    }

    pub unsafe fn end() {
        unreachable!("no hardware transaction can have begun")
    }

    pub unsafe fn cancel() -> ! {
        unreachable!("no hardware transaction can have begun")
    }
}

pub use imp::{begin, cancel, end, is_available};
