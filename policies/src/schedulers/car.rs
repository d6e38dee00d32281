//! CAR-STM (Dolev, Hendler and Suissa, 2008): one transaction for each core. The loser of a
//! conflict runs again in the winner's queue, and a transaction that is likely to lose starts there.

use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::parts::{
    BLOCK_SLOTS, Counter, Figures, Intensity, Peak, PerThread, UNTIL_ABORT, block_slot, count,
    newly_skipped, real, word,
};
use crate::log::Log;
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
        real(
            "avoid",
            [0.0, 1.0],
            "0.5",
            "The chance of a conflict above which it starts in that queue",
        ),
    ],
    build: &|options| {
        let permanent = options.word("mode") == "permanent";
        Arc::new(Car {
            permanent,
            keep: if permanent { options.count("keep") } else { 1 },
            avoid: options.real("avoid"),
            hosts: PerThread::default(),
            moves: Counter::default(),
            carried: Counter::default(),
            avoided: Counter::default(),
            chance: Peak::default(),
        })
    },
};

/// Racing moves can close a cycle of dependencies, so following them is bounded.
const LONGEST_CHAIN: usize = 64;

/// The weight of the past in the chance of a conflict.
const ALPHA: f64 = 0.75;

/// A block that is likely to lose is looked out for during this many transactions.
const WARY: u32 = 8;

struct Car {
    permanent: bool,
    keep: u64,
    avoid: f64,
    /// For each thread, 0 at home, or 1 more than the thread whose queue it has joined. Serial
    /// queue `n` is thread `n`'s.
    hosts: PerThread<AtomicUsize>,
    moves: Counter,
    carried: Counter,
    avoided: Counter,
    chance: Peak,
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
        Box::new(Guest {
            shared: self,
            thread,
            stay: None,
            rivals: [Rival::default(); BLOCK_SLOTS],
            wary: 0,
        })
    }

    fn report(&self) -> Figures {
        vec![
            ("moves", self.moves.figure()),
            ("dependants carried", self.carried.figure()),
            ("collisions avoided", self.avoided.figure()),
        ]
    }

    fn log(&self) -> Log {
        let reason = "no transaction lost to a known thread";
        let inaction = self.chance.short_of(0.0, "chance of a conflict", reason);
        Log::unless(inaction.reached > 0.0, inaction)
    }
}

/// A thread's time in another's queue.
struct Stay {
    winner: ThreadId,
    queue: usize,
    commits_left: u64,
}

/// The thread that a block last lost to, and the chance that it does so again.
#[derive(Clone, Copy, Default)]
struct Rival {
    thread: ThreadId,
    chance: Intensity,
}

struct Guest {
    shared: Arc<Car>,
    thread: ThreadId,
    stay: Option<Stay>,
    /// One for each block.
    rivals: [Rival; BLOCK_SLOTS],
    /// The transactions still to observe, in case their block is one that is likely to lose.
    wary: u32,
}

impl Guest {
    /// Collision avoidance: where a new transaction starts.
    fn dispatch(&self, event: &Begin, host: &dyn Host) -> Start {
        let Rival { thread, chance } = self.rivals[block_slot(event.block)];
        if chance.0 <= self.shared.avoid || !host.is_running(thread) {
            return Start::Run;
        }
        self.shared.avoided.add_one();
        Start::SerialisedBehind(self.shared.queue_of(thread), thread)
    }

    fn go_home(&mut self) {
        if self.stay.take().is_some() {
            self.shared.hosts[self.thread].store(0, Relaxed);
        }
    }
}

impl Agent for Guest {
    fn begin(&mut self, event: &Begin, host: &dyn Host) -> Start {
        let Some(stay) = &mut self.stay else { return self.dispatch(event, host) };
        let queue = self.shared.queue_of(self.thread);
        if core::mem::replace(&mut stay.queue, queue) != queue {
            self.shared.carried.add_one();
        }
        Start::SerialisedBehind(queue, stay.winner)
    }

    fn abort(&mut self, attempt: &Attempt<'_>, conflict: &Conflict, _host: &dyn Host) {
        let Some(winner) = conflict.opponent else { return };
        let rival = &mut self.rivals[block_slot(attempt.block)];
        if core::mem::replace(&mut rival.thread, winner) != winner {
            rival.chance = Intensity::default();
        }
        rival.chance.commits(ALPHA, newly_skipped(attempt, conflict.skipped));
        rival.chance.abort(ALPHA);
        self.shared.chance.note(rival.chance.0);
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

    fn commit(&mut self, attempt: &Attempt<'_>, _skipped: u64, _host: &dyn Host) -> u32 {
        let chance = &mut self.rivals[block_slot(attempt.block)].chance;
        // A retry that succeeds behind its winner does not show that the two get along.
        chance.commits(ALPHA, u64::from(attempt.retries == 0));
        self.wary = if chance.0 > self.shared.avoid { WARY } else { self.wary.saturating_sub(1) };
        if let Some(stay) = self.stay.as_mut().filter(|stay| stay.commits_left > 1) {
            stay.commits_left -= 1;
            return 0;
        }
        self.go_home();
        if self.wary > 0 { 0 } else { UNTIL_ABORT }
    }

    fn leave(&mut self, _host: &dyn Host) {
        self.go_home();
    }
}
