//! How much of a thread's time it ran, and how much it waited for a core.

use crate::report::format::ThreadTime;
use crate::sys::{guest, time};

/// The times of the threads that have had one id.
#[derive(Clone, Default)]
pub struct Clocks {
    ended: ThreadTime,
    /// The kernel's id of the registered thread, and its clocks when it registered.
    running: Option<(libc::pid_t, ThreadTime)>,
}

impl Clocks {
    /// The calling thread has registered.
    pub fn start(&mut self) {
        // SAFETY: the call has no precondition.
        let task = guest::keeping_errno(|| unsafe { libc::syscall(libc::SYS_gettid) }) as _;
        self.running = Some((task, read(task)));
    }

    pub fn stop(&mut self) {
        *self = Clocks { ended: self.so_far(), running: None };
    }

    pub fn so_far(&self) -> ThreadTime {
        let Some((task, then)) = self.running else { return self.ended };
        let (ended, now) = (self.ended, read(task));
        ThreadTime {
            wall_ns: ended.wall_ns + now.wall_ns.saturating_sub(then.wall_ns),
            cpu_ns: ended.cpu_ns + now.cpu_ns.saturating_sub(then.cpu_ns),
            ready_ns: ended.ready_ns + now.ready_ns.saturating_sub(then.ready_ns),
        }
    }
}

fn read(task: libc::pid_t) -> ThreadTime {
    // The file has the time on a core, the time in a run queue, and the number of turns.
    let path = || format!("/proc/self/task/{task}/schedstat");
    let text = guest::sheltered(|| std::fs::read_to_string(path()).unwrap_or_default());
    let ready_ns = text.split(' ').nth(1).and_then(|time| time.parse().ok()).unwrap_or(0);
    ThreadTime { wall_ns: time::now(), cpu_ns: time::cpu_time_of_task(task), ready_ns }
}
