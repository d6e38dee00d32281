//! SCA (speculative contention avoidance): a transaction that keeps aborting is serialised, and a
//! commit wipes the slate.

use super::parts::{Counter, Figures, Peak, UNTIL_ABORT, count};
use crate::log::Log;
use crate::prelude::*;
use crate::{Agent, Attempt, Begin, Conflict, Host, Scheduler, SchedulerSpec, Start, ThreadId};

pub(super) const SPEC: SchedulerSpec = SchedulerSpec {
    name: "sca",
    summary: "Serialises a transaction after several conflicts in a row",
    options: &[count("threshold", [0, 254], "2", "The conflicts above which it is serialised")],
    build: &|options| {
        Arc::new(Sca {
            threshold: options.count("threshold") as u8,
            serialised: Counter::default(),
            conflicts: Peak::default(),
        })
    },
};

struct Sca {
    threshold: u8,
    serialised: Counter,
    conflicts: Peak,
}

impl Scheduler for Sca {
    fn join(self: Arc<Self>, _thread: ThreadId, _host: &dyn Host) -> Box<dyn Agent> {
        Box::new(Predictor { shared: self, contention_bit: false, conflicts: 0 })
    }

    fn report(&self) -> Figures {
        vec![("attempts serialised", self.serialised.figure())]
    }

    fn log(&self) -> Log {
        let reason = "no transaction aborted often enough to be queued";
        Log::unless(
            self.serialised.any(),
            self.conflicts.short_of(self.threshold.into(), "conflicts in a row", reason),
        )
    }
}

struct Predictor {
    shared: Arc<Sca>,
    /// The last attempt lost a conflict. An explicit abort leaves it clear.
    contention_bit: bool,
    conflicts: u8,
}

impl Agent for Predictor {
    fn begin(&mut self, _event: &Begin, _host: &dyn Host) -> Start {
        if core::mem::take(&mut self.contention_bit) && self.conflicts > self.shared.threshold {
            self.shared.serialised.add_one();
            return Start::Serialised(0);
        }
        Start::Run
    }

    fn abort(&mut self, _attempt: &Attempt<'_>, _conflict: &Conflict, _host: &dyn Host) {
        self.contention_bit = true;
        self.conflicts = self.conflicts.saturating_add(1);
        self.shared.conflicts.note(self.conflicts.into());
    }

    fn commit(&mut self, _attempt: &Attempt<'_>, _skipped: u64, _host: &dyn Host) -> u32 {
        self.conflicts = 0;
        UNTIL_ABORT
    }
}
