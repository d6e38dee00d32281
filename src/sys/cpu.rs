//! Whether a thread is running, and at what priority.

use std::sync::atomic::AtomicI32;

use libc::c_int;

use super::guest::keeping_errno;
use super::sync::Ordering;
use super::time;

/// The clock of one thread's processor time, which any thread may read.
#[derive(Default)]
pub struct CpuClock(AtomicI32);

impl CpuClock {
    /// A clock that follows no thread yet.
    pub const fn new() -> CpuClock {
        CpuClock(AtomicI32::new(0))
    }

    /// Makes it the calling thread's. No system call is involved.
    pub fn follow_this_thread(&self) {
        let mut clock = 0;
        // SAFETY: the thread exists, and `clock` is writable.
        unsafe { libc::pthread_getcpuclockid(libc::pthread_self(), &mut clock) };
        self.0.store(clock, Ordering::Relaxed);
    }

    /// The nanoseconds that the thread has run for, or 0 if it has ended.
    pub fn read(&self) -> u64 {
        time::read(self.0.load(Ordering::Relaxed))
    }
}

/// A thread's scheduling policy and real-time priority.
#[derive(Clone, Copy)]
pub struct Priority {
    policy: c_int,
    level: c_int,
}

impl Priority {
    /// The calling thread's.
    pub fn of_this_thread() -> Priority {
        // SAFETY: the structure holds only integers, and is writable.
        keeping_errno(|| unsafe {
            let mut parameters: libc::sched_param = std::mem::zeroed();
            let policy = libc::sched_getscheduler(0);
            if matches!(policy & !libc::SCHED_RESET_ON_FORK, libc::SCHED_FIFO | libc::SCHED_RR) {
                libc::sched_getparam(0, &mut parameters);
            }
            Priority { policy, level: parameters.sched_priority }
        })
    }

    /// A real-time priority that new threads and processes do not inherit. Threads at one level
    /// take turns, so one that spins cannot keep another from its core for ever.
    pub fn real_time(level: c_int) -> Priority {
        Priority { policy: libc::SCHED_RR | libc::SCHED_RESET_ON_FORK, level }
    }

    /// The levels to try: the highest, then the highest that `RLIMIT_RTPRIO` allows.
    pub fn real_time_levels() -> [c_int; 2] {
        let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
        // SAFETY: `limit` is writable.
        let highest = keeping_errno(|| unsafe {
            libc::getrlimit(libc::RLIMIT_RTPRIO, &mut limit);
            libc::sched_get_priority_max(libc::SCHED_RR)
        });
        [highest, c_int::try_from(limit.rlim_cur).unwrap_or(highest).min(highest)]
    }

    /// Whether a thread with it already runs ahead of every thread below `level`.
    pub fn reaches(self, level: c_int) -> bool {
        self.level >= level || self.policy & !libc::SCHED_RESET_ON_FORK == libc::SCHED_DEADLINE
    }

    /// Makes it the calling thread's. Returns whether the kernel agreed.
    pub fn apply(self) -> bool {
        // SAFETY: the structure holds only integers, and outlives the calls.
        keeping_errno(|| unsafe {
            let mut parameters: libc::sched_param = std::mem::zeroed();
            parameters.sched_priority = self.level;
            // Only a privileged thread may clear the flag that `real_time` sets.
            [self.policy, self.policy | libc::SCHED_RESET_ON_FORK]
                .into_iter()
                .any(|policy| libc::sched_setscheduler(0, policy, &parameters) == 0)
        })
    }
}
