//! The default scheduler: one admitted thread for each core.

use std::sync::Arc;

use crate::config::{Kind, OptionSpec};
use crate::sched::{Agent, Attempt, Decision, Host, Scheduler, SchedulerSpec, ThreadId};

pub(super) const SPEC: SchedulerSpec = SchedulerSpec {
    name: "auto",
    summary: "Admits one thread for each core",
    options: &[OptionSpec {
        name: "path",
        kind: Kind::Word(&["auto"]),
        default: "auto",
        help: "The path to use",
    }],
    build: |_| Arc::new(PerCore),
};

struct PerCore;

impl Scheduler for PerCore {
    fn join(self: Arc<Self>, _thread: ThreadId, host: &dyn Host) -> Box<dyn Agent> {
        host.decide(Decision::Limit(Some(host.cores())));
        Box::new(PerCore)
    }
}

impl Agent for PerCore {
    fn commit(&mut self, _attempt: &Attempt<'_>, _skipped: u64, _host: &dyn Host) -> u32 {
        u32::MAX
    }
}
