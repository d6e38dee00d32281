//! The default scheduler. Where threads conflict, it picks the path and the limit by measuring.

mod descent;
mod duel;
mod fixtures;
mod governor;
mod meter;
mod setting;
#[cfg(test)]
mod tests;

use core::sync::atomic::{AtomicU32, AtomicU64, Ordering};

use governor::Governor;
use meter::RollCall;
use setting::Setting;

use crate::lock::Mutex;
use crate::log::Log;
use crate::prelude::*;
use crate::{
    Agent, Attempt, Host, Kind, Nanos, OptionSpec, Options, Path, Scheduler, SchedulerSpec,
    ThreadId,
};

pub(super) const SPEC: SchedulerSpec = SchedulerSpec {
    name: "auto",
    summary: "Where threads conflict, tries the paths and admission limits and keeps the fastest",
    options: &[
        OptionSpec {
            name: "path",
            kind: Kind::Word(&PATH_WORDS),
            default: "auto",
            help: "Fixes the path; shuffle changes it constantly, for testing; the last two mean software",
        },
        OptionSpec {
            name: "limit",
            kind: Kind::Count(0, 65535),
            default: "0",
            help: "Fixes the admission limit; 0 leaves it open",
        },
    ],
    build: &build,
};

const PATH_WORDS: [&str; 8] = {
    let ([software, solo, turns, hardware], [norec, signatures]) = (Path::NAMES, Path::ALIASES);
    ["auto", software.1, solo.1, turns.1, hardware.1, "shuffle", norec, signatures]
};

/// How often each thread looks at the clock, unless the governor has long to sleep.
const GLANCE: Nanos = 60_000;
/// The most transactions between glances, in case they suddenly get much longer.
const MAX_SKIP: u64 = 4096;

fn build(options: &Options) -> Arc<dyn Scheduler> {
    let limit = Some(options.count("limit") as usize).filter(|&limit| limit != 0);
    let word = options.word("path");
    match Path::named(word) {
        Some(path) => Arc::new(Fixed(Setting { path, limit })),
        None if word == "shuffle" => Arc::new(Shuffle::default()),
        None => Arc::new(Auto {
            governor: Mutex::new(Governor::new(limit)),
            next_tick: AtomicU64::new(0),
            roll_call: RollCall::default(),
            usual_skip: AtomicU32::new(0),
        }),
    }
}

struct Auto {
    governor: Mutex<Governor>,
    /// The governor has nothing to do before this time.
    next_tick: AtomicU64,
    roll_call: RollCall,
    /// A start for threads that have only just joined.
    usual_skip: AtomicU32,
}

impl Scheduler for Auto {
    fn join(self: Arc<Self>, thread: ThreadId, host: &dyn Host) -> Box<dyn Agent> {
        self.governor.lock().thread_joined(host);
        self.next_tick.store(0, Ordering::Relaxed);
        let skip = self.usual_skip.load(Ordering::Relaxed).into();
        Box::new(Watcher { auto: self, thread, last_glance: None, commits: 0, skip, lock_waits: 0 })
    }

    fn report(&self) -> Vec<(&'static str, f64)> {
        self.governor.lock().report()
    }

    fn log(&self) -> Log {
        self.governor.lock().log()
    }
}

/// Wakes the governor when it is due, at the cost of one observed transaction in each [`GLANCE`].
struct Watcher {
    auto: Arc<Auto>,
    thread: ThreadId,
    last_glance: Option<Nanos>,
    /// Commits since the last glance.
    commits: u64,
    skip: u64,
    /// The thread's count at the last glance.
    lock_waits: u64,
}

impl Agent for Watcher {
    fn commit(&mut self, attempt: &Attempt<'_>, skipped: u64, host: &dyn Host) -> u32 {
        self.commits += skipped + 1;
        let next_tick = self.auto.next_tick.load(Ordering::Relaxed);
        if let Some(last_glance) = self.last_glance {
            // A transaction that is observed only because it aborted.
            if self.commits <= self.skip {
                return (self.skip - self.commits) as u32;
            }
            // Within a factor of the last, since the thread may have slept in between.
            let interval = GLANCE.max(next_tick.saturating_sub(attempt.now) / 5);
            let fitting = interval * self.commits / attempt.now.saturating_sub(last_glance).max(1);
            self.skip = fitting.clamp(self.skip / 2, 4 * self.commits).min(MAX_SKIP);
        }
        let lock_waits = host.delays(self.thread).lock_waits;
        let new_waits =
            lock_waits.saturating_sub(core::mem::replace(&mut self.lock_waits, lock_waits));
        self.auto.roll_call.answer(host.core_of(self.thread), new_waits);
        (self.last_glance, self.commits) = (Some(attempt.now), 0);
        if attempt.now >= next_tick
            && let Some(mut governor) = self.auto.governor.try_lock()
        {
            let next_tick = governor.tick(attempt.now, &self.auto.roll_call, host);
            self.auto.next_tick.store(next_tick, Ordering::Relaxed);
            self.auto.usual_skip.store(self.skip as u32, Ordering::Relaxed);
        }
        self.skip as u32
    }
}

/// One setting for the whole run.
#[derive(Clone, Copy)]
struct Fixed(Setting);

impl Scheduler for Fixed {
    fn join(self: Arc<Self>, _thread: ThreadId, host: &dyn Host) -> Box<dyn Agent> {
        self.0.apply(host);
        Box::new(*self)
    }
}

impl Agent for Fixed {
    fn commit(&mut self, _attempt: &Attempt<'_>, _skipped: u64, _host: &dyn Host) -> u32 {
        u32::MAX
    }
}

/// A random setting every few transactions.
#[derive(Default)]
struct Shuffle {
    changes: AtomicU64,
}

struct Shuffler {
    shuffle: Arc<Shuffle>,
    random: fastrand::Rng,
}

impl Scheduler for Shuffle {
    fn join(self: Arc<Self>, thread: ThreadId, _host: &dyn Host) -> Box<dyn Agent> {
        Box::new(Shuffler { shuffle: self, random: fastrand::Rng::with_seed(thread as u64) })
    }

    fn report(&self) -> Vec<(&'static str, f64)> {
        vec![("changes", self.changes.load(Ordering::Relaxed) as f64)]
    }
}

impl Agent for Shuffler {
    fn commit(&mut self, _attempt: &Attempt<'_>, _skipped: u64, host: &dyn Host) -> u32 {
        let (path, _) = Path::NAMES[self.random.usize(..Path::NAMES.len())];
        if host.offers(path) {
            let limit = Some(self.random.usize(..4)).filter(|&limit| limit > 1);
            Setting { path, limit }.apply(host);
            self.shuffle.changes.fetch_add(1, Ordering::Relaxed);
        }
        self.random.u32(..32)
    }
}
