//! CAR-STM (Dolev, Hendler and Suissa, 2008): one transaction for each core, and the loser of a
//! conflict runs again in the winner's queue, after the winner.

use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::parts::{Counter, Figures, PerThread, UNTIL_ABORT, count, word};
use crate::prelude::*;
use crate::{
    Agent, Attempt, Begin, Conflict, Decision, Host, Scheduler, SchedulerSpec, Start, ThreadId,
};

pub(super) const SPEC: SchedulerSpec = SchedulerSpec {
    name: "car",
    summary: "Moves the loser of a conflict into the winner's queue",
    options: &[
        word("mode", &["basic", "permanent"], "Whether a loser takes its own dependants along"),
        count("keep", [1, 1_000_000], "4", "The commits for which a permanent dependency lasts"),
    ],
    build: |options| {
        let permanent = options.word("mode") == "permanent";
        Arc::new(Car {
            permanent,
            keep: if permanent { options.count("keep") } else { 1 },
            hosts: PerThread::default(),
            moves: Counter::default(),
            carried: Counter::default(),
        })
    },
};

/// Racing moves can close a cycle of dependencies, so following them is bounded.
const LONGEST_CHAIN: usize = 64;

struct Car {
    permanent: bool,
    keep: u64,
    /// For each thread, 0 at home, or 1 more than the thread whose queue it has joined. Serial
    /// queue `n` is thread `n`'s.
    hosts: PerThread<AtomicUsize>,
    moves: Counter,
    carried: Counter,
}

impl Car {
    /// The queue that a thread is in. Only permanent dependants follow their host when it moves.
    fn queue_of(&self, thread: ThreadId) -> usize {
        let host_of = |thread: &ThreadId| self.hosts[*thread].load(Relaxed).checked_sub(1);
        let hops = if self.permanent { LONGEST_CHAIN } else { 1 };
        core::iter::successors(Some(thread), host_of).take(hops + 1).last().unwrap_or(thread)
    }
}

impl Scheduler for Car {
    fn join(self: Arc<Self>, thread: ThreadId, host: &dyn Host) -> Box<dyn Agent> {
        host.decide(Decision::Limit(Some(host.cores())));
        Box::new(Guest { shared: self, thread, stay: None })
    }

    fn report(&self) -> Figures {
        vec![("moves", self.moves.figure()), ("dependants carried", self.carried.figure())]
    }
}

/// A thread's time in another's queue.
struct Stay {
    winner: ThreadId,
    queue: usize,
    commits_left: u64,
}

struct Guest {
    shared: Arc<Car>,
    thread: ThreadId,
    stay: Option<Stay>,
}

impl Guest {
    fn go_home(&mut self) {
        if self.stay.take().is_some() {
            self.shared.hosts[self.thread].store(0, Relaxed);
        }
    }
}

impl Agent for Guest {
    fn begin(&mut self, _event: &Begin, _host: &dyn Host) -> Start {
        let Some(stay) = &mut self.stay else { return Start::Run };
        let queue = self.shared.queue_of(self.thread);
        if core::mem::replace(&mut stay.queue, queue) != queue {
            self.shared.carried.add_one();
        }
        Start::SerialisedBehind(queue, stay.winner)
    }

    fn abort(&mut self, _attempt: &Attempt<'_>, conflict: &Conflict, _host: &dyn Host) {
        let Some(winner) = conflict.opponent else { return };
        self.go_home();
        let queue = self.shared.queue_of(winner);
        // A winner that is already in this thread's queue has nowhere to take it.
        if queue != self.thread {
            let host = if self.shared.permanent { winner } else { queue };
            self.shared.hosts[self.thread].store(host + 1, Relaxed);
            self.shared.moves.add_one();
        }
        self.stay = Some(Stay { winner, queue, commits_left: self.shared.keep });
    }

    fn commit(&mut self, _attempt: &Attempt<'_>, _skipped: u64, _host: &dyn Host) -> u32 {
        if let Some(stay) = self.stay.as_mut().filter(|stay| stay.commits_left > 1) {
            stay.commits_left -= 1;
            return 0;
        }
        self.go_home();
        UNTIL_ABORT
    }

    fn leave(&mut self, _host: &dyn Host) {
        self.go_home();
    }
}
