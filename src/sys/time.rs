//! Clocks. Durations are in nanoseconds.

use std::ffi::{CStr, c_int};
use std::sync::atomic::{AtomicUsize, Ordering};

use super::guest::keeping_errno;
use super::vdso;

/// A microsecond.
pub const MICROSECOND: u64 = 1_000;
/// A millisecond.
pub const MILLISECOND: u64 = 1_000_000;
/// A second.
pub const SECOND: u64 = 1_000_000_000;

/// Monotonic time.
pub fn now() -> u64 {
    if cfg!(feature = "model") { SECOND } else { read(libc::CLOCK_MONOTONIC) }
}

/// The processor time of all the process's threads, if the kernel says.
pub fn cpu_time_of_process() -> Option<u64> {
    Some(read(libc::CLOCK_PROCESS_CPUTIME_ID)).filter(|&time| time != 0)
}

/// The processor time of a thread of this process, by the kernel's id, or 0 if it does not say.
pub fn cpu_time_of_task(task: libc::pid_t) -> u64 {
    /// In a clock's id: that of one thread, as the kernel's scheduler counts it.
    const THREAD_CLOCK: libc::clockid_t = 6;
    read(!task << 3 | THREAD_CLOCK)
}

/// A clock's time, or 0 if the kernel does not say.
pub(super) fn read(clock: libc::clockid_t) -> u64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: `time` is writable.
    unsafe { kernels_clock_gettime()(clock, &mut time) };
    time.tv_sec as u64 * SECOND + time.tv_nsec as u64
}

type ClockGettime = unsafe extern "C" fn(libc::clockid_t, *mut libc::timespec) -> c_int;

/// Not libc's, which the program may have replaced with one that stands still.
fn kernels_clock_gettime() -> ClockGettime {
    const NAME: &CStr = if cfg!(target_arch = "x86_64") {
        c"__vdso_clock_gettime"
    } else {
        c"__kernel_clock_gettime"
    };
    static FUNCTION: AtomicUsize = AtomicUsize::new(0);

    unsafe extern "C" fn system_call(clock: libc::clockid_t, time: *mut libc::timespec) -> c_int {
        // SAFETY: by the caller.
        keeping_errno(|| unsafe { libc::syscall(libc::SYS_clock_gettime, clock, time) }) as c_int
    }

    let mut function = FUNCTION.load(Ordering::Relaxed);
    if function == 0 {
        function = vdso::find(NAME).unwrap_or(system_call as ClockGettime as usize);
        FUNCTION.store(function, Ordering::Relaxed);
    }
    // SAFETY: either function has this type.
    unsafe { std::mem::transmute(function) }
}

/// The processor's time-stamp counter.
#[inline]
pub fn ticks() -> u64 {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has the instruction.
    unsafe {
        std::arch::x86_64::_rdtsc()
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: Linux lets user code read the virtual counter.
    unsafe {
        let ticks;
        std::arch::asm!("mrs {}, cntvct_el0", out(reg) ticks, options(nomem, nostack));
        ticks
    }
}
