//! ATS (Yoo and Lee, 2008): a thread whose attempts mostly abort goes through one global queue.

use super::parts::{Counter, Figures, Intensity, Peak, UNTIL_ABORT, newly_skipped, real};
use crate::log::Log;
use crate::prelude::*;
use crate::{Agent, Attempt, Begin, Conflict, Host, Scheduler, SchedulerSpec, Start, ThreadId};

pub(super) const SPEC: SchedulerSpec = SchedulerSpec {
    name: "ats",
    summary: "Sends threads with a high contention intensity through one queue",
    options: &[
        real("alpha", [0.0, 0.999], "0.75", "The weight of the past in the contention intensity"),
        real("threshold", [0.0, 1.0], "0.5", "The intensity above which a thread queues"),
    ],
    build: &|options| {
        let (alpha, threshold) = (options.real("alpha"), options.real("threshold"));
        Arc::new(Ats {
            alpha,
            threshold,
            serialised: Counter::default(),
            intensity: Peak::default(),
        })
    },
};

struct Ats {
    alpha: f64,
    threshold: f64,
    serialised: Counter,
    intensity: Peak,
}

impl Scheduler for Ats {
    fn join(self: Arc<Self>, _thread: ThreadId, _host: &dyn Host) -> Box<dyn Agent> {
        Box::new(Contender { shared: self, intensity: Intensity::default() })
    }

    fn report(&self) -> Figures {
        vec![("attempts serialised", self.serialised.figure())]
    }

    fn log(&self) -> Log {
        let reason = "no thread aborted often enough to be queued";
        Log::unless(
            self.serialised.any(),
            self.intensity.short_of(self.threshold, "contention intensity", reason),
        )
    }
}

struct Contender {
    shared: Arc<Ats>,
    intensity: Intensity,
}

impl Contender {
    fn must_queue(&self) -> bool {
        self.intensity.0 > self.shared.threshold
    }
}

impl Agent for Contender {
    fn begin(&mut self, _event: &Begin, _host: &dyn Host) -> Start {
        if !self.must_queue() {
            return Start::Run;
        }
        self.shared.serialised.add_one();
        Start::Serialised(0)
    }

    fn abort(&mut self, attempt: &Attempt<'_>, conflict: &Conflict, _host: &dyn Host) {
        self.intensity.commits(self.shared.alpha, newly_skipped(attempt, conflict.skipped));
        self.intensity.abort(self.shared.alpha);
        self.shared.intensity.note(self.intensity.0);
    }

    fn commit(&mut self, attempt: &Attempt<'_>, skipped: u64, _host: &dyn Host) -> u32 {
        self.intensity.commits(self.shared.alpha, newly_skipped(attempt, skipped) + 1);
        // Commits only lower the intensity, so below the threshold skipping them changes nothing.
        if self.must_queue() { 0 } else { UNTIL_ABORT }
    }
}
