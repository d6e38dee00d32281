//! LTMS (Costa, 2021): a run queue for each core, and migration to the queue of the threads with
//! which a thread shares data.
//!
//! `published` has the dissertation's two rules, in which an aborting thread moves itself.
//! `gathering` has ours, which moves whole groups.

mod affinity;
mod gathering;
mod matrices;
mod meter;
mod placement;
mod plan;
mod planner;
mod published;

use self::gathering::Gathering;
use self::placement::Deal;
use self::published::{Published, Rule};
use super::parts::{count, real, word};
use crate::options::AUTO;
use crate::prelude::*;
use crate::{Options, Scheduler, SchedulerSpec};

pub(super) const SPEC: SchedulerSpec = SchedulerSpec {
    name: "ltms",
    summary: "Keeps a queue for each core, and brings the threads that share data together",
    options: &[
        word("place", &["sequential", "chunks"], "Deal threads to queues in turn, or in blocks"),
        word(
            "migrate",
            &["sharing", "threshold", "latency", "never"],
            "Move groups that share, or one thread on many aborts, or to nearer memory, or none",
        ),
        real(
            "threshold",
            [0.0, 1e6],
            AUTO,
            "The conflicts for each commit at which threads move: 0.02, or 0.8 by that rule",
        ),
        count("sample", [1, 1_000_000], "100", "One access in this many feeds the matrices"),
    ],
    build: &build,
};

fn build(options: &Options) -> Arc<dyn Scheduler> {
    let deal = if options.word("place") == "chunks" { Deal::Chunks } else { Deal::Sequential };
    let sample = options.count("sample");
    let rule = match options.word("migrate") {
        "threshold" => Rule::Threshold(options.real_or("threshold", 0.8)),
        "latency" => Rule::Latency,
        "never" => Rule::Never,
        _ => return Arc::new(Gathering::new(deal, options.real_or("threshold", 0.02), sample)),
    };
    Arc::new(Published::new(deal, rule, sample))
}
