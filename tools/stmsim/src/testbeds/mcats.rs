//! The machine of the MCATS paper, and what is known of its runs of TinySTM with no scheduler.

use policies::Layout;

use super::Testbed;

/// The thread counts of its figures.
pub const THREADS: [usize; 8] = [2, 4, 6, 8, 10, 12, 14, 16];

/// Where a baseline is fastest (sections 3 and 8.2).
#[derive(Clone, Copy, PartialEq)]
pub enum Course {
    /// It thrashes beyond this many threads.
    ThrashesBeyond(usize),
    /// It thrashes beyond some count below 16.
    Thrashes,
    /// It is fastest below 16 threads.
    Turns,
    /// It is fastest at 16.
    Scales,
}

impl Course {
    /// Whether its time "remarkably grows" after that.
    pub fn thrashes(self) -> bool {
        matches!(self, Course::ThrashesBeyond(_) | Course::Thrashes)
    }
}

/// A run with one thread and one with two, from the authors' repository. It names no machine.
#[derive(Clone, Copy)]
pub struct TwoThreads {
    /// A lone thread's time for each commit.
    pub nanos: f64,
    /// The throughput of two over that of one.
    pub speed_up: f64,
    /// For each commit.
    pub aborts: f64,
}

/// One configuration under TinySTM.
pub struct Baseline {
    /// The program, and the paper's letter for its input if it has one.
    pub name: &'static str,
    /// What the paper's text says of its curve.
    pub course: Course,
    /// The same program in the authors' repository.
    pub two_threads: Option<TwoThreads>,
}

const fn baseline(name: &'static str, course: Course, run: Option<[f64; 3]>) -> Baseline {
    let two_threads = match run {
        Some([nanos, speed_up, aborts]) => Some(TwoThreads { nanos, speed_up, aborts }),
        None => None,
    };
    Baseline { name, course, two_threads }
}

const INTRUDER: Option<[f64; 3]> = Some([1460.0, 1.67, 0.142]);
const VACATION: Option<[f64; 3]> = Some([6012.0, 1.74, 0.0062]);

/// The seven programs, with both inputs of those in figure 1.
pub const BASELINES: [Baseline; 9] = [
    baseline("genome", Course::Thrashes, Some([7219.0, 1.75, 0.0136])),
    baseline("intruder-a", Course::ThrashesBeyond(8), INTRUDER),
    baseline("intruder-b", Course::ThrashesBeyond(4), INTRUDER),
    baseline("kmeans", Course::Thrashes, Some([928.0, 1.24, 0.311])),
    baseline("labyrinth", Course::Turns, None),
    baseline("ssca2", Course::Scales, Some([890.0, 1.32, 0.0])),
    baseline("vacation-a", Course::Scales, VACATION),
    baseline("vacation-b", Course::ThrashesBeyond(6), VACATION),
    baseline("yada", Course::Thrashes, None),
];

/// The text says only that a thrashing baseline's time "remarkably grows". The fits aim at a time at
/// 16 threads of this many times the best.
pub const RISE: f64 = 1.5;

/// What makes a baseline thrash. The paper names aborts, but does not say how they cost time.
#[derive(Clone, Copy, PartialEq)]
pub enum Cause {
    /// Conflicts alone: a cache miss costs one transfer of a line.
    Conflicts,
    /// The cost of a cache miss is fitted too.
    Misses,
}

impl Cause {
    /// Each thrashing baseline has a workload for both.
    pub const BOTH: [Cause; 2] = [Cause::Conflicts, Cause::Misses];

    /// As in the names of the workloads.
    pub fn name(self) -> &'static str {
        if self == Cause::Conflicts { "conflicts" } else { "misses" }
    }
}

impl Baseline {
    /// The name of its workload with this cause.
    pub fn workload(&self, cause: Cause) -> String {
        match self.course.thrashes() {
            true => format!("mcats-{}-{}", self.name, cause.name()),
            false => format!("mcats-{}", self.name),
        }
    }
}

/// Two processors of 8 cores. Threads are pinned, and fill the first before the second.
pub fn testbed() -> Testbed {
    Testbed { topology: Layout::uniform(2, 8), is_pinned: true }
}
