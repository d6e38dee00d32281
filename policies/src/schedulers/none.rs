//! No scheduling: every transaction starts at once.

use crate::prelude::*;
use crate::{Agent, Attempt, Host, Scheduler, SchedulerSpec, ThreadId};

pub(super) const SPEC: SchedulerSpec = SchedulerSpec {
    name: "none",
    summary: "Starts every transaction at once, as TinySTM does",
    options: &[],
    build: &|_| Arc::new(Unscheduled),
};

struct Unscheduled;

impl Scheduler for Unscheduled {
    fn join(self: Arc<Self>, _thread: ThreadId, _host: &dyn Host) -> Box<dyn Agent> {
        Box::new(Unscheduled)
    }
}

impl Agent for Unscheduled {
    fn commit(&mut self, _attempt: &Attempt<'_>, _skipped: u64, _host: &dyn Host) -> u32 {
        u32::MAX
    }
}
