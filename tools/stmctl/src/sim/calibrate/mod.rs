//! `stmctl sim --calibrate`: measures the simulator's costs on this machine.

mod machine;

use anyhow::{Context, Result, anyhow};
use ferrostm::sys::topology::Topology;
use rustix::thread::{CpuSet, sched_getaffinity};
use stmsim::costs::Costs;

use crate::formats::results::Results;
use crate::launch::programs::Programs;
use machine::Cores;

/// A program's time is the best of this many runs.
const RUNS: usize = 5;

const AUDITS: &str = "bank -t1 -a256 -r100 -n10000";
const TRANSFERS: &str = "bank -t1 -a256 -r0 -n200000";

pub fn calibrate(programs: &Programs) -> Result<Costs> {
    let cores = two_cores()?;
    let nanos = |figure: f64| figure.round().max(0.0) as u64;
    let [plain, pulsating, chain] =
        ["wb-etl", "pulsating", "chain"].map(|design| access_times(programs, design));
    let (plain, pulsating, chain) = (plain?, pulsating?, chain?);
    let costs = Costs {
        machine: Results::measured().machine,
        line_transfer: nanos(machine::line_transfer(cores)?),
        clock_read: nanos(machine::clock_read()),
        heavy_barrier: nanos(machine::heavy_barrier(cores)?),
        time_slice: nanos(machine::time_slice(cores)?),
        context_switch: nanos(machine::context_switch(cores)?),
        wake_up: nanos(machine::wake_up(cores)?),
        migration: nanos(machine::migration(cores)?),
        // An abort undoes and repeats the fixed work of a small transaction.
        rollback: nanos(plain.transfer),
        pulsating_read: nanos(pulsating.read - plain.read),
        pulsating_write: nanos(pulsating.write() - plain.write()),
        chain_read: nanos(chain.read - plain.read),
        chain_write: nanos(chain.write() - plain.write()),
        // No scheduler sends a lone thread through a serial queue, so `seat` keeps its default.
        ..Costs::default()
    };
    costs.check().map_err(|problem| anyhow!("the machine is too busy to measure: {problem}"))?;
    Ok(costs)
}

/// The ends of one node, which are the least likely to be threads of one core.
fn two_cores() -> Result<Cores> {
    let allowed = sched_getaffinity(None).context("cannot read this process's cores")?;
    let allowed = Vec::from_iter((0..CpuSet::MAX_CPU).filter(|cpu| allowed.is_set(*cpu)));
    let machine = Topology::load(&allowed);
    let on_first_node = (0..machine.cores())
        .filter(|core| machine.node_of_core(*core) == machine.node_of_core(0))
        .filter_map(|core| machine.os_cpu(core));
    match Vec::from_iter(on_first_node)[..] {
        [first, .., last] => Ok(Cores(first, last)),
        _ => Err(anyhow!("calibrating needs two real cores on one node")),
    }
}

/// One thread's nanoseconds in `bank`, under one design.
struct AccessTimes {
    read: f64,
    /// A whole transaction of two reads and two writes.
    transfer: f64,
}

impl AccessTimes {
    fn write(&self) -> f64 {
        self.transfer / 2.0 - self.read
    }
}

fn access_times(programs: &Programs, design: &str) -> Result<AccessTimes> {
    Ok(AccessTimes {
        read: best(programs, AUDITS, "none", design)? / 256.0,
        transfer: best(programs, TRANSFERS, "none", design)?,
    })
}

fn best(programs: &Programs, command: &str, sched: &str, design: &str) -> Result<f64> {
    (0..RUNS).try_fold(f64::MAX, |best, _| {
        Ok(best.min(programs.run(command, [sched, design, "auto"])?.ns_per_commit))
    })
}
