//! The papers' machines and baselines. `examples/refit` fits workloads to them.
//!
//! No scheduler's published result is in this crate, so no fit can depend on one.

pub mod ltms;
pub mod mcats;

use policies::{Layout, Sched};

use crate::workload::Workload;
use crate::{Clock, Design, Manager, Setup};

/// A workload with no more transactions than this is run to its end, unless it livelocks.
const SHORT_RUN: u64 = 6_000;
const SHORT_RUN_EVENTS: u64 = 600_000;

/// Of a longer one, a stretch after the start is timed: its start, its end, and the most events.
const STRETCH: [u64; 3] = [12_000_000, 52_000_000, 300_000];

/// With more threads than cores, commits come in rare bursts, so it covers many time slices.
const OVERSUBSCRIBED_STRETCH: [u64; 3] = [12_000_000, 300_000_000, 1_200_000];

macro_rules! workloads {
    ($($name:literal),+) => {
        /// The workloads of the papers' experiments, with their files.
        pub const WORKLOADS: &[(&str, &str)] =
            &[$(($name, include_str!(concat!("../../presets/papers/", $name, ".json")))),+];
    };
}

workloads!(
    "ltms-intruder",
    "ltms-kmeans",
    "ltms-labyrinth",
    "ltms-vacation",
    "ltms-yada",
    "mcats-genome-conflicts",
    "mcats-genome-misses",
    "mcats-intruder-a-conflicts",
    "mcats-intruder-a-misses",
    "mcats-intruder-b-conflicts",
    "mcats-intruder-b-misses",
    "mcats-kmeans-conflicts",
    "mcats-kmeans-misses",
    "mcats-labyrinth",
    "mcats-ssca2",
    "mcats-vacation-a",
    "mcats-vacation-b-conflicts",
    "mcats-vacation-b-misses",
    "mcats-yada-conflicts",
    "mcats-yada-misses",
    "pstm-writers",
    "pulsating-bank"
);

/// One of [`WORKLOADS`].
pub fn workload(name: &str) -> Workload {
    let (_, text) = WORKLOADS.iter().find(|(known, _)| *known == name).expect("it is listed");
    Workload::parse(text).expect("a test parses them all")
}

/// A paper's machine.
pub struct Testbed {
    /// Its cores and nodes.
    pub topology: Layout,
    /// Whether the paper pins its threads.
    pub is_pinned: bool,
}

impl Testbed {
    /// So many cores on one node, for a paper that describes no more.
    pub fn flat(cores: usize) -> Testbed {
        Testbed { topology: Layout::flat(cores), is_pinned: true }
    }

    /// TinySTM with no scheduler, for this many stretches of a workload.
    pub fn baseline(&self, workload: &Workload, threads: usize, stretches: f64) -> Setup {
        let none = Sched::parse("none").expect("it is a scheduler");
        let setup = Setup {
            topology: self.topology.clone(),
            is_pinned: self.is_pinned,
            threads,
            design: Design::WbEtl,
            manager: Manager::Bare,
            clock: Clock::EachCommit,
            ..Setup::new(1, none, workload.transactions)
        };
        let is_oversubscribed = threads > self.topology.cores();
        let scaled = |count: u64| (stretches * count as f64) as u64;
        if workload.transactions <= SHORT_RUN {
            Setup { most_events: scaled(SHORT_RUN_EVENTS), ..setup }
        } else if workload.divided && !is_oversubscribed {
            // Only the end of a run shows how long its slowest thread takes.
            setup.with_length(scaled(SHORT_RUN).max(SHORT_RUN))
        } else {
            let stretch = if is_oversubscribed { OVERSUBSCRIBED_STRETCH } else { STRETCH };
            let [warm_up, most_nanos, most_events] = stretch.map(scaled);
            Setup {
                transactions: crate::workload::MOST_TRANSACTIONS,
                most_events,
                warm_up,
                most_nanos,
                ..setup
            }
        }
    }
}
