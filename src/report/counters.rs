//! A thread's counters. It alone writes them, and any thread may read them.

use policies::Path;

use crate::sys::sync::{Counter, Monitor};

const PATHS: usize = Path::NAMES.len();

/// The counters of the threads that have left. The lock also keeps a thread from being counted twice.
static DEPARTED: Monitor<Tally> = Monitor::new(Tally::ZERO);

/// The sum of the present threads' counters, and of those that have been retired.
pub fn tally<'a, All: Iterator<Item = &'a Counters>>(present: impl FnOnce() -> All) -> Tally {
    let departed = DEPARTED.lock();
    let mut tally = *departed;
    present().for_each(|counters| tally.add(counters));
    tally
}

/// The part of [`tally`] that schedulers use, which is cheaper to gather.
pub fn progress<'a, All: Iterator<Item = &'a Counters>>(
    present: impl FnOnce() -> All,
) -> policies::Totals {
    let departed = DEPARTED.lock();
    let Tally { commits, updates, conflicts: aborts, .. } = *departed;
    let mut totals = policies::Totals { commits, updates, aborts };
    for counters in present() {
        totals.commits += counters.commits.get();
        totals.updates += counters.updates.get();
        totals.aborts += counters.conflicts.get();
    }
    totals
}

/// # Safety
/// The caller is the only thread.
pub(super) unsafe fn reset_after_fork() {
    // SAFETY: by the caller.
    unsafe { DEPARTED.reset(Tally::ZERO) };
}

/// The counters of one thread since it registered.
#[repr(C)]
pub struct Counters {
    /// Committed transactions.
    pub commits: Counter,
    /// Those that wrote.
    pub updates: Counter,
    /// Aborted attempts.
    pub aborts: Counter,
    /// Those that lost a conflict.
    pub conflicts: Counter,
    /// Commits in hardware.
    pub hardware_commits: Counter,
    /// Aborts by the code of their reason.
    by_cause: [Counter; 16],
    /// Transactions that aborted at least once.
    pub aborted_once: Counter,
    /// Transactions that aborted at least twice.
    pub aborted_twice: Counter,
    /// The most aborts of one transaction.
    pub max_retries: Counter,
    /// Attempts that were given priority.
    pub rescues: Counter,
    /// The aborts of the running transaction.
    pub retries: Counter,
    /// The commits that needed a retry.
    retried: Counter,
    /// Their retries, and the fewest.
    total_retries: Counter,
    fewest_retries: Counter,
    /// Commits by [`Path`], up to the thread's last change of path.
    by_path: [Counter; PATHS],
    path: Counter,
}

/// A sum of threads' counters.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    /// Committed transactions.
    pub commits: u64,
    /// Those that wrote.
    pub updates: u64,
    /// Aborted attempts.
    pub aborts: u64,
    /// Those that lost a conflict.
    pub conflicts: u64,
    /// Aborts, indexed by the code of their reason.
    pub by_cause: [u64; 16],
    /// Commits, indexed by [`Path`].
    pub by_path: [u64; PATHS],
    /// The most aborts of one transaction.
    pub max_retries: u64,
    /// Attempts that were given priority.
    pub rescues: u64,
}

impl Tally {
    /// No thread's counters.
    pub const ZERO: Tally = Tally {
        commits: 0,
        updates: 0,
        aborts: 0,
        conflicts: 0,
        by_cause: [0; 16],
        by_path: [0; PATHS],
        max_retries: 0,
        rescues: 0,
    };

    /// Adds a thread's counters.
    pub fn add(&mut self, counters: &Counters) {
        let commits = counters.commits.get();
        self.commits += commits;
        self.updates += counters.updates.get();
        self.aborts += counters.aborts.get();
        self.conflicts += counters.conflicts.get();
        self.max_retries = self.max_retries.max(counters.max_retries.get());
        self.rescues += counters.rescues.get();
        self.by_cause
            .iter_mut()
            .zip(&counters.by_cause)
            .for_each(|(sum, count)| *sum += count.get());
        let mut by_path = counters.by_path.each_ref().map(Counter::get);
        by_path[counters.path.get() as usize] += commits.saturating_sub(by_path.iter().sum());
        // What did not commit in hardware on that path fell back to software.
        let fallbacks =
            by_path[Path::Hardware as usize].saturating_sub(counters.hardware_commits.get());
        by_path[Path::Hardware as usize] -= fallbacks;
        by_path[Path::Software as usize] += fallbacks;
        self.by_path.iter_mut().zip(by_path).for_each(|(sum, count)| *sum += count);
    }
}

impl Counters {
    pub(crate) const fn new() -> Self {
        Counters {
            commits: Counter::new(),
            updates: Counter::new(),
            aborts: Counter::new(),
            conflicts: Counter::new(),
            hardware_commits: Counter::new(),
            by_cause: [const { Counter::new() }; 16],
            aborted_once: Counter::new(),
            aborted_twice: Counter::new(),
            max_retries: Counter::new(),
            rescues: Counter::new(),
            retries: Counter::new(),
            retried: Counter::new(),
            total_retries: Counter::new(),
            fewest_retries: Counter::new(),
            by_path: [const { Counter::new() }; PATHS],
            path: Counter::new(),
        }
    }

    /// Prints the line that `TM_STATISTICS` asks for.
    pub(crate) fn print(&self, pthread: u64) {
        let (commits, max_retries) = (self.commits.get(), self.max_retries.get());
        let mean_aborts = self.aborts.get() as f64 / commits.max(1) as f64;
        let format = c"Thread %#lx | commits:%12lu avg_aborts:%12.2f max_retries:%12lu\n";
        // SAFETY: the arguments match the format. C's stream keeps the line in order with the program's.
        unsafe { libc::printf(format.as_ptr(), pthread, commits, mean_aborts, max_retries) };
    }

    /// Moves the counts of a thread that is leaving to the process's own.
    pub(crate) fn retire(&self) {
        let mut departed = DEPARTED.lock();
        departed.add(self);
        let totals =
            [&self.commits, &self.updates, &self.aborts, &self.conflicts, &self.hardware_commits];
        let others =
            [&self.aborted_once, &self.aborted_twice, &self.max_retries, &self.rescues, &self.path];
        let all = totals.into_iter().chain(others).chain(&self.by_cause).chain(&self.by_path);
        all.chain([&self.retried, &self.total_retries]).for_each(|counter| counter.set(0));
    }

    /// What the thread has done so far.
    pub fn progress(&self) -> policies::Totals {
        let (commits, updates) = (self.commits.get(), self.updates.get());
        policies::Totals { commits, updates, aborts: self.aborts.get() }
    }

    /// The aborts with this code.
    pub fn aborts_by(&self, code: u8) -> u64 {
        self.by_cause[usize::from(code)].get()
    }

    pub(crate) fn count_abort(&self, code: u8, is_conflict: bool) {
        let retries = self.retries.get() + 1;
        self.retries.set(retries);
        self.aborts.add(1);
        self.conflicts.add(is_conflict.into());
        self.by_cause[usize::from(code)].add(1);
        self.aborted_once.add((retries == 1).into());
        self.aborted_twice.add((retries == 2).into());
        self.max_retries.set(self.max_retries.get().max(retries));
    }

    pub(crate) fn count_retries_of_commit(&self) {
        let retries = self.retries.get();
        if retries != 0 {
            self.fewest_retries.set(self.fewest_of_retried().min(retries));
            self.retried.add(1);
            self.total_retries.add(retries);
        }
    }

    fn fewest_of_retried(&self) -> u64 {
        if self.retried.get() == 0 { u64::MAX } else { self.fewest_retries.get() }
    }

    /// The fewest retries that a commit has needed; `u64::MAX` before the first commit.
    pub fn min_retries(&self) -> u64 {
        if self.retried.get() < self.commits.get() { 0 } else { self.fewest_of_retried() }
    }

    /// The mean retries of a commit.
    pub fn mean_retries(&self) -> f64 {
        self.total_retries.get() as f64 / self.commits.get().max(1) as f64
    }

    /// Credits the commits so far to the old path, and those to come to `path`.
    pub(crate) fn enter_path(&self, path: Path) {
        let credited: u64 = self.by_path.iter().map(Counter::get).sum();
        self.by_path[self.path.get() as usize].add(self.commits.get() - credited);
        self.path.set(path as u64);
    }
}
