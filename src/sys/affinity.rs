//! The processors that a thread may run on.

use std::mem::{size_of, zeroed};

/// A set of processors.
#[derive(Clone, Copy)]
pub struct Mask(libc::cpu_set_t);

impl Mask {
    fn empty() -> Mask {
        // SAFETY: all zeroes is the empty set.
        Mask(unsafe { zeroed() })
    }

    /// The set of one processor.
    pub fn single(cpu: usize) -> Mask {
        let mut mask = Mask::empty();
        if cpu < libc::CPU_SETSIZE as usize {
            // SAFETY: the index is in range.
            unsafe { libc::CPU_SET(cpu, &mut mask.0) };
        }
        mask
    }

    fn of(thread: libc::pid_t) -> Option<Mask> {
        let mut mask = Mask::empty();
        // SAFETY: the size is that of the set.
        let status = unsafe { libc::sched_getaffinity(thread, size_of::<Mask>(), &mut mask.0) };
        (status == 0).then_some(mask)
    }

    /// The calling thread's affinity.
    pub fn of_this_thread() -> Option<Mask> {
        Mask::of(0)
    }

    /// The main thread's affinity.
    pub fn of_process() -> Option<Mask> {
        Mask::of(std::process::id() as libc::pid_t)
    }

    /// Makes this the calling thread's affinity. Returns whether the kernel agreed.
    pub fn apply(&self) -> bool {
        // SAFETY: the size is that of the set.
        unsafe { libc::sched_setaffinity(0, size_of::<Mask>(), &self.0) == 0 }
    }

    fn contains(&self, cpu: usize) -> bool {
        // SAFETY: the index is in range.
        cpu < libc::CPU_SETSIZE as usize && unsafe { libc::CPU_ISSET(cpu, &self.0) }
    }

    /// The members, in rising order.
    pub fn cpus(&self) -> Vec<usize> {
        (0..libc::CPU_SETSIZE as usize).filter(|&cpu| self.contains(cpu)).collect()
    }
}

/// The processor that the calling thread is on.
pub fn current_cpu() -> Option<usize> {
    // SAFETY: the call has no precondition.
    unsafe { libc::sched_getcpu() }.try_into().ok()
}

/// Moves the calling thread to a processor that it may use, and leaves its affinity as it was.
pub fn hop_to(cpu: usize) {
    if current_cpu() != Some(cpu)
        && let Some(mask) = Mask::of_this_thread().filter(|mask| mask.contains(cpu))
        && Mask::single(cpu).apply()
    {
        mask.apply();
    }
}
