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

    /// The members, in rising order.
    pub fn cpus(&self) -> Vec<usize> {
        // SAFETY: the index is in range.
        (0..libc::CPU_SETSIZE as usize)
            .filter(|&cpu| unsafe { libc::CPU_ISSET(cpu, &self.0) })
            .collect()
    }
}
